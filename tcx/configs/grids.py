"""Grids: sets of configurations, as Datasets of coordinates along `config`."""

import itertools
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from tcx.configs.axes import AXES, PARAMETERS, RATES, axis_named
from tcx.configs.config import Config
from tcx.configs.index import DIM, by_name, config_coordinates
from tcx.configs.strategies import BUILT_IN, Strategy
from tcx.errors import ConfigError, TcxWarning, unknown_name

Configs: TypeAlias = xr.Dataset | pd.DataFrame | Sequence[xr.Dataset | pd.DataFrame]

MOST_CONFIGS = 5_000_000
SUSPICIOUS_RATE = 0.1


def grid(**axes: Any) -> xr.Dataset:
    """Every combination of the axes' values. Each axis is one value or a sequence.

    Parameters that a strategy does not use are NaN, and the duplicates this makes are dropped.

    >>> grid(strategy=["equal", "diversity"], alpha=[0.6, 1], tc="50bp").config.values.tolist()
    ['equal d=100 tc=0.5%', 'diversity d=100 tc=0.5% alpha=0.6', 'diversity d=100 tc=0.5%']
    """
    for name in axes:
        axis_named(name)
    if "strategy" not in axes:
        raise ConfigError(f"The axis strategy is required. Choose from: {', '.join(BUILT_IN)}.")
    if all(name in axes for name in RATES):
        raise ConfigError("tc has no effect beside both tc_buy and tc_sell. Leave it out.")
    listed = {name: _listed(name, axes[name]) for name in AXES if name in axes}
    rules = by_name(_strategy(value, {}) for value in listed.pop("strategy")).values()
    values = {name: [_parse(name, value) for value in given] for name, given in listed.items()}
    used = {
        rule: {n: v for n, v in values.items() if n not in PARAMETERS or n in rule._parameters}
        for rule in rules
    }
    _check_size(sum(math.prod(map(len, each.values())) for each in used.values()))
    configs = (
        Config.complete(rule, dict(zip(each, combination, strict=True)))
        for rule, each in used.items()
        for combination in itertools.product(*each.values())
    )
    return coordinates(_distinct(configs), with_strategies=True).to_dataset()


def resolve(configs: Configs) -> dict[str, Config]:
    """The distinct configurations of grids or DataFrames, by label, in the order given."""
    tables = configs if isinstance(configs, list | tuple) else [configs]
    rows = [config for table in tables for config in _rows(table)]
    if not rows:
        raise ConfigError("The grid is empty: there is no configuration to run.")
    by_name(config.rule for config in rows)
    return _distinct(rows)


def single(axes: Mapping[str, Any]) -> dict[str, Config]:
    configs = resolve(grid(**axes))
    if len(configs) > 1:
        several = [name for name, value in axes.items() if len(_listed(name, value)) > 1]
        raise ConfigError(
            f"This call runs one configuration, but {', '.join(several)} has several values. "
            "Use tcx.sweep for more."
        )
    return configs


def coordinates(configs: Mapping[str, Config], *, with_strategies: bool = False) -> xr.Coordinates:
    columns: dict[Any, np.ndarray] = {DIM: np.array(list(configs), dtype=object)}
    for name, axis in AXES.items():
        dtype = {str: object, int: np.int64, float: np.float64}[axis.dtype]
        columns[name] = np.array([getattr(each, name) for each in configs.values()], dtype=dtype)
    own = [
        each.rule for each in configs.values() if with_strategies and each.strategy not in BUILT_IN
    ]
    return config_coordinates(columns, by_name(own))


def _distinct(configs: Iterable[Config]) -> dict[str, Config]:
    labelled: dict[str, Config] = {}
    for config in configs:
        labelled.setdefault(config.label, config)
    return labelled


def _check_size(count: int) -> None:
    if count > MOST_CONFIGS:
        raise ConfigError(f"The grid has {count:,} configurations. The limit is {MOST_CONFIGS:,}.")


