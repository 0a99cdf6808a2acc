"""Where the dates and the rates are in a table of risk-free rates."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from io import BytesIO

import pandas as pd

from tcx.errors import InputError, unknown_name
from tcx.files.formats import Source, open_tables
from tcx.files.labels import looks_like_date
from tcx.files.numbers import is_number
from tcx.files.staging import Binding, Workbench
from tcx.files.streams import File
from tcx.files.tables import Cells, Search, Table, fold
from tcx.files.text import TextTable
from tcx.ingestion import series

COLUMN_OPTION = "--rf-column (rf_column=)"
_DATES = ("Time Period", "observation_date", "date", "dateff", "caldt")
_MARKET_FACTORS = ("Mkt-RF", "mktrf", "mkt_excess")


@dataclass(frozen=True)
class Column:
    """The rates in one table. `name` is empty where there is no header."""

    binding: Binding
    name: str
    # A known series that the column's name, or else the text above it, mentions.
    code: str
    # Whether the table is a download from FRED, which may hold any statistic.
    is_from_fred: bool


def find_columns(bench: Workbench, source: Source, chosen: str | None) -> list[Column]:
    wanted = [chosen] if chosen else [*series.ONE_YEAR, *series.PER_PERIOD]
    search = Search(partial(_score, wanted), _is_quote)
    tables = open_tables(_with_dates(source), search, bench.spelling.encoding, bench.scratch)
    return [_bind(_first_block(table, search), chosen) for table in tables]


def _with_dates(source: Source) -> Source:
    """The index of a Series holds its dates, whatever their type. A period counts as a whole."""
    if not isinstance(source, pd.Series | pd.DataFrame):
        return source
    index = source.index
    if isinstance(index, pd.PeriodIndex) and index.freqstr.startswith("M"):
        source = source.set_axis(index.strftime("%Y-%m"))
    has_column = isinstance(source, pd.DataFrame) and "date" in map(fold, map(str, source.columns))
    if index.names == [None] and len(index) and not has_column and looks_like_date(str(index[0])):
        return source.rename_axis("date")
    return source


def _score(wanted: Sequence[str], cells: Cells) -> int:
    """A header is known by its names. Failing that, the first row of data is looked for."""
    names = set(map(fold, cells))
    if names.intersection(map(fold, wanted)) and names.intersection(map(fold, _DATES)):
        return 2
    return int(_is_quote(cells))


def _is_quote(cells: Cells) -> bool:
    return _date_position(cells) is not None


def _date_position(cells: Cells) -> int | None:
    """Where the date is, if the row holds a date and values."""
    filled = [at for at, cell in enumerate(cells) if cell.strip()]
    if len(filled) < 2:
        return None
    for at in filled:
        if looks_like_date(cells[at]):
            return at
        # Words before a date are a title, such as "Exported, 2024-01-02".
        if any(map(str.isalpha, cells[at])):
            return None
    return None


def _first_block(table: Table, search: Search) -> Table:
    """The table without what follows it, such as French's yearly rows and copyright line."""
    if not isinstance(table, TextTable):
        return table
    lines, delimiter = table.lines(), table.delimiter
    is_spaced = not table.score and any(line.split()[:1] == ["Mkt-RF"] for line in lines)
    if is_spaced:
        # French's text files are aligned with spaces, and their header has no cell for the date.
        lines = [re.sub(r"^(?=Mkt-RF)| +", ",", line.strip()) + "\n" for line in lines]
        delimiter = ","
    rows = _rows(lines, delimiter)
    dated = [at for at, cells in enumerate(rows) if _is_dated(cells)]
    rest = rows[dated[-1] + 1 :] if dated else []
    # A row that starts with a digit right below the others is a damaged one, and an error.
    is_set_off = bool(rest) and not re.match(r"\W*\d", "".join(rest[0]))
    if is_set_off and any("".join(cells).strip() for cells in rest):
        lines = lines[: dated[-1] + 1]
    elif not is_spaced:
        return table
    block = TextTable(File(table.name, partial(BytesIO, "".join(lines).encode())), search, "utf-8")
    block.unit = table.unit
    return block


