"""Which configuration of one leg goes with which of the other."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from tcx.configs.axes import AXES
from tcx.configs.index import DIM, indexed
from tcx.errors import ResultsError
from tcx.results.labels import axis_columns, distinct, listed, varying_axes

_SIDES = ("long", "short")


def paired(long: xr.Dataset, short: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset, xr.Dataset]:
    """The labels of the pairs, and both legs in their order."""
    if long.sizes.get(DIM) == 0 or short.sizes.get(DIM) == 0:
        raise ResultsError("One leg of long_short has no configuration.")
    if DIM in long.dims and DIM in short.dims:
        lead, rows = _partners(axis_columns(long), axis_columns(short))
        legs = [long, short]
        legs[1 - lead] = legs[1 - lead].isel({DIM: rows})
    else:
        lead, legs = _by_dimensions(long, short)
    return _labels(legs[0], legs[1], lead), legs[0], legs[1]


def _partners(*legs: Mapping[str, np.ndarray]) -> tuple[int, np.ndarray]:
    """The leg that has a row for each pair, and each such row's partner in the other."""
    if not all(legs):
        raise ResultsError("long_short needs results with their axes, to pair them up.")
    long, short = ([name for name in leg if len(distinct(leg, name)) > 1] for leg in legs)
    shared = [name for name in long if name in short]
    keys = [_keys(leg, shared) for leg in legs]
    if not (keys[0].is_unique or keys[1].is_unique):
        own = [[name for name in varying_axes(leg) if name not in shared] for leg in legs]
        raise ResultsError(
            f"The long leg varies in {', '.join(own[0]) or 'repeated configurations'} and the "
            f"short leg in {', '.join(own[1]) or 'repeated configurations'}, so they do not pair "
            "up. Select one value in either leg."
        )
    for side, leg, mine, theirs in zip(_SIDES, legs, keys, keys[::-1], strict=True):
        if (alone := np.flatnonzero(~mine.isin(theirs))).size:
            names = [name for name in varying_axes(leg) if name in shared] or shared
            place = " ".join(f"{name}={AXES[name].show(leg[name][alone[0]])}" for name in names)
            raise ResultsError(
                f"The {side} leg's {place} has no partner. Legs pair up on the axes that vary in "
                "both, so select the same values of those, or one value in either leg."
            )
    lead = 0 if keys[1].is_unique else 1
    return lead, keys[1 - lead].get_indexer(keys[lead])


def _keys(leg: Mapping[str, np.ndarray], names: Sequence[str]) -> pd.Index:
    count = len(next(iter(leg.values())))
    # NaN, for an axis that is not used, must match itself.
    columns = [np.where(pd.isna(leg[name]), -1, leg[name]) for name in names]
    return pd.MultiIndex.from_arrays([np.zeros(count), *columns])


def _by_dimensions(long: xr.Dataset, short: xr.Dataset) -> tuple[int, list[xr.Dataset]]:
    """Single configurations and cubes."""
    lead = int(len(short.dims) > len(long.dims))
    legs = [long, short]
    wide, narrow = legs[lead], legs[1 - lead]
    if not set(narrow.dims) <= set(wide.dims):
        raise ResultsError(
            f"The long leg has the dimensions {', '.join(map(str, long.dims))} and the short leg "
            f"{', '.join(map(str, short.dims))}, so they do not pair up."
        )
    for dim in map(str, set(narrow.dims) - {"date"}):
        if set(wide[dim].values) != set(narrow[dim].values):
            raise ResultsError(
                f"The long leg has {listed(dim, long[dim].values)} and the short leg "
                f"{listed(dim, short[dim].values)}. Select the same values."
            )
        legs[1 - lead] = legs[1 - lead].sel({dim: wide[dim].values})
    return lead, legs


def _labels(long: xr.Dataset, short: xr.Dataset, lead: int) -> xr.Dataset:
    """A pair keeps the axes that its legs agree on, and those that tell it from other pairs."""
    wide, narrow = (long, short)[:: 1 - 2 * lead]
    frame = wide.drop_vars(list(wide.data_vars))
    frame = frame.drop_indexes([name for name in frame.xindexes if DIM in frame[name].dims])
    for name in AXES:
        if name in frame.coords and name not in frame.dims:
            own = frame.variables[name]
            other = narrow.variables.get(name, xr.Variable((), AXES[name].absent))
            if len(pd.unique(own.values.ravel())) == 1 and not own.broadcast_equals(other):
                frame = frame.drop_vars(name)
    if DIM not in frame.coords or DIM not in narrow.coords:
        return frame.drop_vars(DIM, errors="ignore")
    bought, sold = (leg[DIM].values.astype(object) for leg in (long, short))
    names = np.asarray(bought + " minus " + sold, dtype=object)
    return indexed(frame.assign_coords({DIM: (frame[DIM].dims, names)}))
