"""Calling users' NumPy functions on the active stocks, with checks."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

ArrayFunction = Callable[[np.ndarray], np.ndarray]

# In log weight. Truncation (step^4) and rounding (1e-16 / step) are both near 1e-13 here.
DERIVATIVE_STEP = 1e-3
DERIVATIVE_BATCH = 2**16
# A generated weight this little below 0 is numerical noise around 0.
WEIGHT_NOISE = 1e-10


class FunctionFault(Exception):
    """A user's function misbehaved on a row. The engine adds the strategy and the date."""

    def __init__(self, problem: str, row: int = 0) -> None:
        super().__init__(problem)
        self.row = row


def scores_of_active(function: ArrayFunction, mu: np.ndarray) -> np.ndarray:
    """Apply `function` to each run of days with the same active stocks."""
    scores = np.zeros_like(mu)
    checked = False
    for rows, active, weights in _runs(mu):
        try:
            scores[rows, active] = values = _call(function, weights, weights.shape)
            if not checked and len(weights) > 1:
                _check_rows_independent(function, weights, values)
                checked = True
        except FunctionFault as fault:
            fault.row += rows.start
            raise
    return scores


def log_generator_of_active(G: ArrayFunction, mu: np.ndarray) -> np.ndarray:
    result = np.zeros(len(mu))
    for rows, _, weights in _runs(mu):
        result[rows] = np.log(_levels(G, weights))
    return result


def generated_weights(
    G: ArrayFunction, gradient: ArrayFunction | None, mu: np.ndarray
) -> np.ndarray:
    """Fernholz's formula, in terms of the elasticities mu_i D_i log G."""
    level = _levels(G, mu)
    if gradient is None:
        elasticity = _log_derivatives(G, mu) / level[:, None]
    else:
        elasticity = mu * _call(gradient, mu, mu.shape) / level[:, None]
        _check_gradient(G, mu[0], _weights_from(elasticity[:1], mu[:1])[0])
    weights = _weights_from(elasticity, mu)
    weights[(weights < 0) & (weights > -WEIGHT_NOISE)] = 0
    return weights


def _levels(G: ArrayFunction, mu: np.ndarray) -> np.ndarray:
    level = _call(G, mu, mu.shape[:1])
    if (invalid := ~((level > 0) & np.isfinite(level))).any():
        row = int(invalid.argmax())
        raise FunctionFault(f"has G = {level[row]}, which must be positive and finite", row)
    return level


def _weights_from(elasticity: np.ndarray, mu: np.ndarray) -> np.ndarray:
    return elasticity + mu * (1 - elasticity.sum(axis=1, keepdims=True))


def _log_derivatives(G: ArrayFunction, mu: np.ndarray) -> np.ndarray:
    """dG / d log mu_i by central differences of fourth order."""
    days, stocks = mu.shape
    result = np.zeros(days * stocks)
    batch = max(DERIVATIVE_BATCH // stocks, 1)
    for first in range(0, result.size, batch):
        cells = np.arange(first, min(first + batch, result.size))
        points = mu[cells // stocks]
        moved = np.arange(len(cells)), cells % stocks
        centre = points[moved]
        levels = {}
        for steps in (-2, -1, 1, 2):
            points[moved] = centre * np.exp(steps * DERIVATIVE_STEP)
            levels[steps] = _call(G, points, cells.shape).copy()
        result[cells] = 8 * (levels[1] - levels[-1]) - (levels[2] - levels[-2])
    return result.reshape(mu.shape) / (12 * DERIVATIVE_STEP)


def _check_gradient(G: ArrayFunction, mu: np.ndarray, weights: np.ndarray) -> None:
    """Compare the slope of log G with the gradient's, along a direction that keeps ranks."""
    direction = mu * (mu - mu @ mu) / mu.max()
    step = 1e-5
    ends = np.log(_call(G, mu + step * np.outer([-1, 1], direction), (2,)))
    measured = (ends[1] - ends[0]) / (2 * step)
    claimed = (weights / mu) @ direction
    if abs(measured - claimed) > 1e-8 + 1e-4 * abs(measured):
        raise FunctionFault(
            f"has a gradient that is not that of G: it implies a slope of {claimed:.6g} "
            f"where log G has {measured:.6g}. Pass the gradient of G, not of log G"
        )


def _runs(mu: np.ndarray) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Rows, active slots and their weights. A lone stock needs no function: it gets weight 1."""
    active = mu > 0
    changes = np.flatnonzero((active[1:] != active[:-1]).any(axis=1)) + 1
    for start, stop in pairwise([0, *changes, len(mu)]):
        if start < stop and active[start].sum() > 1:
            rows = slice(start, stop)
            yield rows, active[start], np.ascontiguousarray(mu[rows, active[start]])


def _call(function: ArrayFunction, weights: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    frozen = weights.view()
    frozen.flags.writeable = False
    try:
        # Invalid values are reported afterwards, with their date.
        with np.errstate(all="ignore"):
            returned = np.ma.asanyarray(function(frozen))
            result = np.ma.filled(returned.astype(np.float64, casting="same_kind"), np.nan)
    except FunctionFault:
        raise
    except Exception as error:
        raise FunctionFault(f"raised {type(error).__name__}: {error}") from error
    if result.shape != shape:
        raise FunctionFault(
            f"returned shape {result.shape} for weights of shape {weights.shape}, not {shape}"
        )
    return result


def _check_rows_independent(function: ArrayFunction, mu: np.ndarray, scores: np.ndarray) -> None:
    for row in (0, len(mu) - 1):
        alone = _call(function, mu[row : row + 1], (1, mu.shape[1]))[0]
        # Scores count only up to a factor.
        with np.errstate(all="ignore"):
            expected, found = scores[row] / scores[row].sum(), alone / alone.sum()
        if np.isfinite(expected).all() and not np.allclose(expected, found, rtol=1e-9, atol=1e-11):
            raise FunctionFault(
                "gives other weights for a day alone than among other days. Rows must be "
                "independent, and not random: looking across rows is looking ahead",
                row,
            )
