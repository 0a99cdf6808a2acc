"""Target weights, tile by tile."""

from typing import Any

import numpy as np

from tcx.configs.config import Config
from tcx.configs.functions import FunctionFault
from tcx.configs.strategies import Inputs
from tcx.engine.schedules import Schedule, Tile
from tcx.errors import ConfigError, MarketError
from tcx.kernels.simd import PACK
from tcx.kernels.weights import limited, normalise

# Dynamic alpha compares the last period's costs with the mean over this many.
PERIODS = 4


class MovingAverages:
    """Lambda for each window, computed once per tile and only on demand."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        # By window: the end of the last tile, the running sums and the last result.
        self._latest: dict[int, tuple[int, np.ndarray, np.ndarray]] = {}

    def __call__(self, tile: Tile, window: int) -> np.ndarray:
        from tcx.kernels.averages import moving_average  # Compiled only for those who need it.

        schedule, numbers = self._schedule, tile.trade_numbers
        reached, state, average = self._latest.get(window, (-1, None, tile.mu))
        if reached == tile.dates.stop:
            return average
        state = np.zeros((3, schedule.slots)) if state is None else state
        average = moving_average(
            schedule.panel.variables["cap"],
            schedule.decided_cap,
            schedule.members,
            schedule.successors,
            schedule.lists,
            schedule.decided_dates,
            numbers.start,
            window,
            tile.decided_mu,
            state,
        )
        self._latest[window] = tile.dates.stop, state, average
        return average


class Targets:
    """The weights of one strategy with its parameters. Call it on every tile, in order."""

    def __init__(
        self, schedule: Schedule, config: Config, alpha: np.ndarray, averages: MovingAverages
    ) -> None:
        self._schedule, self._config, self._averages = schedule, config, averages
        self._alpha = alpha[schedule.trading_dates]
        self._smooths = bool((self._alpha < 1).any())
        self._table = None
        if orders := schedule.panel.tables.get(config.strategy):
            self._table = np.pad(orders.weights, [(0, 0), (0, PACK)])

    @staticmethod
    def key(config: Config) -> Any:
        """Equal for configurations of a schedule that have the same targets."""
        return config if config.beta else config.key("targets")

    def __call__(self, tile: Tile) -> np.ndarray:
        """The weights that each of the tile's trades is after, on the day of its execution."""
        weights = self.decided(tile)
        if self._config.max_weight < 1:
            weights = limited(weights, self._config.max_weight)
        if tile.carry is not None:
            weights = weights * tile.carry
            if (row := normalise(weights, 0)) >= 0:
                raise MarketError(
                    f"None of the stocks that strategy {self._config.strategy!r} ordered has a cap "
                    f"on {self._schedule.day(tile.trading_dates[row])}, when lag="
                    f"{self._config.lag} executes the order. Use a larger d or a shorter lag."
                )
        return weights

    def decided(self, tile: Tile) -> np.ndarray:
        """The strategy's own weights."""
        config, numbers, width = self._config, tile.trade_numbers, tile.mu.shape[1]
        inputs = Inputs(
            tile.decided_mu,
            config.p or np.nan,
            self._alpha[numbers],
            self._averages(tile, config.delta or 1) if self._smooths else None,
            lambda name: self._schedule.values(name, numbers, width),
            None if self._table is None else self._table[numbers, :width],
        )
        try:
            scores = config.rule._scores(inputs)
            row = -1 if config.rule._is_normalised else normalise(scores, 0)
            while row >= 0:
                self._mend_or_refuse(tile, scores, row)
                row = normalise(scores, row)
        except FunctionFault as fault:
            date = self._schedule.day(self._schedule.decided_dates[numbers][fault.row])
            raise ConfigError(f"On {date}, strategy {config.strategy!r} {fault}.") from fault
        return scores

    def _mend_or_refuse(self, tile: Tile, scores: np.ndarray, row: int) -> None:
        active = tile.decided_mu[row] > 0
        if active.sum() == 1:
            scores[row] = active
        elif (invalid := ~np.isfinite(scores[row]) | (scores[row] < 0)).any():
            slot = int(invalid.argmax())
            stock = self._schedule.stock(tile.trading_dates[row], slot)
            raise FunctionFault(
                f"gives stock {stock} the score {scores[row, slot]:g}. "
                "Scores must be finite and not negative",
                row,
            )
        elif scores[row].any():
            scores[row] /= scores[row].max()  # Their sum is beyond the range of floats.
        else:
            raise FunctionFault("gives every active stock the score 0", row)


def fewest_targets(schedule: Schedule, config: Config) -> np.ndarray:
    """By trade, how many stocks get a weight. Smoothing changes weights, but turns none to 0."""
    targets = Targets(schedule, config, np.ones(len(schedule.trades)), MovingAverages(schedule))
    return np.concatenate([np.count_nonzero(targets.decided(t), axis=1) for t in schedule.tiles()])


def dynamic_alpha(schedule: Schedule, config: Config, relative_cost: np.ndarray) -> np.ndarray:
    """Alpha by date, from the baseline's cost / V(t-)."""
    assert config.alpha is not None and config.beta is not None and config.xi is not None
    trades, periods = schedule.trading_dates, schedule.lists
    # A cost on holdings worth 0 is NaN, and counts as xi.
    capped = np.fmin(relative_cost[trades], config.xi)
    means = (np.bincount(periods, capped) / np.bincount(periods))[:-1]
    alpha = np.full(len(means) + 1, config.alpha)
    if len(means) >= PERIODS:
        recent = np.lib.stride_tricks.sliding_window_view(means, PERIODS).mean(axis=1)
        ratio = np.divide(means[PERIODS - 1 :], recent, out=np.ones_like(recent), where=recent > 0)
        alpha[PERIODS:] = np.clip(config.alpha * (1 - config.beta * (ratio - 1)), 0, 1)
    return alpha[schedule.list_on]
