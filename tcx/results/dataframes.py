"""Results as pandas objects, labelled by what tells them apart."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from tcx.configs.axes import AXES
from tcx.configs.index import DIM
from tcx.errors import ResultsError
from tcx.results.labels import axis_columns, readable, varying_axes
from tcx.results.schema import ORIGIN

# Counts that are floats only because they are NaN where unused.
_COUNTS = ("groups", "group", "delta")


def to_pandas(x: xr.Dataset | xr.DataArray) -> pd.Series | pd.DataFrame:
    """A Series or DataFrame labelled only by the axes that vary, with any dates as its rows.

    With dates, the columns are a Dataset's variables, then the configurations. Without, the rows
    are the configurations and the columns any variables. Lazy data is computed.

        tcx.to_pandas(results.wealth)        # dates x configurations
        tcx.to_pandas(tcx.summary(results))  # configurations x statistics
    """
    if not isinstance(x, xr.Dataset | xr.DataArray):
        raise ResultsError(f"to_pandas needs a Dataset or DataArray, not a {type(x).__name__}.")
    converted = _of_array(x) if isinstance(x, xr.DataArray) else _of_dataset(x)
    converted.attrs = {name: x.attrs[name] for name in ORIGIN if name in x.attrs}
    return converted


def _of_array(array: xr.DataArray) -> pd.Series | pd.DataFrame:
    if not array.ndim:
        return pd.Series(array.values[None], [array.name or "value"])
    rows = ["date"] if "date" in array.dims else list(array.dims)
    if len(rows) == 2:
        rows.pop()
    columns = [dim for dim in array.dims if dim not in rows]
    values = array.variable.transpose(*rows, *columns).values
    index = _index(array, rows)
    if not columns:
        return pd.Series(values.ravel(), index, name=array.name)
    labels = _index(array, columns)
    return pd.DataFrame(values.reshape(len(index), len(labels)), index, labels)


def _of_dataset(dataset: xr.Dataset) -> pd.Series | pd.DataFrame:
    if not dataset.data_vars:
        return _index(dataset, list(dataset.dims)).to_frame(index=False)
    by_stock = [str(name) for name, array in dataset.items() if "stock" in array.dims]
    if 0 < len(by_stock) < len(dataset):
        raise ResultsError(
            f"Only some variables are by stock: {', '.join(by_stock)}. Convert one at a time, as "
            f'in to_pandas(data["{by_stock[0]}"]).'
        )
    dims = list(dict.fromkeys(dim for array in dataset.values() for dim in array.dims))
    dims.sort(key=lambda dim: dim != "date")
    sizes = {dim: dataset.sizes[dim] for dim in dims}
    values = {n: array.variable.set_dims(sizes).values for n, array in dataset.compute().items()}
    if not dims:
        return pd.Series({name: value[()] for name, value in values.items()})
    if dims[0] != "date" or len(dims) == 1:
        return pd.DataFrame({name: x.ravel() for name, x in values.items()}, _index(dataset, dims))
    dates, labels = _index(dataset, dims[:1]), _index(dataset, dims[1:])
    shape = len(dates), len(labels)
    blocks = {name: pd.DataFrame(x.reshape(shape), dates, labels) for name, x in values.items()}
    return pd.concat(blocks, axis=1, names=["variable"])


def _index(labelled: xr.Dataset | xr.DataArray, dims: Sequence[Hashable]) -> pd.Index:
    """Every combination of the labels along `dims`."""
    if not dims:
        return pd.RangeIndex(0)
    places = np.indices([labelled.sizes[dim] for dim in dims]).reshape(len(dims), -1)
    levels = {
        name: _tidy(str(name), values)[at]
        for dim, at in zip(dims, places, strict=True)
        for name, values in _labels_along(labelled, dim).items()
    }
    index = pd.MultiIndex.from_arrays(list(levels.values()), names=list(levels))
    return index if index.nlevels > 1 else index.get_level_values(0)


def _labels_along(labelled: xr.Dataset | xr.DataArray, dim: Hashable) -> dict[Hashable, np.ndarray]:
    columns = axis_columns(labelled) if dim == DIM else {}
    return {name: columns[name] for name in varying_axes(columns)} or {dim: labelled[dim].values}


def _tidy(name: str, values: np.ndarray) -> np.ndarray:
    if name in _COUNTS and not np.isnan(values).any():
        return values.astype(np.int64)
    return readable(name, values) if name in AXES else values
