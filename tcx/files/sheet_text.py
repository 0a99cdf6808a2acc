"""A wide table in delimited text: which way its dates run, and where its labels and values are."""

import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from tcx.errors import InputError, TcxWarning
from tcx.files.frames import FrameTable
from tcx.files.labels import NO_DAY, looks_like_date, parse_days
from tcx.files.numbers import Number, is_number
from tcx.files.staging import Binding, Staged, Workbench
from tcx.files.streams import BLOCK, File
from tcx.files.tables import Cells, fold
from tcx.files.text import HEADER_LINES, WESTERN, guess_encoding

MAX_CELLS = 100_000_000

TRUTH = {"TRUE": 1.0, "FALSE": 0.0}

_PIECE_CELLS = 2_000_000
_LABEL_COLUMNS = 50
# Datastream answers a code that it cannot find with this, in place of the values.
_FAILED = "$$ER"
_DATE_IN_DIGITS = re.compile(r"(1[789]|20)\d\d\.?(0[1-9]|1[012])(0[1-9]|[12]\d|3[01])?")
# The headings of a column of row numbers.
_COUNTERS = ("", "index", "unnamed:0")
_CODES = dict.fromkeys(("#N/A", "#N/A N/A", "#NA"), np.nan) | TRUTH


@dataclass(frozen=True)
class Sheet:
    """`values` is dates x stocks. `labels` has each kind of label, such as name and ISIN."""

    name: str
    days: np.ndarray
    labels: dict[str, list[str]]
    values: np.ndarray
    failed: int = 0

    def __post_init__(self) -> None:
        if not np.isnan(self.values[self.days == NO_DAY]).all():
            raise InputError(f"{self.name} has values without a date.")


class _Region(NamedTuple):
    """The values lie from row `top` on, in `columns`. Dates run down `date`, or else across."""

    score: float
    date: int | None
    top: int
    columns: range


def is_date(text: str, date_format: str | None = None) -> bool:
    """Stricter than `looks_like_date`, since codes and values have six or eight digits too."""
    text = text.strip()
    if date_format:
        try:
            return bool(datetime.strptime(text, date_format))
        except ValueError:
            pass
    if is_number(text):
        return bool(_DATE_IN_DIGITS.fullmatch(re.sub(r"[.,]0+$|[.,' ](?=\d{3}\b)", "", text)))
    return looks_like_date(text)


def text_sheet(
    file: File,
    bench: Workbench,
    encoding: str | None,
    percent: bool,
    unit: str = "line",
    first: int = 1,
) -> Sheet | None:
    """The wide table in `file`, or None if no row or column holds dates."""
    encoding, is_declared = guess_encoding(file, encoding)
    _check_decoding(file, encoding, is_declared)
    found = []
    for delimiter in "\t;|,":
        try:
            head = [cells for _, cells in islice(_rows(file, encoding, delimiter), HEADER_LINES)]
        except csv.Error:
            continue
        regions = _regions(head, bench.spelling.date_format)
        found += [(region, delimiter, head) for region in regions]
    if not found:
        return None
    region, delimiter, head = max(found, key=lambda candidate: candidate[0].score)
    body = _Body(file.name, region, head, f"{file.name}, {unit}", first)
    body.may_group_by_points = delimiter == ";"
    body.rows = islice(_rows(file, encoding, delimiter), region.top, None)
    return body.read(bench, percent)


def _check_decoding(file: File, encoding: str, is_declared: bool) -> None:
    try:
        with file.open() as stream:
            text = io.TextIOWrapper(stream, encoding)
            while text.read(BLOCK):
                pass
    except UnicodeError:
        advice = "pass --encoding (encoding=), such as cp949 or cp1251"
        if is_declared:
            raise InputError(
                f"{file.name} is damaged, or not {encoding}. If so, {advice}."
            ) from None
        message = (
            f"{file.name} is not UTF-8, so it is read as Windows-1252. For other labels, {advice}."
        )
        warnings.warn(message, TcxWarning, stacklevel=2)