def _listed(name: str, value: Any) -> list[Any]:
    if isinstance(value, np.ndarray | xr.DataArray):
        value = list(np.ravel(value))
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    values = list(itertools.islice(value, MOST_CONFIGS + 1))
    if not values:
        raise ConfigError(f"The grid is empty: the axis {name} has no values.")
    _check_size(len(values))
    return values


def _parse(name: str, value: Any, *, warn: bool = True) -> Any:
    parsed = AXES[name].parse(value)
    has_unit = isinstance(value, str) and value.strip().lower().endswith(("%", "bp", "bps"))
    if warn and AXES[name].is_rate and parsed > SUSPICIOUS_RATE and not has_unit:
        warnings.warn(
            f"{name}={parsed:g} is a fraction and means {parsed:.0%} of every trade. For other "
            f'units write "{parsed:g}%" or "{parsed:g}bp".',
            TcxWarning,
            stacklevel=5,
        )
    return parsed


def _strategy(value: Any, own: Mapping[str, Strategy]) -> Strategy:
    if isinstance(value, Strategy):
        return value
    if callable(value):
        raise ConfigError("Wrap a function with tcx.Strategy.from_weights or from_generator.")
    name = AXES["strategy"].parse(value)
    if found := own.get(name) or BUILT_IN.get(name.strip().lower()):
        return found
    raise ConfigError(
        unknown_name("strategy", name, [*BUILT_IN, *own])
        + " For your own, pass the tcx.Strategy itself."
    )


def _rows(table: Any) -> list[Config]:
    own: Mapping[str, Strategy] = {}
    if isinstance(table, xr.Dataset):
        own = getattr(table.xindexes.get(DIM), "strategies", {})
        names = [name for name in AXES if name in table.variables]
        arrays = np.broadcast_arrays(*(np.atleast_1d(table.variables[n].values) for n in names))
        if any(len(table.variables[n].dims) and table.variables[n].dims != (DIM,) for n in names):
            raise ConfigError("A grid's axes must lie along config, as tcx.grid makes them.")
        columns = {name: array.tolist() for name, array in zip(names, arrays, strict=True)}
    elif isinstance(table, pd.DataFrame):
        table = table.reset_index(level=[name for name in table.index.names if name in AXES])
        if table.columns.has_duplicates:
            raise ConfigError("The table of configurations has a repeated column.")
        columns = {axis_named(n).name: table[n].tolist() for n in table.columns if n != DIM}
    else:
        raise ConfigError(
            "configs must be a grid from tcx.grid, a list of grids or a DataFrame, "
            f"not a {type(table).__name__}."
        )
    if "strategy" not in columns:
        raise ConfigError("The configurations have no strategy, which is required.")
    # A grid has warned about units already.
    return _parse_columns(columns, own, warn=isinstance(table, pd.DataFrame))


def _parse_columns(
    columns: dict[str, list[Any]], own: Mapping[str, Strategy], *, warn: bool
) -> list[Config]:
    rules = [_strategy(value, own) for value in columns.pop("strategy")]
    given: list[dict[str, Any]] = [{} for _ in rules]
    for name, values in columns.items():
        parsed: dict[Any, Any] = {}
        for row, value in zip(given, values, strict=True):
            if not pd.api.types.is_scalar(value):
                raise ConfigError(f"A cell of {name} holds {value!r}, not a single value.")
            if pd.isna(value):
                continue  # An empty cell takes the default.
            if value not in parsed:
                parsed[value] = _parse(name, value, warn=warn)
            row[name] = parsed[value]
    for position, row in enumerate(given):
        if row.keys() >= set(RATES) and len({row[name] for name in RATES}) > 1:
            raise ConfigError(
                f"Configuration {position} has tc={row['tc']}, but tc_buy={row['tc_buy']} and "
                f"tc_sell={row['tc_sell']}. Drop one or the other."
            )
    return [Config.complete(rule, row) for rule, row in zip(rules, given, strict=True)]
