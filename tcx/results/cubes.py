"""Axes along `config` turned into real dimensions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tcx.configs.axes import AXES, RATES, axis_named, default_delta
from tcx.configs.index import DIM, Labelled
from tcx.errors import ResultsError


def cube(dataset: Labelled, *axes: str) -> Labelled:
    """The same data with `axes` as dimensions in place of `config`.

    Every other axis must be fixed. A combination that was not run is NaN. A strategy that does
    not use a parameter, such as `alpha`, repeats along it.
    """
    for name in axes:
        axis_named(name)
    if not axes or len(set(axes)) < len(axes):
        raise ResultsError('cube needs one or more different axes, as in cube(data, "d", "tc").')
    if DIM in dataset.coords and DIM not in dataset.dims:
        dataset = dataset.expand_dims(DIM)
    if DIM not in dataset.dims or any(name not in dataset.coords for name in axes):
        raise ResultsError(f"cube needs data with the axes {', '.join(axes)} along config.")
    count = dataset.sizes[DIM]
    columns: dict[str, np.ndarray] = {
        n: np.broadcast_to(dataset[n].values, count) for n in AXES if n in dataset.coords
    }
    _check_others_fixed(columns, axes)

    labels = {name: _labels(name, columns[name]) for name in axes}
    positions = np.full([len(values) for values in labels.values()], -1)
    places = [pd.Index(labels[name]).get_indexer(columns[name]) for name in axes]
    for position, place in enumerate(zip(*places, strict=True)):
        cell = tuple(slice(None) if at < 0 else at for at in place)
        if (earlier := positions[cell].max()) >= 0:
            first, second = dataset[DIM].values[[earlier, position]]
            raise ResultsError(f"{first!r} and {second!r} fall on the same cell of the cube.")
        positions[cell] = position

    indexer = xr.Variable(axes, positions)
    described = {name: dataset[name].attrs for name in columns}
    result = dataset.drop_vars([DIM, *columns], errors="ignore").isel({DIM: indexer})
    if (positions < 0).any():
        result = _blank(result, indexer >= 0)
    coords = {name: xr.Variable(name, labels[name]) for name in axes}
    for name in columns.keys() - axes:
        coords[name] = _spread(columns[name], indexer)
    for name, coord in coords.items():
        coord.attrs = described[name]
    return result.assign_coords({name: coords[name] for name in columns})


def _known(values: np.ndarray) -> np.ndarray:
    return pd.unique(values[~pd.isna(values)])


def _check_others_fixed(columns: Mapping[str, np.ndarray], axes: Sequence[str]) -> None:
    varying = {n: _known(v) for n, v in columns.items() if n not in axes and len(_known(v)) > 1}
    # Some axes only follow others.
    same_rates = "tc" in columns and not pd.isna(columns["tc"]).any()
    if "tc" in axes and not same_rates:
        raise ResultsError("tc is NaN where the two rates differ. Use tc_buy and tc_sell as axes.")
    followers = RATES[1:] if same_rates else RATES[:1]
    if same_rates and set(RATES) & set(axes):
        followers = RATES
    if "delta" in varying and {"trade", "renew"} <= columns.keys():
        defaults = np.array(list(map(default_delta, columns["trade"], columns["renew"])))
        if not (abs(columns["delta"] - defaults) > 0).any():
            followers = (*followers, "delta")
    if named := [f"{n} ({_few(values)})" for n, values in varying.items() if n not in followers]:
        raise ResultsError(
            f"Other axes still vary: {', '.join(named)}. Select one value of each, or add them "
            "to the cube."
        )


def _few(values: np.ndarray) -> str:
    return ", ".join(map(str, values[:4])) + (", ..." if len(values) > 4 else "")


def _labels(name: str, values: np.ndarray) -> np.ndarray:
    known = _known(values)
    if not known.size:
        raise ResultsError(f"No configuration here uses {name}.")
    if choices := AXES[name].choices:
        return np.array(sorted(known, key=choices.index), dtype=object)
    return np.asarray(known, dtype=object) if AXES[name].dtype is str else np.sort(known)


def _blank(result: Labelled, present: xr.Variable) -> Labelled:
    def mask(array: Any) -> Any:
        return array.where(present) if set(present.dims) <= set(array.dims) else array

    return result.map(mask, keep_attrs=True) if isinstance(result, xr.Dataset) else mask(result)


def _spread(values: np.ndarray, indexer: xr.Variable) -> xr.Variable:
    """A fixed axis as a scalar, and one that follows the cube's axes along them."""
    known = _known(values)
    if len(known) <= 1 and (len(known) == 0 or not pd.isna(values).any()):
        return xr.Variable((), values[:1].reshape(()), fastpath=True)
    return xr.Variable(indexer.dims, values[indexer.values]).where(indexer >= 0)
