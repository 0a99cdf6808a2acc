"""Which axes tell configurations apart, and their values as people read them."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from tcx.configs.axes import AXES, RATES, default_delta
from tcx.configs.index import DIM
from tcx.configs.values import ALL, FREQUENCIES, NONE

# A value per configuration for each axis.
Columns: TypeAlias = "Mapping[str, Any] | pd.DataFrame"

MOST_NAMED = 4


def axis_columns(labelled: xr.Dataset | xr.DataArray) -> dict[str, np.ndarray]:
    """The axes that are coordinates along `config`, or fixed for all of it."""
    return {
        name: np.broadcast_to(labelled.coords[name].values, labelled.sizes[DIM])
        for name in AXES
        if name in labelled.coords and set(labelled.coords[name].dims) <= {DIM}
    }


def used_values(columns: Columns, name: str) -> np.ndarray:
    """An axis' values, missing for each configuration that it does not apply to."""
    values = np.asarray(columns[name])
    if AXES[name].needs_signal and AXES[name].dtype is str and "signal" in columns:
        return np.where(np.asarray(columns["signal"]) == NONE, np.array(None), values)
    return values


def distinct(columns: Columns, name: str) -> np.ndarray:
    found = pd.unique(used_values(columns, name))
    return found[~pd.isna(found)]


def shown_axes(columns: Columns) -> list[str]:
    """The axes, less those that only repeat others."""
    same_rates = "tc" in columns and not pd.isna(columns["tc"]).any()
    repeats = [*(RATES[1:] if same_rates else RATES[:1])]
    if _delta_is_default(columns):
        repeats.append("delta")
    return [name for name in AXES if name in columns and name not in repeats]


def varying_axes(columns: Columns) -> list[str]:
    """The axes that tell the configurations apart."""
    names = [name for name in shown_axes(columns) if len(distinct(columns, name)) > 1]
    if {"groups", "group"} <= set(names) and not (columns["group"] < columns["groups"]).any():
        names.remove("group")
    return names


def _delta_is_default(columns: Columns) -> bool:
    names = ("trade", "renew", "delta")
    if not all(name in columns for name in names):
        return False
    used = ~pd.isna(np.asarray(columns["delta"]))
    triples = set(zip(*(np.asarray(columns[name])[used].tolist() for name in names), strict=True))
    return any(
        all(delta == default_delta(trade, renew, data) for trade, renew, delta in triples)
        for data in FREQUENCIES
    )


def readable(name: str, values: np.ndarray) -> np.ndarray:
    """The same values, with "all" for the size that stands for it."""
    if name == "d" and (values == ALL).any():
        return np.where(values == ALL, "all", values.astype(object))
    return values


def listed(name: str, values: np.ndarray) -> str:
    """
    >>> listed("d", np.array([100, ALL]))
    'd (100, all)'
    """
    more = ", ..." if len(values) > MOST_NAMED else ""
    return f"{name} ({', '.join(map(str, readable(name, values[:MOST_NAMED])))}{more})"
