"""Results of any shape as rows of configurations, and short names for them."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tcx.configs.axes import AXES, RATES
from tcx.configs.index import DIM
from tcx.configs.strategies import BUILT_IN
from tcx.configs.values import NONE
from tcx.errors import ResultsError
from tcx.plot.words import in_words, pays_more, remarkable, sentence_case
from tcx.results.labels import axis_columns, shown_axes, used_values, varying_axes
from tcx.results.schema import require


def along_config(results: xr.Dataset | xr.DataArray, purpose: str) -> xr.Dataset:
    """A sweep as it is, and a single backtest or a cube with a `config` dimension again."""
    # One variable of a sweep has lost rf and its origin. Break-even rates keep their origin.
    if isinstance(results, xr.DataArray) and "source" in results.attrs:
        results = results.to_dataset(name=results.name or "value", promote_attrs=True)
    require(results, (), purpose)
    assert isinstance(results, xr.Dataset)
    results = results.drop_dims("stock", errors="ignore")
    dims = [str(dim) for dim in results.dims if dim != "date"]
    if 0 in results.sizes.values() or not results.data_vars:
        raise ResultsError(f"{purpose} needs the results of a sweep or backtest, and got none.")
    if missing := [name for name in ("strategy", *RATES) if name not in results.coords]:
        raise ResultsError(f"{purpose} needs results with their axes, and {missing[0]} is missing.")
    if dims == [DIM]:
        return results
    if others := [dim for dim in dims if dim not in AXES and dim != DIM]:
        raise ResultsError(f"{purpose} cannot show the dimension {others[0]}. Select one value.")
    plain = results.drop_indexes([name for name in results.xindexes if name != "date"])
    plain = plain.drop_vars(DIM, errors="ignore")
    if not dims:
        return plain.assign({n: plain[n].variable.expand_dims(DIM) for n in plain if n != "rf"})
    cells = np.indices([plain.sizes[dim] for dim in dims]).reshape(len(dims), -1)
    rows = plain.isel({dim: xr.Variable(DIM, at) for dim, at in zip(dims, cells, strict=True)})
    return _without_cube_filling(rows)


def _without_cube_filling(rows: xr.Dataset) -> xr.Dataset:
    """A cube has blank cells, and repeats configurations along axes that they do not use."""
    axes = axes_of(rows)
    is_sorted = axes["signal"] != NONE if "signal" in axes else np.zeros(len(axes), dtype=bool)
    applies = {
        name: axes["strategy"] == "diversity" if AXES[name].is_parameter else is_sorted
        for name in axes
        if AXES[name].unused is None and (AXES[name].is_parameter or AXES[name].needs_signal)
    }
    axes = axes.assign(**{name: axes[name].where(used) for name, used in applies.items()})
    first = next(array for array in rows.values() if DIM in array.dims).notnull()
    was_run = first.any([dim for dim in first.dims if dim != DIM]).values
    rows = rows.assign_coords({name: (DIM, axes[name].to_numpy()) for name in applies})
    return rows.isel({DIM: axes[was_run].drop_duplicates().index.to_numpy()})


def axes_of(results: xr.Dataset) -> pd.DataFrame:
    """A row of axis values per configuration, missing where an axis does not apply."""
    columns = axis_columns(results)
    return pd.DataFrame({name: used_values(columns, name) for name in columns})


def varying(axes: pd.DataFrame, *, without: Collection[str] = ()) -> list[str]:
    """The axes that tell the rows apart."""
    return [name for name in varying_axes(axes) if name not in without]


def names_of(axes: pd.DataFrame, names: Sequence[str]) -> list[str]:
    return [in_words(row, names) for row in axes.to_dict("records")]


def shared(axes: pd.DataFrame, *, without: Collection[str] = ()) -> str:
    """What the rows have in common, for a title."""
    fixed = {
        name: axes[name].dropna().iloc[0]
        for name in shown_axes(axes)
        if name not in without and axes[name].nunique() == 1
    }
    if fixed.get("tc") == 0 and pays_more(axes):
        del fixed["tc"]
    text = in_words(fixed, remarkable(fixed))
    # The name of a user's strategy stays as it was written.
    return text if fixed.get("strategy", "index") not in BUILT_IN else sentence_case(text)


def ordered(name: str, values: pd.Series) -> list[Any]:
    """The distinct values of an axis, in its own order or else as they come."""
    present, axis = list(values.dropna().unique()), AXES[name]
    is_name = axis.dtype is str and not axis.choices
    return present if is_name else sorted(present, key=axis.sort_key)


def split_rates(names: Sequence[str]) -> tuple[list[str], list[str]]:
    """The axes that are not rates, and those that are."""
    return [n for n in names if n not in RATES], [n for n in names if n in RATES]
