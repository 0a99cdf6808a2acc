"""The list of each renewal day, and its picks.

Both are (renewal, slot): positions in the market, in its order, and then -1.
"""

import math

import numpy as np

from tcx.configs.config import Config
from tcx.configs.values import ALL, NONE
from tcx.engine.panel import Panel

Sieve = tuple[str, ...]


def sieve_of(config: Config, *more: str) -> Sieve:
    """The market variables that must be above 0 for a stock to be ranked."""
    return tuple(sorted({config.eligible, *more} - {NONE}))


def margin_of(config: Config) -> int:
    """In ranks. The allowance keeps 0.29 x 100 from being 28."""
    return 0 if config.d == ALL else math.floor(config.buffer * config.d + 1e-9)


def depth_of(config: Config) -> int:
    """The worst rank that a member can have."""
    return config.skip + config.d + margin_of(config)


def listed(panel: Panel, config: Config) -> np.ndarray:
    rows = panel.ranked_rows(config)
    ranking = panel.rankings[sieve_of(config)].on(rows).largest(depth_of(config))
    if depth_of(config) == config.d:
        return ranking.stocks
    from tcx.kernels import lists  # Compiled only for those who need it.

    # Being stable, the sort leaves ties in market order.
    order = np.argsort(-ranking.caps, axis=1, kind="stable").astype(np.int32)
    return lists.by_tier(ranking.stocks, order, config.skip, config.d, margin_of(config))


def places(signals: np.ndarray, breakpoints: np.ndarray | None) -> np.ndarray:
    """Quantiles as whole numbers: twice the count of lower signals plus that of equal ones.

    -1 stands for no signal, and a last column holds twice the count of all that set breakpoints.
    """
    result = np.full((len(signals), signals.shape[1] + 1), -1, np.int32)
    for day, signal in enumerate(signals):
        slots = np.flatnonzero(~np.isnan(signal))
        # Searching is several times faster for keys that are in order.
        slots = slots[np.argsort(signal[slots])]
        values = signal[slots]
        scale = values if breakpoints is None else values[breakpoints[day, slots] > 0]
        if scale.size:
            result[day, slots] = scale.searchsorted(values) + scale.searchsorted(values, "right")
        result[day, -1] = 2 * scale.size
    return result


def picked(stocks: np.ndarray, places: np.ndarray, config: Config) -> tuple[np.ndarray, np.ndarray]:
    """The picks, and a mask of the renewals that have any."""
    from tcx.kernels import lists

    return lists.pick(stocks, places, config.groups, config.group, config.hold)
