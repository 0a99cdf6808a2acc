"""Wide tables, one for each role, joined by date and stock."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tcx.errors import ConfigError, InputError, unknown_name
from tcx.files.labels import NO_DAY, as_dates, day_text, parse_stocks, tidy_text
from tcx.files.sheet_text import Sheet
from tcx.files.sheets import read_sheets
from tcx.files.staging import Workbench
from tcx.ingestion import datastream
from tcx.ingestion.labelling import stock_labels, tidied
from tcx.ingestion.layouts import DESCRIPTIONS, USER_ROLES
from tcx.ingestion.options import Options
from tcx.ingestion.report import Report
from tcx.market.schema import DIMS
from tcx.progress import counted

_ROLES = [role for role in USER_ROLES if role not in DIMS]
_BY_STOCK = ("company", *DESCRIPTIONS)
_IN_PERCENT = ("ret", "retx", "delisting_return")
_WEEK = 7


def join_wide(
    tables: Mapping[str, Any], bench: Workbench, options: Options, report: Report
) -> xr.Dataset:
    """A variable for each role, on the dates and stocks of all the tables."""
    tables = _by_role(tables, options)
    raw = [
        (role, sheet)
        for role, table in tables.items()
        if role not in _BY_STOCK
        for sheet in read_sheets(
            table.to_pandas() if isinstance(table, xr.DataArray) else table,
            bench,
            f"the DataFrame for {role}",
            percent=options.percent and role in _IN_PERCENT,
        )
    ]
    roles, sheets = [role for role, _ in raw], [tidied(sheet) for _, sheet in raw]
    base = sheets[roles.index("cap" if "cap" in roles else "price")]
    sheets = [_on_dates_of(base, sheet, report) for sheet in sheets]
    texts = stock_labels(sheets, options.columns.get("stock"))
    codes, stocks = pd.factorize(_parsed(list(chain(*texts))))
    columns = np.split(codes, np.cumsum([len(each) for each in texts])[:-1])
    days = np.setdiff1d(np.concatenate([sheet.days for sheet in sheets]), NO_DAY)

    values = {role: np.full((len(days), len(stocks)), np.nan) for role in roles}
    names = np.full(len(stocks), "", dtype=object)
    for role, sheet, at in zip(roles, sheets, columns, strict=True):
        _fill(values[role], sheet, at, days, stocks)
        if sheet.labels.get("name", ()) not in ((), *texts):
            names[at] = sheet.labels["name"]
    _check_matched(values, stocks, sheets, texts, report)
    datastream.end_dead_stocks(values, days, [sheet for _, sheet in raw], options.halts, report)

    joined = xr.Dataset(
        {role: (DIMS, array) for role, array in values.items()},
        coords={"date": as_dates(days), "stock": stocks},
        attrs={"source": ", ".join(dict.fromkeys(sheet.name for sheet in sheets))},
    )
    if names.any():
        joined["name"] = ("stock", names)
    for role in tables.keys() & _BY_STOCK:
        by_stock = dict(zip(_parsed(tables[role].index), tables[role], strict=True))
        joined[role] = ("stock", np.array([by_stock.get(stock) for stock in stocks], dtype=object))
    return joined


def _by_role(tables: Mapping[str, Any], options: Options) -> dict[str, Any]:
    given = {k if k in options.keep else str(k).strip().lower(): v for k, v in tables.items()}
    for role in given.keys() - _ROLES - set(options.keep):
        raise ConfigError(
            f"{unknown_name('role', role, _ROLES)} To store any other table, name it in --keep "
            "(keep=) too."
        )
    for role in options.columns.keys() - {"stock"}:
        raise ConfigError(f"Wide tables have no column for {role}. Give each role its own table.")
    options.check_used(given)
    for role in given.keys() & _BY_STOCK:
        if not isinstance(given[role], pd.Series):
            raise ConfigError(f"Give {role} as a pandas Series whose index is the stocks.")
    if "cap" not in given and not given.keys() >= {"price", "shares"}:
        lacking = {"price": "shares", "shares": "price"}
        needed = next((lacking[r] for r in lacking if r in given), "cap (or price and shares)")
        raise ConfigError(f"A wide table for {needed} is needed too.")
    if given.keys().isdisjoint(("ret", "adjusted_price")):
        raise ConfigError("A wide table for ret (or adjusted_price) is needed too.")
    if options.percent and "ret" not in given:
        raise ConfigError("Leave out --percent (percent=): returns come from prices.")
    return given


def _parsed(labels: Sequence[object]) -> np.ndarray:
    """One spelling for each stock, so that 10001 in one table meets 10001.0 in another."""
    texts = [tidy_text(str(label)) for label in labels]
    return np.array(list(map(str, parse_stocks(texts, numeric=False, locate=str))), dtype=object)


def _on_dates_of(base: Sheet, sheet: Sheet, report: Report) -> Sheet:
    """Monthly tables meet by month, since a return dated a day late would join the next one."""
    own, usual = (np.setdiff1d(each.days, NO_DAY) for each in (sheet, base))
    own_months, months = (as_dates(days).astype("datetime64[M]") for days in (own, usual))
    if all(len(np.unique(each)) == len(each) > 1 for each in (own_months, months)):
        at = np.searchsorted(months, own_months).clip(max=len(months) - 1)
        moved = np.where(months[at] == own_months, usual[at], own)
        if (moved != own).any():
            text = f"{sheet.name} and {base.name} date their months differently, and meet by month"
            if np.abs(moved - own).max() > _WEEK:
                report.warn(f"{text}. Check that a month's cap is that of its end.")
            else:
                report.note("Merged", text)
        days = np.where(sheet.days == NO_DAY, NO_DAY, moved[np.searchsorted(own, sheet.days)])
        return replace(sheet, days=days)
    if own[0] > usual[-1] or own[-1] < usual[0]:
        return sheet
    shared = len(np.intersect1d(own, usual))
    inside = (((a >= b[0]) & (a <= b[-1])).sum() for a, b in ((own, usual), (usual, own)))
    if 2 * shared < min(inside):
        report.warn(
            f"{sheet.name} and {base.name} have only {counted(shared, 'date')} in common. A return "
            "on a date without caps joins the next date that has some."
        )
    return sheet


def _fill(
    target: np.ndarray, sheet: Sheet, columns: np.ndarray, days: np.ndarray, stocks: np.ndarray
) -> None:
    """Copy a sheet's values. Where a date or a stock comes twice, they must agree."""
    rows = np.where(sheet.days == NO_DAY, -1, np.searchsorted(days, sheet.days))
    for down, across in product(_layers(rows), _layers(columns)):
        cells = np.ix_(rows[down], columns[across])
        old, new = target[cells], sheet.values[np.ix_(down, across)]
        for row, column in np.argwhere((old < new) | (old > new))[:1]:
            raise InputError(
                f"{sheet.name} has a second value for stock {stocks[columns[across[column]]]} on "
                f"{day_text(days[rows[down[row]]])}: {new[row, column]} after {old[row, column]}. "
                "Each role takes one variable, and book.xlsx:SHEET picks a sheet of a workbook. "
                "--column stock=NAME (columns=) picks other labels."
            )
        target[cells] = np.fmax(old, new, out=new)


