"""The accounts of one strategy's weights, carried from tile to tile."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tcx.configs.config import IMPACT, Config
from tcx.configs.strategies import BUILT_IN
from tcx.configs.values import NONE
from tcx.engine.schedules import UNUSED, Schedule, Tile
from tcx.errors import MarketError
from tcx.kernels import accounts, fused, holding, trading
from tcx.kernels.simd import aligned, padded

Rates = tuple[float, float]


class Surcharges(NamedTuple):
    """Values by (trade, slot), on the list after and before the day's renewal."""

    after: np.ndarray = UNUSED
    before: np.ndarray = UNUSED
    largest: float = 0.0

    @classmethod
    def on(cls, schedule: Schedule, tile: Tile, name: str) -> "Surcharges":
        """The market variable `name`, with the median over active stocks where it is missing."""
        from tcx.kernels.surcharges import by_slot  # Compiled only for those who need it.

        values, dates = schedule.panel.variables[name], tile.trading_dates
        after, before = np.empty((2, *tile.mu.shape))
        row, largest = by_slot(
            values, dates, schedule.members, schedule.list_on, tile.mu, after, before
        )
        if row >= 0:
            raise MarketError(
                f"{name if name == IMPACT else f'extra_cost={name}'} has no value for any active "
                f"stock on {schedule.day(dates[row])}, a trading day. Fill it or cut the market."
            )
        return cls(after, before, largest)

    def refuse(self, schedule: Schedule, tile: Tile, name: str, rate: float) -> None:
        """Raise for the first value that comes to 1 or more with `rate`."""
        for date in tile.trading_dates[tile.trading_dates > 0]:
            for listed_on in (date, date - 1):
                lanes = schedule.members[schedule.list_on[listed_on]]
                values = schedule.panel.variables[name][date, lanes[lanes >= 0]]
                if (too_high := values + rate >= 1).any():
                    raise MarketError(
                        f"extra_cost={name} is {values[too_high][0]:g} for stock "
                        f"{schedule.stock(listed_on, too_high.argmax())} on {schedule.day(date)}. "
                        f"With the rate {rate:g} that is 1 or more. It must be a fraction."
                    )


_FREE = Surcharges()
_AFTER_PICKS = ("targets", "trading", "costs")
_PLAIN = {Config.complete(BUILT_IN[name], {}).key(*_AFTER_PICKS) for name in ("index", "equal")}


class Ledger:
    """Daily amounts per unit of wealth after the previous trade, for some rates.

    Only costs depend on the rate, except with a band or price impact. Such a ledger has one rate.
    """

    def __init__(
        self, schedule: Schedule, config: Config, rates: Sequence[Rates], *, turnover: bool
    ) -> None:
        self.trades, self._config = schedule.trades, config
        self.rows = {pair: row for row, pair in enumerate(rates)}
        self._rates = np.zeros((2, padded(len(rates))))
        self._rates[:, : len(rates)] = np.transpose(rates)
        self._highest_rate = float(self._rates.max())
        self._weights = aligned(schedule.slots)
        self._weights[:] = 0.0
        self._book = np.empty((4, len(self.trades)))
        self.value, self.income, self.wealth = (
            self._book[row] for row in (holding.VALUE, holding.INCOME, holding.WEALTH)
        )
        self.cost = np.zeros((len(rates), len(self.trades)))
        self.traded = np.zeros(self.cost.shape) if turnover else UNUSED

    @staticmethod
    def key(config: Config) -> Any:
        """Equal for the configurations with the same targets that one ledger serves."""
        alone = (config.tc_buy, config.tc_sell) if config.band or config.market_share else None
        return config.key("trading", "costs"), alone

    @staticmethod
    def needs_no_tiles(config: Config) -> bool:
        """Whether it is index or equal weight, with nothing but rates between list and trade."""
        return not config.lag and config.key(*_AFTER_PICKS) in _PLAIN

    def walk(self, schedule: Schedule) -> None:
        """Trade through all dates at once."""
        work = aligned(7 * schedule.slots).reshape(7, -1)
        work[:] = 0.0
        lists = schedule.successors, schedule.widths(), schedule.list_on, schedule.trades
        outputs = work, self._book, self.cost, self.traded, schedule.total_cap
        fused.walk(
            *schedule.market, *lists, self._config.strategy == "equal", *self._rates, *outputs
        )
        schedule.checked(schedule.total_cap.take(schedule.trading_dates), schedule.trading_dates)

    def advance(
        self,
        schedule: Schedule,
        tile: Tile,
        targets: np.ndarray,
        surcharges: Mapping[str, Surcharges],
        list_cap: np.ndarray,
        landed: np.ndarray = UNUSED,
    ) -> None:
        """Trade through a tile. `landed` gets the weights after each trade, unless it is empty."""
        config = self._config
        extra = _FREE if config.extra_cost == NONE else surcharges[config.extra_cost]
        if extra.largest + self._highest_rate >= 1:
            extra.refuse(schedule, tile, config.extra_cost, self._highest_rate)
        calendar = schedule.successors, schedule.list_on, schedule.trades, tile.dates.start
        inputs = (tile.growth, tile.payout, targets, tile.mu, *calendar, config.speed, *extra[:2])
        outputs = self._weights, self._book, self.cost, self.traded, landed
        if not (config.band or config.market_share):
            trading.rebalance(*inputs, extra.largest, self._rates[0], self._rates[1], *outputs)
            return
        from tcx.kernels import bands  # Compiled only for those who need it.

        impact = surcharges[IMPACT] if config.market_share else _FREE
        fund = config.market_share * list_cap.take(tile.trading_dates)
        rates = config.tc_buy, config.tc_sell
        bands.rebalance(*inputs, *impact[:2], fund, config.band, *rates, *outputs)


class Account:
    """One rate's daily results, in currency."""

    def __init__(self, ledger: Ledger, rates: Rates) -> None:
        self.ledger = ledger
        self._row = ledger.rows[rates]
        self.unit_cost = ledger.cost[self._row]

    @cached_property
    def unit(self) -> np.ndarray:
        """Wealth after the previous trade."""
        return accounts.compound(self.ledger.wealth, self.unit_cost, self.ledger.trades)

    def wealth(self) -> np.ndarray:
        return self.unit * (self.ledger.wealth - self.unit_cost)

    def cost(self) -> np.ndarray:
        return self.unit * self.unit_cost

    def dividends(self) -> np.ndarray:
        return self.unit * self.ledger.income

    def turnover(self) -> np.ndarray:
        return accounts.turnover(self.unit, self.ledger.wealth, self.ledger.traded[self._row])

    def cost_relative_to(self, baseline: "Account") -> np.ndarray:
        return accounts.relative_cost(
            self.unit, self.unit_cost, baseline.unit, baseline.ledger.value, self.ledger.trades
        )
