"""Target weights, tile by tile."""

from functools import partial

import numpy as np

from tcx.configs.config import Config
from tcx.configs.functions import FunctionFault
from tcx.configs.strategies import Inputs
from tcx.engine.schedules import Schedule, Tile
from tcx.errors import ConfigError
from tcx.kernels.drift import moving_average
from tcx.kernels.trading import normalise

# Dynamic alpha compares the last period's costs with the mean over this many.
PERIODS = 4


class MovingAverages:
    """Lambda for each window, computed once per tile and only on demand."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        # By window: the end of the last tile, the running sums and the last result.
        self._latest: dict[int, tuple[int, np.ndarray, np.ndarray]] = {}

    def __call__(self, tile: Tile, window: int) -> np.ndarray:
        schedule, numbers = self._schedule, tile.trade_numbers
        reached, state, average = self._latest.get(window, (-1, None, tile.mu))
        if reached == tile.dates.stop:
            return average
        state = np.zeros((3, schedule.slots)) if state is None else state
        average = moving_average(
            schedule.panel.variables["cap"],
            schedule.total_cap,
            schedule.members,
            schedule.successors,
            schedule.list_on,
            schedule.trading_dates,
            numbers.start,
            window,
            tile.mu,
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

    def __call__(self, tile: Tile) -> np.ndarray:
        config = self._config
        inputs = Inputs(
            mu=tile.mu,
            p=config.p or np.nan,
            alpha=self._alpha[tile.trade_numbers],
            moving_average=self._averages(tile, config.delta or 1) if self._smooths else None,
            variable=partial(self._schedule.values, dates=tile.trading_dates),
        )
        try:
            scores = config.rule._scores(inputs)
            row = normalise(scores, 0)
            while row >= 0:
                self._mend_or_refuse(tile, scores, row)
                row = normalise(scores, row)
        except FunctionFault as fault:
            date = self._schedule.day(tile.trading_dates[fault.row])
            raise ConfigError(f"On {date}, strategy {config.strategy!r} {fault}.") from fault
        return scores

    def _mend_or_refuse(self, tile: Tile, scores: np.ndarray, row: int) -> None:
        active = tile.mu[row] > 0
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
            scores[row] /= scores[row].max()  # Their sum overflowed.
        else:
            raise FunctionFault("gives every active stock the score 0", row)


def dynamic_alpha(schedule: Schedule, config: Config, relative_cost: np.ndarray) -> np.ndarray:
    """Alpha by date, from the baseline's cost / V(t-)."""
    assert config.alpha is not None and config.beta is not None and config.xi is not None
    trades, periods = schedule.trading_dates, schedule.list_on[schedule.trading_dates]
    # A cost on holdings worth 0 is NaN, and counts as xi.
    capped = np.fmin(relative_cost[trades], config.xi)
    means = (np.bincount(periods, capped) / np.bincount(periods))[:-1]
    alpha = np.full(len(means) + 1, config.alpha)
    if len(means) >= PERIODS:
        recent = np.lib.stride_tricks.sliding_window_view(means, PERIODS).mean(axis=1)
        ratio = np.divide(means[PERIODS - 1 :], recent, out=np.ones_like(recent), where=recent > 0)
        alpha[PERIODS:] = np.clip(config.alpha * (1 - config.beta * (ratio - 1)), 0, 1)
    return alpha[schedule.list_on]
