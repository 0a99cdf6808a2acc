"""A table's columns as variables of a market, as of their publication."""

import os
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import xarray as xr

from tcx.errors import ConfigError, TcxWarning
from tcx.ingestion.additions import check_keys, check_name, named_columns, requested
from tcx.ingestion.asof import Duration
from tcx.ingestion.joins import Join
from tcx.ingestion.values import read_values
from tcx.market.schema import check_market
from tcx.market.store import add_to_store, open_market


def add_variables(
    market_or_store: Any,
    source: Any,
    *,
    columns: Mapping[str, str] | Sequence[str] | str | None = None,
    keep: Sequence[str] | str | None = None,
    name: str | None = None,
    delay: str | None = None,
    expires: str | None = None,
    skip_empty: bool = False,
    overwrite: bool = False,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """The market with a table's columns as variables. A store is changed in one step.

    A value counts from `delay` after its date until the stock's next row does, for at most
    `expires`. The attribute `add_report` says what was used, and what matched no stock.

    Parameters
    ----------
    source : files, a DataFrame or a Dataset, in any form that `ingest` reads, or a dict from names
        to wide tables. A table without dates gives variables along `stock`, and one without
        stocks along `date`.
    columns : the headings of `date` and `stock`, such as {"date": "datadate"}. Any other key is
        the name under which to add that column. A list is taken as `keep`.
    keep : headings to add. If none is named, here or in `columns`, all that hold numbers are.
    name : of the variable, for a wide table or a single column.
    delay, expires : text such as "6 months". By default a value counts at the close of its own
        date, and does not expire.
    skip_empty : let a value outlast an empty cell in a later row, which otherwise ends it.
    overwrite : replace variables of the same names.

    >>> import pandas as pd
    >>> import tcx
    >>> market = tcx.synthetic_market(stocks=4, start="2000", end="2001")
    >>> table = pd.DataFrame({"date": ["1999-12-31"], "stock": [10001], "book": [7.5]})
    >>> book = add_variables(market, table, delay="6 months", expires="1 year").book
    >>> book.sel(stock=10001).to_series().dropna().index[[0, -1]].astype(str).tolist()
    ['2000-06-30', '2001-06-29']
    """
    wait = Duration() if delay is None else Duration.parse("delay", delay)
    life = None if expires is None else Duration.parse("expires", expires)
    if life == Duration():
        raise ConfigError("expires must be at least 1 day. Leave it out for values that last.")
    is_store = isinstance(market_or_store, str | os.PathLike)
    market = open_market(market_or_store) if is_store else market_or_store
    check_market(market)
    roles, wanted = requested(columns, keep)
    read = partial(
        read_values,
        stocks=market.indexes["stock"],
        columns=roles or None,
        keep=list(dict.fromkeys(wanted.values())) or None,
        date_format=date_format,
        decimal=decimal,
        encoding=encoding,
    )
    timing = {key: str(text) for key, text in (("delay", delay), ("expires", expires)) if text}
    added, joins = {}, []
    for called, each in _tables(source, name).items():
        table = read(each)
        check_keys(table, timed=bool(timing))
        joins.append(join := Join(market, table, wait, life, skip_empty))
        for variable, values in named_columns(table, wanted, called).items():
            check_name(variable, market, overwrite)
            if (array := join.variable(variable, values)) is not None:
                added[variable] = array.assign_attrs(source=table.source, **timing)

    report = {"add_report": "\n".join(join.report() for join in joins)}
    if is_store:
        market = add_to_store(
            market_or_store, added, overwrite=overwrite, attrs=report, progress=progress
        )
    else:
        if not any(variable.chunks for variable in market.variables.values()):
            added = {key: array.compute(scheduler="threads") for key, array in added.items()}
        market = market.assign(added).assign_attrs(report)
    for join in joins:
        for doubt in join.doubts():
            warnings.warn(doubt, TcxWarning, stacklevel=2)
    return market


def _tables(source: Any, name: str | None) -> dict[Any, Any]:
    """By the name of its variable, or None where its headings are the names."""
    is_dict = isinstance(source, Mapping) and not isinstance(source, xr.Dataset)
    if is_dict and (name is not None or not source):
        raise ConfigError("A dict of tables needs an entry for each variable, and takes no name=.")
    tables = dict(source) if is_dict else {name: source}
    for key, table in tables.items():
        if isinstance(table, xr.DataArray):
            table = table.to_dataset(name=table.name or "value")
        if isinstance(table, xr.Dataset):
            tables[key] = table.reset_coords(drop=True).to_dataframe()
    return tables
