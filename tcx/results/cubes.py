"""Axes along `config` turned into real dimensions."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tcx.configs.axes import AXES, RATES, axis_named
from tcx.configs.index import DIM, Labelled, revealed
from tcx.configs.values import ALL
from tcx.errors import ResultsError
from tcx.results.labels import axis_columns, distinct, listed, used_values, varying_axes

MOST_CELLS = 20_000_000


def cube(dataset: Labelled, *axes: str) -> Labelled:
    """The same data with `axes` as dimensions in place of `config`; by default, those that vary.

    Every other axis must be fixed. A combination that was not run is NaN. A configuration that does
    not use an axis, as `equal` does not use `alpha`, repeats along it. xarray can then reduce,
    facet and subtract along the axes:

        tcx.cube(tcx.summary(results)).sharpe.max("tc")
    """
    if not isinstance(dataset, xr.Dataset | xr.DataArray):
        raise ResultsError(f"cube needs a Dataset or DataArray, not a {type(dataset).__name__}.")
    for name in axes:
        axis_named(name)
    if len(set(axes)) < len(axes):
        raise ResultsError('cube needs different axes, as in cube(data, "d", "tc").')
    if DIM not in dataset.dims and not axes:
        return dataset
    if DIM in dataset.coords and DIM not in dataset.dims:
        dataset = dataset.expand_dims(DIM)
    dataset = revealed(dataset, axes) if DIM in dataset.dims else dataset
    columns: dict[str, np.ndarray] = axis_columns(dataset) if dataset.sizes.get(DIM) else {}
    if not columns or any(name not in columns for name in axes):
        raise ResultsError(f"cube needs data with the axes {', '.join(axes)} along config.")
    axes = axes or tuple(varying_axes(columns))
    _check_others_fixed(columns, axes)

    labels = {name: _labels(columns, name) for name in axes}
    indexer = xr.Variable(axes, _positions(dataset[DIM].values, columns, labels))
    if not axes:
        return dataset.isel({DIM: 0})
    result = dataset.drop_vars([DIM, *columns], errors="ignore").isel({DIM: indexer})
    if (indexer < 0).any():
        result = _blank(result, indexer >= 0)
    coords = {
        name: xr.Variable(name, labels[name]) if name in axes else _spread(values, indexer)
        for name, values in columns.items()
    }
    for name, coord in coords.items():
        coord.attrs = dataset[name].attrs
    result = result.assign_coords(coords)
    if "d" in axes and ALL in labels["d"]:
        return result.drop_indexes("d").set_xindex("d", _ListSizes)
    return result


class _ListSizes(xr.indexes.PandasIndex):
    """Lets `.sel(d="all")` find the number that stands for it."""

    def sel(self, labels: dict[Any, Any], method: Any = None, tolerance: Any = None) -> Any:
        def size(label: Any) -> Any:
            if isinstance(label, list):
                return list(map(size, label))
            return ALL if isinstance(label, str) and label == "all" else label

        return super().sel({name: size(x) for name, x in labels.items()}, method, tolerance)


def _check_others_fixed(columns: Mapping[str, np.ndarray], axes: Sequence[str]) -> None:
    same_rates = "tc" in columns and not pd.isna(columns["tc"]).any()
    if "tc" in axes and not same_rates:
        raise ResultsError("tc is NaN where the two rates differ. Use tc_buy and tc_sell as axes.")
    covered = {*axes, *(RATES if same_rates and set(RATES) & set(axes) else ())}
    if others := [name for name in varying_axes(columns) if name not in covered]:
        raise ResultsError(
            f"Other axes still vary: {', '.join(listed(n, distinct(columns, n)) for n in others)}. "
            "Select one value of each, or add them to the cube."
        )


def _labels(columns: Mapping[str, np.ndarray], name: str) -> np.ndarray:
    axis, known = AXES[name], distinct(columns, name)
    if not known.size and axis.hidden:
        # Whether such an axis is a coordinate at all depends on the rest of the sweep.
        default = AXES["groups"].default if name == "group" else axis.default
        return np.array([default], dtype=known.dtype)
    if not known.size:
        raise ResultsError(f"No configuration here uses {name}.")
    if axis.dtype is not str:
        return np.sort(known)
    return np.array(sorted(known, key=axis.sort_key) if axis.choices else known, dtype=object)


def _positions(
    configs: np.ndarray, columns: Mapping[str, np.ndarray], labels: Mapping[str, np.ndarray]
) -> np.ndarray:
    """The configuration in each cell, or -1."""
    shape = [len(values) for values in labels.values()]
    if math.prod(shape) > MOST_CELLS:
        raise ResultsError(
            f"A cube over {', '.join(labels)} would have {math.prod(shape):,} cells for "
            f"{len(configs):,} configurations, and the limit is {MOST_CELLS:,}. Select first, or "
            "use tcx.to_pandas."
        )
    rows, cells = np.arange(len(configs)), np.zeros(len(configs), dtype=np.int64)
    for name, values in labels.items():
        places = pd.Index(values).get_indexer(used_values(columns, name))[rows]
        # A configuration that does not use the axis takes every place along it.
        copies = np.where(places < 0, len(values), 1)
        nth = np.arange(copies.sum()) - np.repeat(np.cumsum(copies) - copies, copies)
        rows = np.repeat(rows, copies)
        cells = np.repeat(cells * len(values) + np.maximum(places, 0), copies) + nth
    positions = np.full(math.prod(shape), -1)
    positions[cells] = rows
    if (clashes := np.flatnonzero(positions[cells] != rows)).size:
        first, second = configs[[rows[clashes[0]], positions[cells[clashes[0]]]]]
        raise ResultsError(f"{first!r} and {second!r} fall on the same cell of the cube.")
    return positions.reshape(shape)


def _blank(result: Labelled, present: xr.Variable) -> Labelled:
    def mask(array: Any) -> Any:
        return array.where(present) if set(present.dims) <= set(array.dims) else array

    # An empty cell must not borrow another's coordinates either.
    coords = {
        name: mask(coord.variable)
        for name, coord in result.coords.items()
        if name not in result.xindexes
    }
    masked = result.map(mask, keep_attrs=True) if isinstance(result, xr.Dataset) else mask(result)
    return masked.assign_coords(coords)


def _spread(values: np.ndarray, indexer: xr.Variable) -> xr.Variable:
    """A fixed axis as a scalar, and one that follows the cube's axes along them."""
    if len(pd.unique(values)) == 1:
        return xr.Variable((), values[:1].reshape(()), fastpath=True)
    return xr.Variable(indexer.dims, values[indexer.values]).where(indexer >= 0)
