"""A list and a calendar, walked in tiles of dates that are small enough to stay in cache."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tcx.configs.config import Config
from tcx.engine.calendars import renewal_days
from tcx.engine.panel import Panel
from tcx.errors import MarketError
from tcx.kernels import drift
from tcx.market.schema import day

CELLS_PER_TILE = 2**16
UNUSED = np.empty((0, 0))


@dataclass(frozen=True)
class Tile:
    """Consecutive dates that end with a trade or with the market."""

    dates: slice
    # The tile's trading days, as numbers among all trading days and as positions of dates.
    trade_numbers: slice
    trading_dates: np.ndarray
    # By (date, slot): the value and the dividend of one unit bought at the previous trade.
    growth: np.ndarray
    payout: np.ndarray
    # By (trading day, slot): market weights, 0 where no stock is active.
    mu: np.ndarray


class Schedule:
    """What configurations with the same `Config.schedule` share, whatever strategy and rates."""

    def __init__(self, panel: Panel, config: Config) -> None:
        self.panel = panel
        self.renews = renewal_days(panel.dates, config.renew, config.anchor)
        self.trades = self.renews | renewal_days(panel.dates, config.trade, config.anchor)
        self.trading_dates = np.flatnonzero(self.trades)
        self.list_on = np.cumsum(self.renews) - 1
        # By (list, slot): positions in the market, lanes, and slots on the next list.
        self.stocks = panel.ranking.on(self.renews[panel.ranked_dates]).largest(config.d).stocks
        self.members = np.append(panel.lane_of_stock, -1).astype(np.int32)[self.stocks]
        self.successors = np.full_like(self.stocks, -1)
        drift.link_lists(self.stocks, self.successors)
        # Of the active stocks by date, filled in as the tiles go by.
        self.total_cap = np.empty(len(panel.dates))
        self._retx = panel.variables["retx"] if config.payout == "reported" else UNUSED

    @property
    def slots(self) -> int:
        return self.stocks.shape[1]

    def tiles(self) -> Iterator[Tile]:
        """Each tile's arrays are valid until the next is made."""
        count = len(self.panel.dates)
        marks = np.arange(0, count, max(CELLS_PER_TILE // self.slots, 1))[1:]
        ends = np.append(self.trading_dates + 1, count)
        stops = np.unique(np.append(ends[np.searchsorted(ends, marks)], count))
        buffers = np.empty((3, np.diff(stops, prepend=0).max(), self.slots))
        start, first = 0, 0
        for stop, last in zip(stops, np.searchsorted(self.trading_dates, stops), strict=True):
            growth, payout = buffers[:2, : stop - start]
            mu, trading_dates = buffers[2, : last - first], self.trading_dates[first:last]
            drift.drift(
                self.panel.variables["cap"],
                self.panel.variables["ret"],
                self._retx,
                self.members,
                self.list_on,
                self.trades,
                start,
                growth,
                payout,
                mu,
                self.total_cap,
            )
            if not (totals := self.total_cap[trading_dates]).all():
                date = self.day(trading_dates[totals.argmin()])
                raise MarketError(
                    f"No stock on the list has a cap on {date}, which is a trading day. "
                    "Use a larger d or renew the list more often."
                )
            yield Tile(slice(start, stop), slice(first, last), trading_dates, growth, payout, mu)
            start, first = stop, last

    def values(self, name: str, dates: np.ndarray, *, old_list: bool = False) -> np.ndarray:
        """A market variable by (date, slot), for the list after or before that date's renewal."""
        lists = self.list_on[np.maximum(dates - 1, 0) if old_list else dates]
        return drift.gather(self.panel.variables[name], dates, self.members, lists)

    def day(self, date: int) -> str:
        return day(self.panel.dates[date])

    def stock(self, date: int, slot: int) -> object:
        """The label of the stock in a slot of the list at the close of `date`."""
        return self.panel.stocks[self.stocks[self.list_on[date], slot]]
