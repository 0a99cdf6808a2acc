"""Grids: sets of configurations, as Datasets of coordinates along `config`."""

import itertools
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from tcx.configs import hidden, idle
from tcx.configs.axes import AXES, RATES, axis_named, with_axes_listed
from tcx.configs.config import FIELDS, Config, unused_axes
from tcx.configs.index import DIM, Origin, by_name, config_coordinates
from tcx.configs.strategies import BUILT_IN, Strategy, strategy_named
from tcx.configs.values import FREQUENCIES, NONE, has_unit
from tcx.errors import ConfigError, TcxWarning
from tcx.market.periods import finest_frequency
from tcx.market.schema import check_market

Configs: TypeAlias = xr.Dataset | pd.DataFrame | Sequence[xr.Dataset | pd.DataFrame]
# A strategy, and the parsed values given for the other axes.
Row: TypeAlias = tuple[Strategy, dict[str, Any]]

MOST_CONFIGS = 5_000_000
SUSPICIOUS_RATE = 0.1
# The defaults of these depend on the market, so a grid remembers which values were given.
FITTED = ("trade", "renew", "delta")
_DTYPES = {str: object, int: np.int64, float: np.float64}

hidden.install()


@with_axes_listed
def grid(**axes: Any) -> xr.Dataset:
    """Every combination of the axes' values. Each axis is one value or a sequence.

    Parameters that a strategy does not use are NaN, and the duplicates this makes are dropped.

    >>> grid(strategy=["equal", "diversity"], alpha=[0.6, 1], tc="50bp").config.values.tolist()
    ['equal d=100 tc=0.5%', 'diversity d=100 tc=0.5% alpha=0.6', 'diversity d=100 tc=0.5%']
    """
    return grids([axes])[0]


def grids(each_axes: Iterable[Mapping[str, Any]]) -> list[xr.Dataset]:
    """Several grids. An argument is idle only if it applies to none of them."""
    made: list[xr.Dataset] = []
    usage = idle.Usage()
    for axes in each_axes:
        values = _parsed(axes)
        configs = _distinct(Config.complete(*row) for row in _product(values))
        usage.add(values, configs.values())
        own = {rule.name: rule for rule in values["strategy"] if rule.name not in BUILT_IN}
        given = frozenset((name, value) for name in FITTED for value in values.get(name, ()))
        made.append(coordinates(configs, Origin(own, given)).to_dataset())
    usage.warn()
    return made


def resolve(configs: Configs, market: xr.Dataset | None = None) -> dict[str, Config]:
    """The distinct configurations of grids or DataFrames, by label, in the order given.

    A default frequency that is finer than the data of `market` becomes the data's own.
    """
    tables = configs if isinstance(configs, list | tuple) else [configs]
    columns = [_columns(table) for table in tables]
    rules = by_name(rule for each in columns for rule in dict.fromkeys(each["strategy"]))
    if not rules:
        raise ConfigError("The grid is empty: there is no configuration to run.")
    labelled = _fitted((row for each in columns for row in _rows(each)), market)
    # A grid has had its warnings.
    usage = idle.Usage()
    for table, each in zip(tables, columns, strict=True):
        if isinstance(table, pd.DataFrame):
            usage.add({name: set(v) - {None} for name, v in each.items()}, labelled.values())
    usage.warn()
    return labelled


def single(axes: Mapping[str, Any], market: xr.Dataset | None = None) -> dict[str, Config]:
    values = _parsed(axes)
    configs = _fitted(_product(values), market)
    if len(configs) > 1:
        several = [name for name, each in values.items() if len(each) > 1]
        raise ConfigError(
            f"This call runs one configuration, but {', '.join(several)} has several values. "
            "Use tcx.sweep for more."
        )
    usage = idle.Usage()
    usage.add(values, configs.values())
    usage.warn()
    return configs


def coordinates(configs: Mapping[str, Config], origin: Origin | None = None) -> xr.Coordinates:
    """The label and the axes along `config`, less the hidden axes that none of them uses."""
    rows = [config.values for config in configs.values()]
    columns: dict[Any, np.ndarray] = {}
    for position, name in enumerate(FIELDS):
        axis, values = AXES[name], [row[position] for row in rows]
        if not axis.hidden or values.count(axis.unused) < len(values):
            columns[name] = np.array(values, dtype=_DTYPES[axis.dtype])
    columns["tc"] = np.where(columns["tc_buy"] == columns["tc_sell"], columns["tc_buy"], np.nan)
    labels = {DIM: np.array(list(configs), dtype=object)}
    return config_coordinates(labels | {n: columns[n] for n in AXES if n in columns}, origin)


def _distinct(configs: Iterable[Config]) -> dict[str, Config]:
    labelled: dict[str, Config] = {}
    for config in configs:
        labelled.setdefault(config.label, config)
    return labelled


def _fitted(rows: Iterable[Row], market: xr.Dataset | None) -> dict[str, Config]:
    frequency = "daily"
    if market is not None:
        check_market(market)
        frequency = finest_frequency(market.variables["date"].values)
    defaults = {
        name: min(AXES[name].default, frequency, key=FREQUENCIES.__getitem__)
        for name in ("trade", "renew")
    }
    asked = set()

    def complete(rule: Strategy, given: dict[str, Any]) -> Config:
        if "trade" in given:
            asked.add((given["trade"], given.get("renew", defaults["renew"])))
        return Config.complete(rule, defaults | given, frequency)

    labelled = _distinct(itertools.starmap(complete, rows))
    if market is not None:
        idle.warn_of_overridden(asked, frequency)
    return labelled


