"""A table's columns as variables of a market, as of their publication."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from tcx.errors import ConfigError, InputError, TcxWarning
from tcx.ingestion.asof import Duration
from tcx.ingestion.joins import Join
from tcx.ingestion.values import Values, read_values
from tcx.market.schema import DIMS, check_market
from tcx.market.store import add_to_store, open_market

_DATE_HEADING = re.compile(r"date|(dt|year|month|day|time)$", re.IGNORECASE)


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
    source : files or a DataFrame, in any form that `ingest` reads. A table without dates gives
        variables along `stock`, and one without stocks along `date`.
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
    roles, wanted = _requested(columns, keep)
    table = read_values(
        source,
        stocks=market.indexes["stock"],
        columns=roles or None,
        keep=list(dict.fromkeys(wanted.values())) or None,
        date_format=date_format,
        decimal=decimal,
        encoding=encoding,
    )
    if table.dates is None:
        _check_undated(table, timed=bool(delay or expires))
    named = _named(table, wanted, name)
    for each in named:
        _check_name(each, market, overwrite)

    join = Join(market, table, wait, life, skip_empty)
    attrs = {"source": table.source, "delay": delay, "expires": expires}
    attrs = {key: str(value) for key, value in attrs.items() if value}
    joined = {each: join.variable(each, values) for each, values in named.items()}
    added = {n: array.assign_attrs(attrs) for n, array in joined.items() if n not in join.empty}
    report = {"add_report": join.report()}
    if isinstance(market_or_store, xr.Dataset):
        lazy = any(variable.chunks for variable in market.variables.values())
        added = added if lazy else {n: a.compute(scheduler="threads") for n, a in added.items()}
        market = market.assign(added).assign_attrs(report)
    else:
        market = add_to_store(
            market_or_store, added, overwrite=overwrite, attrs=report, progress=progress
        )
    for doubt in join.doubts():
        warnings.warn(doubt, TcxWarning, stacklevel=2)
    return market


def _requested(columns: Any, keep: Any) -> tuple[dict[str, str], dict[str, str]]:
    """The headings of date and stock, and those of the variables by name."""
    named = dict(columns) if isinstance(columns, Mapping) else {h: h for h in _listed(columns)}
    roles = {key.lower(): named.pop(key) for key in list(named) if str(key).lower() in DIMS}
    return roles, named | {heading: heading for heading in _listed(keep)}


def _listed(headings: Any) -> list[str]:
    return [] if headings is None else [headings] if isinstance(headings, str) else list(headings)


def _check_undated(table: Values, *, timed: bool) -> None:
    """Values without dates count from the market's start, which for dated ones looks ahead."""
    likely = [h for h in (*table.columns, *table.skipped) if _DATE_HEADING.search(h)]
    if timed or likely:
        raise InputError(
            f"{table.source} has no column named date. Say which holds the dates with --column "
            f"date={likely[0] if likely else 'HEADING'} (in Python, columns={{...}})."
            + ("" if timed else " For values that hold on every date, choose them with --keep.")
        )


def _named(table: Values, wanted: Mapping[str, str], name: str | None) -> dict[str, np.ndarray]:
    if table.is_wide and (name is None or wanted):
        raise InputError(
            f"{table.source} is a wide table, so it holds one variable and has no columns to "
            "choose from. Name it with --name NAME (in Python, name=NAME)."
        )
    named = {n: table.columns[heading] for n, heading in wanted.items()} or dict(table.columns)
    if name is None:
        return named
    if len(named) > 1:
        raise ConfigError(
            f"One name cannot serve the columns {', '.join(named)}. Choose one with --keep, or "
            "name each with --column NAME=HEADING."
        )
    return dict.fromkeys([name], *named.values())


def _check_name(name: str, market: xr.Dataset, overwrite: bool) -> None:
    choose = (
        "Choose the columns to add with --keep HEADING, or rename one with --column NAME=HEADING "
        "(in Python, keep=[...] and columns={...})."
    )
    if name in ("cap", "ret", "retx", "rf", *DIMS):
        owner = "tcx add-yields" if name == "rf" else "tcx ingest"
        raise InputError(f"A market's {name} comes from {owner}, and cannot be added. {choose}")
    if name in market.variables and not overwrite:
        raise InputError(
            f"The market already has {name!r}. Replace it with --overwrite (in Python, "
            f"overwrite=True). {choose.replace('Choose', 'Or choose')}"
        )