def _rows(file: File, encoding: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not blank, each with its line counted from 0."""
    with file.open() as stream:
        text = io.TextIOWrapper(stream, encoding, WESTERN, newline="")
        reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=False)
        for cells in reader:
            if any(cell.strip(" \t\xa0\x1a") for cell in cells):
                yield reader.line_num - 1, cells


def _regions(head: list[list[str]], date_format: str | None) -> Iterator[_Region]:
    """Each way to read the first rows as a wide table. Dates at the left edge are the likeliest."""
    rows = [(at, cells) for at, cells in enumerate(head) if len(cells) > 1]
    filled = [
        next(i for i, cell in enumerate(cells) if cell.strip(" \t\xa0\x1a")) for _, cells in rows
    ]
    edge = min(filled, default=0)
    named = (at for _, cells in rows[:10] for at, cell in enumerate(cells) if fold(cell) == "date")
    for column in dict.fromkeys((edge, edge + 1, *named)):
        cells = [row[column] if len(row) > column else "" for _, row in rows]
        if (run := _run(cells, date_format)) and (top := rows[run.start][0]):
            score = _rank(cells[run.start : run.stop]) + (0.5 if column == edge else -0.5)
            is_margin = column == edge or fold(_padded(head[top - 1], edge + 1)[edge]) in _COUNTERS
            yield _Region(score, column, top, range(edge + is_margin, max(map(len, head[:top]))))
    for at, cells in rows[:-1]:
        has_date = any(is_date(cell, date_format) for cell in cells[1:_LABEL_COLUMNS])
        if has_date and (run := _run(["", *cells[1:]], date_format)):
            yield _Region(_rank(cells[run.start : run.stop]), None, at + 1, run)


def _run(cells: Cells, date_format: str | None) -> range:
    """From the first date to the last, if nearly all between are dates. The rest are errors."""
    dated = [at for at, cell in enumerate(cells) if cell and is_date(cell, date_format)]
    if not dated or len(dated) < 0.7 * sum(map(bool, cells[dated[0] : dated[-1] + 1])):
        return range(0)
    return range(dated[0], dated[-1] + 1)


def _rank(dates: Cells) -> int:
    """A lone date may be in a title, and repeated ones may be listing dates."""
    distinct = len(set(dates))
    return 0 if distinct == 1 else 2 if 2 * distinct <= len(dates) else 4 + 2 * (distinct > 2)


class _Body(FrameTable):
    """The cells of values, row after row, as one column. So numbers read as in a long table."""

    rows: Iterator[tuple[int, list[str]]]

    def __init__(
        self, name: str, region: _Region, head: list[list[str]], where: str, first: int
    ) -> None:
        super().__init__(name, [""], self._pieces)
        self.region, self.above = region, head[: region.top]
        self._where, self._first = where, first
        self.lines: list[int] = []
        self.margins: list[list[str]] = []
        self.failed: set[int] = set()

    def read(self, bench: Workbench, percent: bool) -> Sheet:
        columns, above = self.region.columns, self.above
        staged = Staged(bench, [Binding(self, {"value": 0})], {"value": Number(_CODES, percent)})
        values: np.ndarray = np.empty(staged.count)
        for start in range(0, staged.count, _PIECE_CELLS):
            stop = start + _PIECE_CELLS
            values[start:stop] = staged.fetch(["value"], start, stop)["value"]
        values = values.reshape(-1, len(columns))
        if (date := self.region.date) is not None:
            dates = [margin[0] for margin in self.margins]
            keys = [_padded(row, columns.stop)[date] for row in above]
            labels = [_padded(row, columns.stop)[columns.start :] for row in above]
        else:
            values, dates = values.T, above[-1][columns.start : columns.stop]
            keys = above[-1][: columns.start] + above[-1][columns.stop :]
            labels = [[margin[at] for margin in self.margins] for at in range(len(keys))]

        def locate(at: int) -> str:
            if date is not None:
                return self._line(self.lines[at])
            return f"{self.name}, column {columns[at] + 1} of the header"

        days = parse_days(dates, bench.spelling.date_format, locate)
        named: dict[str, list[str]] = {}
        for at, (key, texts) in enumerate(zip(map(fold, keys), labels, strict=True)):
            named[key if key and key not in named else f"#{at}"] = texts
        return Sheet(self.name, days, named, values, len(self.failed))

    def place(self, row: int) -> str:
        at, column = divmod(row, len(self.region.columns))
        return f"{self._line(self.lines[at])}, column {self.region.columns[column] + 1}"

    def _line(self, line: int) -> str:
        return f"{self._where} {line + self._first}"

    def _pieces(self, used: list[int]) -> Iterator[pd.DataFrame]:
        cells: list[str] = []
        try:
            for line, row in self.rows:
                cells += self._values(line, row)
                if len(cells) >= _PIECE_CELLS:
                    yield pd.DataFrame({"value": cells}, dtype=object)
                    cells = []
        except csv.Error as error:
            raise InputError(f"{self.name} has an unclosed quote.") from error
        if cells:
            yield pd.DataFrame({"value": cells}, dtype=object)

    def _values(self, line: int, row: list[str]) -> Sequence[str]:
        _, date, _, columns = self.region
        width = len(self.above[-1]) if date is None else columns.stop
        if date is None:
            margin = row[: columns.start] + _padded(row, width)[columns.stop :]
        else:
            margin, row[date : date + 1] = row[date : date + 1] or [""], [""]
        values = row[columns.start : columns.stop]
        joined = "".join(values)
        if "\0" in joined or "\n" in joined:
            raise InputError(f"{self._line(line)} holds zero bytes or an unclosed quote.")
        if _FAILED in joined and date is None:
            self.failed.add(line)
            return ()
        if _FAILED in joined:
            self.failed.update(at for at, cell in enumerate(values) if cell.startswith(_FAILED))
            values = ["" if cell.startswith(_FAILED) else cell for cell in values]
        elif not joined.strip():
            if date is None or not is_date(margin[0]):
                return ()  # A note under the table.
            row, values = _padded(row, width), [""] * len(columns)
        if len(row) < columns.stop or any(map(str.strip, row[width:])):
            raise InputError(
                f"{self._line(line)} has {len(row)} fields where the header has {width}. The file "
                "may be cut off, or a value may hold the separator."
            )
        if (len(self.lines) + 1) * len(columns) > MAX_CELLS:
            raise InputError(
                f"{self.name} has more than the limit of {MAX_CELLS:,} cells for a wide table. "
                "Save it as a long table, with one row for each stock and date."
            )
        self.lines.append(line)
        self.margins.append(margin)
        return values


def _padded(cells: list[str], width: int) -> list[str]:
    return cells[:width] + [""] * (width - len(cells))