def _parsed(axes: Mapping[str, Any]) -> dict[str, list[Any]]:
    for name in axes:
        axis_named(name)
    if "strategy" not in axes:
        raise ConfigError(f"The axis strategy is required. Choose from: {', '.join(BUILT_IN)}.")
    if all(name in axes for name in RATES):
        raise ConfigError("tc has no effect beside both tc_buy and tc_sell. Leave it out.")
    listed = {name: _listed(name, axes[name]) for name in AXES if name in axes}
    rules = by_name(strategy_named(value, {}) for value in listed.pop("strategy"))
    values = {name: [_parse(name, value) for value in given] for name, given in listed.items()}
    return {"strategy": list(rules.values()), **values}


def _product(values: Mapping[str, list[Any]]) -> Iterator[Row]:
    sorts = any(signal != NONE for signal in values.get("signal", ()))
    used = {
        rule: {n: v for n, v in values.items() if n not in ("strategy", *unused_axes(rule, sorts))}
        for rule in values["strategy"]
    }
    _check_size(sum(math.prod(map(len, each.values())) for each in used.values()))
    for rule, each in used.items():
        for combination in itertools.product(*each.values()):
            yield rule, dict(zip(each, combination, strict=True))


def _check_size(count: int) -> None:
    if count > MOST_CONFIGS:
        raise ConfigError(f"The grid has {count:,} configurations. The limit is {MOST_CONFIGS:,}.")


def _listed(name: str, value: Any) -> list[Any]:
    if isinstance(value, pd.DataFrame) and name == "strategy":
        raise ConfigError("Wrap a table of weights with tcx.Strategy.from_table(name, table).")
    is_numbers = isinstance(value, xr.DataArray) and value.dtype.kind in "fiub"
    if AXES[name].names_variable and (is_numbers or isinstance(value, pd.DataFrame)):
        raise ConfigError(
            f"{name} takes the name of a market variable, not its values. Assign them first, as "
            f'in market["mine"] = values, and pass {name}="mine".'
        )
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
    axis = AXES[name]
    parsed = axis.parse(value)
    if warn and axis.in_percent and parsed > SUSPICIOUS_RATE and not has_unit(value):
        whole = "every trade" if axis.is_rate else "the list's total cap"
        warnings.warn(
            f"{name}={parsed:g} is a fraction and means {parsed:.0%} of {whole}. For other "
            f'units write "{parsed:g}%" or "{parsed:g}bp".',
            TcxWarning,
            stacklevel=7,
        )
    return parsed


def _columns(table: Any) -> dict[str, list[Any]]:
    """Parsed values by axis, with None where a configuration takes the default."""
    origin = Origin()
    if isinstance(table, xr.Dataset):
        origin = getattr(table.xindexes.get(DIM), "origin", origin)
        if not all(name in table.xindexes for name in FITTED):
            # The user has taken the grid apart, so any value may be theirs.
            origin = Origin(origin.strategies)
        variables = {name: table.variables[name] for name in AXES if name in table.variables}
        if any(variable.dims not in ((), (DIM,)) for variable in variables.values()):
            raise ConfigError("A grid's axes must lie along config, as tcx.grid makes them.")
        count = table.sizes.get(DIM, 1)
        cells = {
            n: v.values.tolist() if v.dims else [v.values.item()] * count
            for n, v in variables.items()
        }
    elif isinstance(table, pd.DataFrame):
        table = table.reset_index(level=[name for name in table.index.names if name in AXES])
        if table.columns.has_duplicates:
            raise ConfigError("The table of configurations has a repeated column.")
        cells = {axis_named(n).name: table[n].tolist() for n in table.columns if n != DIM}
    else:
        raise ConfigError(
            "configs must be a grid from tcx.grid, a list of grids or a DataFrame, "
            f"not a {type(table).__name__}."
        )
    if "strategy" not in cells:
        raise ConfigError("The configurations have no strategy, which is required.")
    # A grid has warned about units already.
    warn = isinstance(table, pd.DataFrame)
    return {name: _parse_column(name, cells.pop(name), origin, warn) for name in list(cells)}


def _parse_column(name: str, cells: list[Any], origin: Origin, warn: bool) -> list[Any]:
    try:
        # NaN equals nothing, so it is left out here and gets None below.
        present = dict.fromkeys(cell for cell in cells if cell is not pd.NA and cell == cell)
    except (TypeError, ValueError):
        cell = next(cell for cell in cells if not pd.api.types.is_scalar(cell))
        raise ConfigError(f"A cell of {name} holds {cell!r}, not a single value.") from None
    if name == "strategy":
        rules = {cell: strategy_named(cell, origin.strategies) for cell in present}
        return [rules.get(cell) or strategy_named(cell, {}) for cell in cells]
    parsed = {cell: _parse(name, cell, warn=warn) for cell in present if cell is not None}
    if name in FITTED and origin.given is not None:
        chosen = {value for axis, value in origin.given if axis == name}
        # Anything but a default can only have been put there by the user.
        usual = set(parsed.values()) if name == "delta" else {AXES[name].default}
        parsed = {cell: v for cell, v in parsed.items() if v in chosen or v not in usual}
    return list(map(parsed.get, cells))


def _rows(columns: Mapping[str, list[Any]]) -> Iterator[Row]:
    for position, cells in enumerate(zip(*columns.values(), strict=True)):
        row = {name: cell for name, cell in zip(columns, cells, strict=True) if cell is not None}
        if (
            "tc" in row
            and row.keys() >= {*RATES}
            and not row["tc"] == row["tc_buy"] == row["tc_sell"]
        ):
            raise ConfigError(
                f"Configuration {position} has tc={row['tc']}, but tc_buy={row['tc_buy']} and "
                f"tc_sell={row['tc_sell']}. Drop one or the other."
            )
        yield row.pop("strategy"), row
