"""Lets `.sel` and `xr.concat` take a hidden axis where it is not a coordinate.

xarray refuses a name that is no coordinate before it asks any index, and has no hook there. So
these two public functions are wrapped. The wrappers act only on objects that carry tcx's index,
and only where xarray would raise.
"""

from collections.abc import Iterable
from functools import wraps
from typing import Any

import numpy as np
import xarray as xr

from tcx.configs.axes import AXES, HIDDEN
from tcx.configs.index import DIM, ConfigIndex, revealed

_sel, _concat = xr.Dataset.sel, xr.concat


def _is_ours(labelled: Any) -> bool:
    is_labelled = isinstance(labelled, xr.Dataset | xr.DataArray)
    return is_labelled and isinstance(labelled.xindexes.get(DIM), ConfigIndex)


@wraps(_sel)
def _sel_by_any_axis(self: xr.Dataset, indexers: Any = None, *more: Any, **named: Any) -> Any:
    labels = indexers if isinstance(indexers, dict) else named
    absent = [n for n in HIDDEN if n in labels and n not in self.variables and n not in self.dims]
    if not absent or not _is_ours(self):
        return _sel(self, indexers, *more, **named)
    by_axis = {name: labels[name] for name in labels if name in AXES or name == DIM}
    index = revealed(self, absent).xindexes[DIM]
    positions = index.sel(by_axis).dim_indexers[DIM]
    options = {name: named[name] for name in ("method", "tolerance", "drop") if name in named}
    others = {name: x for name, x in labels.items() if name not in by_axis and name not in options}
    drop = bool(options.get("drop")) and np.ndim(positions) == 0
    return _sel(self.isel({DIM: positions}, drop=drop), others, *more, **options)


@wraps(_concat)
def _concat_any_axes(objs: Iterable[Any], *arguments: Any, **options: Any) -> Any:
    if isinstance(objs, list | tuple) and all(map(_is_ours, objs)):
        used = [name for name in HIDDEN if any(name in each.coords for each in objs)]
        objs = [revealed(each, used) for each in objs]
    return _concat(objs, *arguments, **options)


def install() -> None:
    xr.Dataset.sel = _sel_by_any_axis  # type: ignore[method-assign]
    xr.concat = _concat_any_axes
