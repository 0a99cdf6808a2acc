"""Any long or wide table of dates, stocks and values, matched to the stocks of a market."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from tcx.errors import ConfigError, InputError, unknown_name
from tcx.files.database import connect
from tcx.files.formats import Source, open_tables
from tcx.files.labels import NO_DAY, as_dates, day_text, tidy_text
from tcx.files.numbers import Number
from tcx.files.sheet_text import TRUTH, is_date
from tcx.files.sheets import read_sheets
from tcx.files.staging import Binding, Staged, Workbench
from tcx.files.tables import Cells, Relation, Search, Spelling, Table, fold
from tcx.ingestion.labelling import stock_labels, stock_matcher, tidied

_KEYS = {
    "date": ("date", "DlyCalDt", "MthCalDt", "caldt", "Names Date"),
    "stock": ("stock", "PERMNO"),
}
_NUMBER = Number(TRUTH)


@dataclass(frozen=True)
class Values:
    """Rows in no order, one for each date and stock. A table may lack either of the two.

    `positions` are in the market's stocks, and -1 where `labels` matches none. A wide table has the
    one column "value", and a row for each filled cell.
    """

    source: str
    dates: np.ndarray | None
    positions: np.ndarray | None
    labels: np.ndarray | None
    columns: dict[str, np.ndarray]
    all_dates: np.ndarray
    place: Callable[[int], str]
    skipped: Sequence[str] = ()
    is_wide: bool = False


def read_values(
    source: Source,
    *,
    stocks: pd.Index,
    columns: Mapping[str, str] | None = None,
    keep: Sequence[str] | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Values:
    """`columns` names those for date and stock, and `keep` those to read, or else all numbers."""
    chosen = {str(role).strip().lower(): str(name) for role, name in (columns or {}).items()}
    for role in chosen.keys() - _KEYS:
        raise ConfigError(f"{unknown_name('role', role, _KEYS)} Write ROLE=NAME.")
    names = {role: (chosen[role],) if role in chosen else _KEYS[role] for role in _KEYS}
    known = {fold(name) for name in (*names["date"], *names["stock"], *(keep or ()))}
    match = stock_matcher(stocks)

    def score(cells: Cells) -> int:
        some = cells[:20]
        labels = max(sum(is_date(cell, date_format) for cell in some), (match(some) >= 0).sum())
        is_wide_header = labels >= 2 and 2 * labels > len(some)
        return 2 * len(known.intersection(map(fold, cells))) + bool(is_wide_header)

    with tempfile.TemporaryDirectory() as scratch, connect(Path(scratch)) as db:
        bench = Workbench(db, Path(scratch), Spelling(date_format, decimal, encoding))
        try:
            tables = open_tables(source, Search(score), encoding, bench.scratch)
        except InputError as error:
            if "--wide" not in str(error):  # Past the limits of a long table.
                raise
            tables = []
        if not tables or _is_wide(tables[0], names, match, date_format):
            return _distinct(_wide(source, bench, chosen.get("stock"), match))
        return _distinct(_long(tables, bench, names, chosen, keep, match))


def _find(table: Table, names: Sequence[str]) -> int | None:
    return next((at for at in map(table.find, names) if at is not None), None)


def _is_wide(
    table: Table,
    names: Mapping[str, Sequence[str]],
    match: Callable[[Cells], np.ndarray],
    date_format: str | None,
) -> bool:
    date, stock = (_find(table, names[role]) for role in ("date", "stock"))
    if date is None and any(is_date(cell, date_format) for cell in table.header):
        return True
    return stock is None and bool((match(table.header) >= 0).any())


def _wide(
    source: Source, bench: Workbench, chosen: str | None, match: Callable[[Cells], np.ndarray]
) -> Values:
    sheets = list(map(tidied, read_sheets(source, bench)))
    parts = []
    for at, (sheet, labels) in enumerate(zip(sheets, stock_labels(sheets, chosen), strict=True)):
        row, column = np.nonzero(~np.isnan(sheet.values))
        texts = np.array(labels, dtype=object)[column]
        cells = (sheet.days[row], match(labels)[column], texts, sheet.values[row, column])
        parts.append((*cells, np.full(len(row), at)))
    days, positions, texts, values, origin = map(np.concatenate, zip(*parts, strict=True))

    def place(row: int) -> str:
        return f"{sheets[origin[row]].name}, stock {texts[row]} on {day_text(days[row])}"

    for at in np.flatnonzero(np.isinf(values)).tolist():
        raise InputError(f"{place(at)}: {values[at]} is not a finite number.")
    source = ", ".join(sheet.name for sheet in sheets)
    every = _calendar(np.concatenate([sheet.days for sheet in sheets]))
    return Values(
        source, as_dates(days), positions, texts, {"value": values}, every, place, (), True
    )


def _long(
    tables: Sequence[Table],
    bench: Workbench,
    names: Mapping[str, Sequence[str]],
    chosen: Mapping[str, str],
    keep: Sequence[str] | None,
    match: Callable[[Cells], np.ndarray],
) -> Values:
    first = tables[0]
    keys = {role: at for role in _KEYS if (at := _find(first, names[role])) is not None}
    wanted = {role: chosen.get(role) or first.header[keys[role]] for role in {**keys, **chosen}}
    if not wanted:
        raise InputError(
            f"{first.name} has no column date or stock, and none named for a stock of the market. "
            f"It has: {first.listing()}. Name them with --column ROLE=NAME (columns=)."
        )
    others = [at for at, name in enumerate(first.header) if name and at not in keys.values()]
    texts = [] if keep else _text_columns(first, others, bench)
    headings = list(keep or (first.header[at] for at in others if at not in texts))
    if not headings:
        raise InputError(f"{first.name} has no column of numbers. It has: {first.listing()}.")
    roles = {f"value {heading}": heading for heading in headings}
    bindings = [Binding.by_name(table, wanted | roles) for table in tables]
    staged = Staged(bench, bindings, dict.fromkeys(roles, _NUMBER))
    rows = staged.fetch(list(staged.fields))
    blank, days, positions, labels = {}, None, None, None
    if "date" in keys:
        days = staged.days("date")[rows["date"]]
        blank["date"] = days == NO_DAY
    if "stock" in keys:
        spellings = np.array(list(map(tidy_text, staged.labels("stock"))), dtype=object)
        positions, labels = match(list(spellings))[rows["stock"]], spellings[rows["stock"]]
        blank["stock"] = (spellings == "")[rows["stock"]]
    values = Values(
        staged.sources,
        None if days is None else as_dates(np.where(blank["date"], 0, days)),
        positions,
        labels,
        {heading: rows[role] for role, heading in roles.items()},
        _calendar(np.empty(0, int) if days is None else days),
        staged.place,
        [first.header[at] for at in texts],
    )
    return _take(values, np.flatnonzero(staged.require(rows, blank)))


def _text_columns(table: Table, columns: list[int], bench: Workbench) -> list[int]:
    """Those with no number, or more words. A stray word among numbers is an error later."""
    counts = np.zeros((len(columns), 2))

    def count(rows: Relation) -> None:
        for at, column in enumerate(columns):
            point, comma = (_NUMBER.sql("v", is_text=True, decimal=mark) for mark in ".,")
            counts[at] += bench.db.execute(
                "SELECT count(*) FILTER (WHERE isinf(a) AND isinf(b)), "
                "count(*) FILTER (WHERE isfinite(a) OR isfinite(b)) "
                f"FROM (SELECT {point} AS a, {comma} AS b FROM (SELECT c{column}::VARCHAR AS v "
                f"FROM {rows.sql} WHERE v <> '' LIMIT 2000))",
                rows.parameters,
            ).fetchall()[0]

    if columns:
        table.feed(bench.db, columns, bench.scratch, count)
    return [
        column
        for column, (words, numbers) in zip(columns, counts, strict=True)
        if words > numbers or not numbers
    ]


def _distinct(values: Values) -> Values:
    """One row for each date and stock. Repeats must agree, but for empty cells."""
    keys = []
    if values.dates is not None:
        keys.append(values.dates.view(np.int64))
    if values.positions is not None:
        foreign = -1 - pd.factorize(values.labels)[0]
        keys.append(np.where(values.positions >= 0, values.positions, foreign))
    order = np.lexsort(keys)
    repeated = np.logical_and.reduce([key[order[1:]] == key[order[:-1]] for key in keys])
    if not repeated.any():
        return values
    for before, after in zip(order[:-1][repeated], order[1:][repeated], strict=True):
        for heading, column in values.columns.items():
            if np.isnan(column[after]):
                column[after] = column[before]
            elif column[after] != column[before] and not np.isnan(column[before]):
                raise InputError(
                    f"Two rows disagree on {heading} ({column[before]} and {column[after]}): "
                    f"{values.place(before)} and {values.place(after)}. Keep one, or name the "
                    "columns for date and stock with --column ROLE=NAME (columns=)."
                )
    return _take(values, np.sort(order[np.append(~repeated, True)]))


def _take(values: Values, rows: np.ndarray) -> Values:
    def taken(column: np.ndarray | None) -> np.ndarray | None:
        return None if column is None else column[rows]

    return replace(
        values,
        dates=taken(values.dates),
        positions=taken(values.positions),
        labels=taken(values.labels),
        columns={heading: column[rows] for heading, column in values.columns.items()},
        place=lambda row: values.place(int(rows[row])),
    )


def _calendar(days: np.ndarray) -> np.ndarray:
    return as_dates(np.unique(days[days != NO_DAY]))
