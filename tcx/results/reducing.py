"""Reductions over `date` that stay lazy on Dask arrays and take bounded memory on others."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray as xr

from tcx.configs.index import indexed
from tcx.results.schema import kept_in

CELLS_PER_BLOCK = 2**22


def over_dates(
    function: Callable[..., np.ndarray],
    variables: Sequence[xr.Variable],
    *,
    dtype: type = np.float64,
    sizes: Mapping[str, int] | None = None,
) -> xr.Variable:
    """Reduce `date`, to nothing or to the dims in `sizes`. Other variables go in as they are."""

    def reduce(parts: Sequence[xr.Variable]) -> xr.Variable:
        return xr.apply_ufunc(
            function,
            *parts,
            input_core_dims=[["date"] if "date" in part.dims else [] for part in parts],
            output_core_dims=[list(sizes or ())],
            dask="parallelized",
            output_dtypes=[dtype],
            dask_gufunc_kwargs={"output_sizes": sizes} if sizes else {},
        )

    if any(variable.chunks for variable in variables):
        return reduce(
            [v.chunk({"date": -1}) if v.chunks and "date" in v.dims else v for v in variables]
        )
    # Results on disk come without Dask when the cluster cannot see them.
    largest = max(variables, key=lambda variable: variable.size)
    if largest.size <= CELLS_PER_BLOCK or largest.ndim == 1:
        return reduce(variables)
    dim = next(dim for dim in largest.dims if dim != "date")
    step = max(CELLS_PER_BLOCK * largest.sizes[dim] // largest.size, 1)
    blocks = (
        reduce([v.isel({dim: slice(at, at + step)}, missing_dims="ignore") for v in variables])
        for at in range(0, largest.sizes[dim], step)
    )
    return xr.Variable.concat(blocks, dim)


def without_dates(results: xr.Dataset) -> xr.Dataset:
    """The other coordinates and the attributes, which now record the span."""
    first, last = np.datetime_as_string(results["date"].values[[0, -1]], unit="D")
    frame = results.drop_vars([*results.data_vars, *kept_in(results)])
    frame = frame.drop_dims(["date", "stock"], errors="ignore")
    frame.attrs = {name: value for name, value in results.attrs.items() if name != "record"}
    return indexed(frame.assign_attrs(first_date=str(first), last_date=str(last)))