def _layers(positions: np.ndarray) -> list[np.ndarray]:
    """Where each position from 0 occurs for the first time, then for the second, and so on."""
    occurrence = pd.Series(positions).groupby(positions).cumcount().to_numpy()
    wanted = positions >= 0
    return [np.flatnonzero(wanted & (occurrence == n)) for n in np.unique(occurrence[wanted])]


def _check_matched(
    values: Mapping[str, np.ndarray],
    stocks: np.ndarray,
    sheets: Sequence[Sheet],
    texts: Sequence[list[str]],
    report: Report,
) -> None:
    size = values["cap" if "cap" in values else "price"]
    role = "ret" if "ret" in values else "adjusted_price"
    caps, has_returns = (size > 0).sum(axis=0), ~np.isnan(values[role]).all(axis=0)
    if not has_returns[caps > 0].any():
        examples = (f"{s.name} has {', '.join(t[:3])}" for s, t in zip(sheets, texts, strict=True))
        raise InputError(f"No stock has both a cap and {role}: {'; '.join(examples)}.")
    if len(lacking := stocks[(caps > 2) & ~has_returns]):
        report.warn(
            f"The table for {role} has nothing for {counted(len(lacking), 'stock')} with caps, "
            f"such as {', '.join(lacking[:5])}. A backtest would hold them at a return of 0."
        )
