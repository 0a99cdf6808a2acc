"""Configurations from their stored labels, to repair a block that they share with a request."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from tcx.configs.config import Config
from tcx.configs.grids import resolve
from tcx.configs.index import DIM
from tcx.configs.strategies import BUILT_IN, Strategy
from tcx.engine.requirements import required_variables
from tcx.errors import TcxError, TcxWarning


def rebuilt(
    labels: Mapping[str, np.ndarray],
    rows: np.ndarray,
    rules: Mapping[str, Strategy],
    market: xr.Dataset,
) -> dict[int, Config]:
    """By row, those that can run: their strategy is at hand, and so are their variables."""
    if not rows.size:
        return {}
    known = {**BUILT_IN, **rules}
    rows = rows[[name in known for name in labels["strategy"][rows]]]
    if not rows.size:
        return {}
    table = pd.DataFrame({name: column[rows] for name, column in labels.items()})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TcxWarning)  # The sweep that asked for them has warned.
        configs = resolve(table.assign(strategy=[known[n] for n in table["strategy"]]), market)
    found = zip(rows.tolist(), map(configs.get, labels[DIM][rows]), strict=True)
    return {row: config for row, config in found if config and _can_run(market, config)}


def _can_run(market: xr.Dataset, config: Config) -> bool:
    try:
        required_variables(market, [config])
    except TcxError:
        return False
    return True
