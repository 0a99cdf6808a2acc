"""The first root of a function that is dear to evaluate, and may jump or be infinite."""

from collections.abc import Callable

import numpy as np

# Relative to the root.
TOLERANCE = 1e-9
MOST_STEPS = 200

Function = Callable[[np.ndarray], np.ndarray]


def first_root(function: Function, ladder: np.ndarray, batch: int, *, noise: float = 0.0) -> float:
    """Where `function` first falls to 0 or below, climbing `ladder` in batches of rungs.

    NaN if it starts at no more than `noise`, or never falls so far.

    >>> round(first_root(np.cos, np.arange(9.0), 4) / np.pi, 9)
    0.5
    """
    values = np.empty(0)
    for start in range(0, len(ladder), batch):
        values = np.append(values, function(ladder[start : start + batch]))
        if not values[0] > noise:
            break
        if (values <= 0).any():
            rungs = (values <= 0).argmax() + np.array([-1, 0])
            return _narrowed(function, *zip(ladder[rungs], values[rungs], strict=True))
    return np.nan


def _narrowed(function: Function, low: tuple[float, float], high: tuple[float, float]) -> float:
    """Secants through the last two (point, value) pairs, and bisection where those stall."""
    older, newer = low, high
    steps = [np.inf, np.inf]
    for _ in range(MOST_STEPS):
        margin = TOLERANCE * high[0] / 2
        if high[0] - low[0] <= 2 * margin:
            break
        point = _secant(older, newer)
        if not (low[0] <= point <= high[0] and abs(point - newer[0]) < steps[-2] / 2):
            point = (low[0] + high[0]) / 2
        # A step of at least the margin lands beyond a root that near, which closes the bracket.
        point = min(max(point, low[0] + margin), high[0] - margin)
        steps.append(abs(point - newer[0]))
        older, newer = newer, (point, function(np.array([point]))[0])
        low, high = (newer, high) if newer[1] > 0 else (low, newer)
    root = _secant(low, high)
    return float(high[0] if np.isnan(root) else root)


def _secant(one: tuple[float, float], other: tuple[float, float]) -> float:
    (x, at_x), (y, at_y) = one, other
    if np.isinf(at_x) or np.isinf(at_y) or at_x == at_y:
        return np.nan
    return y - at_y * (y - x) / (at_y - at_x)
