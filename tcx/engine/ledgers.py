"""The accounts of one strategy's weights under several cost rates.

A Ledger carries the weights held from tile to tile. A rule that depends on the path, such as a
no-trade band, would be a ledger with one rate and a kernel of its own.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tcx.configs.axes import NO_EXTRA_COST
from tcx.engine.schedules import UNUSED, Schedule, Tile
from tcx.errors import MarketError
from tcx.kernels import trading

Rates = tuple[float, float]


class Surcharges(NamedTuple):
    """Rates by (trading day, slot), on the list after and before the day's renewal."""

    after: np.ndarray = UNUSED
    before: np.ndarray = UNUSED
    largest: float = 0.0

    @classmethod
    def on(cls, schedule: Schedule, tile: Tile, name: str, highest_rate: float) -> "Surcharges":
        """The market variable `name`, with the median over active stocks where it is missing."""
        dates = tile.trading_dates
        if name == NO_EXTRA_COST or not dates.size:
            return cls()
        after, before = schedule.values(name, dates), schedule.values(name, dates, old_list=True)
        # The first purchase is free.
        after[dates == 0] = before[dates == 0] = 0.0
        known = np.sort(np.where(tile.mu > 0, after, np.nan), axis=1)
        count, rows = (~np.isnan(known)).sum(axis=1), np.arange(len(dates))
        if not count.all():
            raise MarketError(
                f"extra_cost={name} has no value for any active stock on "
                f"{schedule.day(dates[count.argmin()])}, a trading day. Fill it or cut the market."
            )
        median = (known[rows, (count - 1) // 2] + known[rows, count // 2])[:, None] / 2
        for listed_on, rates in ((dates, after), (dates - 1, before)):
            if (too_high := rates + highest_rate >= 1).any():
                row, slot = np.argwhere(too_high)[0]
                raise MarketError(
                    f"extra_cost={name} is {rates[row, slot]:g} for stock "
                    f"{schedule.stock(listed_on[row], slot)} on {schedule.day(dates[row])}. With "
                    f"the rate {highest_rate:g} that is 1 or more. It must be a fraction."
                )
            np.copyto(rates, median, where=np.isnan(rates))
        return cls(after, before, max(after.max(), before.max()))


class Ledger:
    """Daily amounts per unit of wealth after the previous trade. Only costs depend on the rate."""

    def __init__(self, schedule: Schedule, rates: Sequence[Rates], *, turnover: bool) -> None:
        self.schedule = schedule
        self.rows = {pair: row for row, pair in enumerate(rates)}
        self._buy, self._sell = np.ascontiguousarray(np.transpose(rates), dtype=np.float64)
        dates = len(schedule.trades)
        self.weights = np.zeros(schedule.slots)
        self.value, self.income, self.wealth = np.empty((3, dates))
        self.cost = np.zeros((len(rates), dates))
        self.traded = np.zeros((len(rates), dates)) if turnover else UNUSED

    def advance(self, tile: Tile, targets: np.ndarray, surcharges: Surcharges) -> None:
        trading.rebalance(
            tile.growth,
            tile.payout,
            targets,
            self.schedule.successors,
            self.schedule.list_on,
            self.schedule.trades,
            tile.dates.start,
            self._buy,
            self._sell,
            surcharges.after,
            surcharges.before,
            surcharges.largest,
            self.weights,
            self.value,
            self.income,
            self.wealth,
            self.cost,
            self.traded,
        )


class Account:
    """One rate's daily results, in currency."""

    def __init__(self, ledger: Ledger, rates: Rates) -> None:
        self.ledger = ledger
        self._row = ledger.rows[rates]
        self.unit_cost = ledger.cost[self._row]

    @cached_property
    def unit(self) -> np.ndarray:
        """Wealth after the previous trade."""
        return trading.compound(self.ledger.wealth, self.unit_cost, self.ledger.schedule.trades)

    def wealth(self) -> np.ndarray:
        return self.unit * (self.ledger.wealth - self.unit_cost)

    def cost(self) -> np.ndarray:
        return self.unit * self.unit_cost

    def dividends(self) -> np.ndarray:
        return self.unit * self.ledger.income

    def turnover(self) -> np.ndarray:
        wealth = self.ledger.wealth
        alive = (self.unit > 0) & (wealth > 0)
        traded = self.ledger.traded[self._row]
        return np.divide(traded, 2 * wealth, out=np.zeros_like(wealth), where=alive)

    def cost_relative_to(self, baseline: "Account") -> np.ndarray:
        """cost / V(t-) of `baseline`. NaN when not trading, or for a cost on no holdings."""
        cost, held = self.cost(), baseline.unit * baseline.ledger.value
        ratio = np.divide(cost, held, out=np.where(cost > 0, np.nan, 0.0), where=held > 0)
        return np.where(self.ledger.schedule.trades, ratio, np.nan)
