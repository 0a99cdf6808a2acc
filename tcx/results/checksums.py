"""Statistics of daily values, kept beside coarse series and tied to them by a checksum.

xarray knows nothing of the tie, so a slice or a sum would carry such a statistic along unchanged.
The checksum covers the statistic and the series that it describes, and then no longer matches.
"""

import numpy as np
import xarray as xr

from tcx.results.reducing import over_dates
from tcx.results.schema import KEPT

_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


def kept_name(statistic: str) -> str:
    return f"{KEPT}{statistic}"


def check_name(statistic: str) -> str:
    return f"{KEPT}{statistic}_check"


def checksum(value: np.ndarray, *series: np.ndarray) -> np.ndarray:
    """A whole number for each value, as a float, so that every file format holds it exactly."""
    shape = np.broadcast_shapes(np.shape(value), *(each.shape[:-1] for each in series))
    parts = [
        np.broadcast_to(x, (*shape, x.shape[-1])) for x in (np.asarray(value)[..., None], *series)
    ]
    cells = np.concatenate(parts, axis=-1, dtype=np.float64)
    # NaN has many bit patterns.
    cells[np.isnan(cells)] = np.inf
    bits = cells.view(np.uint64)
    bits += np.arange(bits.shape[-1], dtype=np.uint64) * _GOLDEN_RATIO
    for _ in range(2):
        bits ^= bits >> np.uint64(32)
        bits *= _GOLDEN_RATIO
    return (bits.sum(axis=-1) >> np.uint64(12)).astype(np.float64)


def verified(results: xr.Dataset, statistic: str, inputs: tuple[str, ...]) -> xr.Variable | None:
    """A kept statistic, or None if its series have changed. On Dask arrays, NaN where they have."""
    kept = [results.variables.get(name(statistic)) for name in (kept_name, check_name)]
    value, check = (None if x is None or "date" in x.dims else x for x in kept)
    if value is None or check is None:
        return None
    series = [results.variables[name] for name in inputs]
    matches = over_dates(checksum, [value, *series]) == check
    if not (matches.chunks or matches.all()):
        # A configuration that is masked whole, or a cube's empty cell, has not changed the others.
        is_blank = over_dates(lambda values: np.isnan(values).all(axis=-1), series[:1], dtype=bool)
        if not (matches | is_blank).all():
            return None
    return value.where(matches)