def _is_dated(cells: Cells) -> bool:
    """A yearly row's 1927 is no date, and neither is a value such as 1234.5 after it."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    return any(
        looks_like_date(cell) and (at == 0 or cell.isdigit() or not is_number(cell))
        for at, cell in enumerate(filled)
    )


def _bind(table: Table, chosen: str | None) -> Column:
    first_row = list(table.header) if _is_quote(table.header) else None
    if first_row and isinstance(table, TextTable):
        table.header = _header_above(table, chosen)
    names = list(table.header)
    date = next((at for at in map(table.find, _DATES) if at is not None), None)
    if date is None:
        date = _date_position(first_row) if first_row else None
    filled = _filled_columns(table)
    date = filled[0] if date is None and filled else date or 0
    others = [at for at in filled if at != date]
    rate = _rate_position(table, others, chosen)
    positions = {"date": date, "yield": rate}
    factor = next((at for at in map(table.find, _MARKET_FACTORS) if at is not None), None)
    if factor is not None and series.is_per_period(names[rate]):
        positions["market"] = factor

    name = names[rate]
    is_known = series.maturity(name) or series.what_else(name) or series.is_per_period(name)
    mentioned = name if len(others) > 1 else f"{name} {table.preamble}"
    code = name if is_known else series.named_in(mentioned) or ""
    if what := series.what_else(code):
        raise InputError(
            f"{table.name} holds {code}, which is {what} and no yield. Use the one-year yield "
            "itself, such as FRED's DGS1."
        )
    if first_row and not is_known and not chosen:
        table.header = [str(at + 1) for at in range(len(names))]
    return Column(Binding(table, positions), name, code, fold(names[date]) == "observationdate")


def _filled_columns(table: Table) -> list[int]:
    """Those with a name or a value. A spreadsheet leaves empty ones beside the table."""
    if not isinstance(table, TextTable):
        return list(range(len(table.header)))
    rows = [table.header, *_rows(table.lines()[table.lines_before_data :], table.delimiter)]
    filled = {at for cells in rows for at, cell in enumerate(cells) if cell.strip()}
    return sorted(filled.intersection(range(len(table.header))))


def _rows(lines: Iterable[str], delimiter: str) -> list[list[str]]:
    """The cells of each line on its own, so that a stray quote in a note swallows nothing."""
    return [
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in lines
    ]


def _header_above(table: TextTable, chosen: str | None) -> list[str]:
    """The names over the first row of data: in a row with a known one, or else in the nearest."""
    rows = _rows(reversed(table.preamble.splitlines()), table.delimiter)
    width = len(table.header)
    candidates = [
        [cell.strip() for cell in cells]
        for cells in rows
        if len(cells) == width and not _is_dated(cells)
    ]

    def is_known(name: str) -> bool:
        is_chosen = bool(chosen) and fold(name) == fold(str(chosen))
        return bool(is_chosen or series.maturity(name) or series.is_per_period(name))

    known = (cells for cells in candidates if any(map(is_known, cells)))
    # A spreadsheet pads a title to the width of the table.
    named = (cells for cells in candidates if any(cells[1:]))
    return next(known, None) or next(named, [""] * width)


def _rate_position(table: Table, others: list[int], chosen: str | None) -> int:
    if chosen:
        if (at := table.find(chosen)) is None:
            problem = unknown_name("column", chosen, filter(None, table.header))
            raise InputError(f"{table.name}: {problem}")
        return at
    for name in (*series.ONE_YEAR, *series.PER_PERIOD):
        if (at := table.find(name)) is not None:
            return at
    if len(others) == 1:
        return others[0]
    if not others:
        raise InputError(
            f"{table.name} needs a column of dates and one of rates. It has: {table.listing()}."
        )
    advice = f"Name the one to use with {COLUMN_OPTION}."
    if not any(table.header):
        advice = f"Give it a header, and name the one to use with {COLUMN_OPTION}."
    raise InputError(
        f"{table.name} has several series, and none is the one-year yield or RF. "
        f"It has: {table.listing()}. {advice}"
    )
