"""Lists and a calendar, walked in tiles of dates that are small enough to stay in cache."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from tcx.configs.config import Config
from tcx.configs.values import NONE
from tcx.engine import lists
from tcx.engine.panel import Panel
from tcx.errors import MarketError
from tcx.kernels import drift
from tcx.kernels.simd import PACK, aligned
from tcx.market.schema import day

CELLS_PER_TILE = 2**16
UNUSED = np.empty((0, 0))


class Tile(NamedTuple):
    """Consecutive dates. Its arrays are as wide as the longest list among them."""

    dates: slice
    # The tile's trades, as numbers among all trades and as positions of dates.
    trade_numbers: slice
    trading_dates: np.ndarray
    # By (date, slot): the value and the dividend of one unit bought at the previous trade.
    growth: np.ndarray
    payout: np.ndarray
    # By (trade, slot): market weights, 0 where no stock is active.
    mu: np.ndarray
    # Those on the day of the decision and, under a lag, each order's growth since.
    decided_mu: np.ndarray
    carry: np.ndarray | None


class Schedule:
    """Which stocks are held when, and how they drift, whatever the weights and the costs."""

    def __init__(
        self,
        panel: Panel,
        config: Config,
        linked: np.ndarray,
        renews: np.ndarray,
        trades: np.ndarray,
    ) -> None:
        """`linked` has a list for each day in `renews`. Both masks are of days of decision."""
        self.panel, self._lag = panel, config.lag
        count = len(panel.dates)
        lengths = np.diff(np.append(np.flatnonzero(renews), count))
        # By trade: the day of its decision, the day of its execution, and its list.
        self.decided_dates = self.trading_dates = np.flatnonzero(trades)
        # By date: whether it trades, and the list in force at its close.
        self.trades, self.list_on = trades, np.repeat(np.arange(len(lengths)), lengths)
        if self._lag:
            self.decided_dates = np.flatnonzero(trades[: max(count - self._lag, 1)])
            self.trading_dates = np.append(0, self.decided_dates[1:] + self._lag)
            self.trades = np.isin(np.arange(count), self.trading_dates)
            self.list_on = self.list_on[np.maximum(np.arange(count) - self._lag, 0)]
        self.lists = self.list_on[self.trading_dates]
        # By (list, slot): positions in the market, lanes, and slots on the next list.
        self.stocks, self.members, self.successors = self.linked = linked
        # Of the active stocks by date and by decision, filled in as the tiles go by.
        self.total_cap, self.decided_cap = np.empty(count), np.empty(len(self.lists))
        retx = panel.variables["retx"] if config.payout == "reported" else UNUSED
        self.market = panel.variables["cap"], panel.variables["ret"], retx, self.members

    @property
    def slots(self) -> int:
        return self.stocks.shape[1]

    def widths(self) -> np.ndarray:
        """Each list's length, in whole packs."""
        return PACK * np.count_nonzero(self.stocks[:, ::PACK] >= 0, axis=1).clip(1)

    def tiles(self, *, full_width: bool = False) -> Iterator[Tile]:
        """Each tile's arrays are valid until the next is made."""
        starts, stops, widths = self._spans(full_width)
        cells = int(((stops - starts) * widths).max())
        buffers = aligned(3 * cells).reshape(3, cells)
        state = aligned(3 * self.slots).reshape(3, self.slots)
        state[:] = 1.0
        firsts, lasts = self.trading_dates.searchsorted([starts, stops])
        for start, stop, first, last, width in np.array(
            [starts, stops, firsts, lasts, widths]
        ).T.tolist():
            arrays = buffers[:, : (stop - start) * width].reshape(3, -1, width)
            growth, payout, mu = arrays[0], arrays[1], arrays[2, : last - first]
            calendar = self.list_on, self.trades, start
            drift.drift(*self.market, *calendar, state, growth, payout, mu, self.total_cap)
            numbers, dates = slice(first, last), self.trading_dates[first:last]
            self.decided_cap[numbers] = self.checked(self.total_cap.take(dates), dates)
            decided = self._delayed(numbers, mu.shape) if self._lag else (mu, None)
            yield Tile(slice(start, stop), numbers, dates, growth, payout, mu, *decided)

    def _spans(self, full_width: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The tiles' starts, stops and widths. Picks can be far fewer than a list kept whole."""
        count = len(self.trades)
        if full_width or (self.stocks[:, -PACK] >= 0).all():
            starts = np.arange(0, count, max(CELLS_PER_TILE // self.slots, 1))
            return starts, np.append(starts[1:], count), np.full(len(starts), self.slots)
        in_force = self.widths()[self.list_on]
        widths = np.maximum(in_force, np.append(0, in_force[:-1]))
        starts = np.flatnonzero(np.diff(np.cumsum(widths) // CELLS_PER_TILE, prepend=-1))
        return starts, np.append(starts[1:], count), np.maximum.reduceat(widths, starts)

    def _delayed(self, numbers: slice, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        mu, carry = np.empty((2, *shape))
        orders = self.lists[numbers], self.decided_dates[numbers], self.trading_dates[numbers]
        drift.delay(*self.market, *orders, mu, self.decided_cap[numbers], carry)
        self.checked(self.decided_cap[numbers], self.decided_dates[numbers])
        return mu, carry

    def checked(self, total_caps: np.ndarray, dates: np.ndarray) -> np.ndarray:
        """`total_caps`, unless one of these trading dates has no active stock."""
        if np.count_nonzero(total_caps) < len(total_caps):
            raise MarketError(
                f"No stock on the list has a cap on {self.day(dates[total_caps.argmin()])}, which "
                "is a trading day. Use a larger d or renew the list more often."
            )
        return total_caps

    def values(self, name: str, trades: Any, width: int) -> np.ndarray:
        """A market variable by (trade, slot), on the days on which those trades are decided."""
        dates, listed = self.decided_dates[trades], self.lists[trades]
        return drift.members_values(self.panel.variables[name], dates, self.members, listed, width)

    def day(self, date: int) -> str:
        return day(self.panel.dates[date])

    def stock(self, date: int, slot: int) -> object:
        """The label of the stock in a slot of the list at the close of `date`."""
        return self.panel.stocks[self.stocks[self.list_on[date], slot]]


class Schedules:
    """Those of the configurations that have one benchmark's list and calendar."""

    def __init__(self, panel: Panel, config: Config) -> None:
        self.panel, self._rows = panel, panel.ranked_rows(config)
        self._days = panel.calendars.renewals(config), panel.calendars.trades(config)
        if (linked := panel.linked.get(config.schedule)) is None:
            linked = self._link(lists.listed(panel, config))
        self.benchmark = Schedule(panel, config, linked, *self._days)
        # All groups and holds share a sort. Only the latest is kept, to bound memory.
        self._sort: tuple[Any, np.ndarray] = None, UNUSED

    @staticmethod
    def key(config: Config) -> Any:
        """Equal where `of` gives the same, and None for the benchmark's."""
        if config.rule._table is not None:
            return config.strategy
        return None if config.signal == NONE else config.key("picks")

    def of(self, config: Config) -> Schedule:
        if self.key(config) is None:
            return self.benchmark
        if config.rule._table is None:
            return Schedule(self.panel, config, self._link(self.picks(config)[0]), *self._days)
        orders = self.panel.tables[config.strategy]
        days = np.isin(np.arange(len(self.panel.dates)), orders.dates)
        return Schedule(self.panel, config, self._link(orders.stocks), days, days)

    def _link(self, stocks: np.ndarray) -> np.ndarray:
        return drift.link_lists(stocks, self.panel.lane_of_stock)

    def picks(self, config: Config) -> tuple[np.ndarray, np.ndarray]:
        """The picks, and a mask of the renewals that have any."""
        if self._sort[0] != (sort := (config.signal, config.breakpoints)):
            sets = None if config.breakpoints == NONE else self.on_renewals(config.breakpoints)
            self._sort = sort, lists.places(self.on_renewals(config.signal), sets)
        return lists.picked(self.benchmark.stocks, self._sort[1], config)

    def on_renewals(self, name: str) -> np.ndarray:
        """A market variable by (renewal, slot) of the benchmark's list."""
        panel, members = self.panel, self.benchmark.members
        values, rows = panel.variables.get(name), panel.ranked_dates[self._rows]
        if values is None:
            values, rows = panel.sampled[name], self._rows
        return drift.members_values(values, rows, members, np.arange(len(rows)), members.shape[1])
