"""A studentised step-down bootstrap for many means (Romano and Wolf, 2005), in NumPy."""

import numpy as np

CELLS_PER_BATCH = 2**21


def step_down(
    samples: np.ndarray, *, level: float, resamples: int, seed: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Test each row of `samples`, which must vary, for a mean of 0, two-sided.

    Returns the half-width of each confidence interval, the p-values, and the p-values adjusted for
    having tested all rows. All are resampled at the same columns, to keep their dependence.
    """
    rows, size = samples.shape
    rng = np.random.default_rng(seed)
    shares = rng.multinomial(size, np.full(size, 1 / size), resamples) / size
    centred = samples - samples.mean(axis=1, keepdims=True)
    error = samples.std(axis=1, ddof=1) / np.sqrt(size)
    observed = np.abs(samples.mean(axis=1)) / error

    half_width, single, adjusted = np.empty((3, rows))
    # From the weakest row up: each is compared with the maximum over itself and all weaker ones.
    order = np.argsort(observed, kind="stable")
    running = np.zeros(resamples)
    batch = max(CELLS_PER_BATCH // resamples, 1)
    for first in range(0, rows, batch):
        chosen = order[first : first + batch]
        means = centred[chosen] @ shares.T
        variances = np.maximum(centred[chosen] ** 2 @ shares.T - means**2, 0) / (size - 1)
        # A resample of one repeated value has no spread, and counts as extreme.
        t = np.divide(
            np.abs(means), np.sqrt(variances), out=np.full_like(means, np.inf), where=variances > 0
        )
        maxima = np.maximum.accumulate(np.maximum(t, running), axis=0)
        running = maxima[-1]
        half_width[chosen] = np.quantile(t, level, axis=1, method="higher") * error[chosen]
        single[chosen] = _p_value(t, observed[chosen])
        adjusted[chosen] = _p_value(maxima, observed[chosen])
    # A weaker row is never more significant than a stronger one.
    adjusted[order[::-1]] = np.maximum.accumulate(adjusted[order[::-1]])
    return half_width, single, adjusted


def _p_value(resampled: np.ndarray, observed: np.ndarray) -> np.ndarray:
    return (1 + (resampled >= observed[:, None]).sum(axis=1)) / (1 + resampled.shape[1])
