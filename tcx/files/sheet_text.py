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
from tcx.files.numbers import Number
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
    """Where the values lie: from row `top` on, in `columns`."""

    score: float
    is_down: bool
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
    if re.fullmatch(r"[\d,' ]+(\.\d*)?|[\d.]+,\d*|\d{1,3}(\.\d{3})+", text):
        digits = re.sub(r"[.,]0+$|\D", "", text)
        return bool(re.fullmatch(r"(1[789]|20)\d\d(0[1-9]|1[012])(0[1-9]|[12]\d|3[01])?", digits))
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
    for column in (edge, edge + 1):
        cells = [row[column] if len(row) > column + 1 else "" for _, row in rows]
        if (run := _run(cells, date_format)) and (top := rows[run.start][0]):
            width = max(map(len, head[:top]))
            score = _rank(cells[run.start : run.stop]) + (0.5 if column == edge else -0.5)
            yield _Region(score, True, top, range(column + 1, width))
    for at, cells in rows[:-1]:
        has_date = any(is_date(cell, date_format) for cell in cells[1:_LABEL_COLUMNS])
        if has_date and (run := _run(["", *cells[1:]], date_format)):
            yield _Region(_rank(cells[run.start : run.stop]), False, at + 1, run)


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
        self.failed = 0

    def read(self, bench: Workbench, percent: bool) -> Sheet:
        columns, above = self.region.columns, self.above
        staged = Staged(bench, [Binding(self, {"value": 0})], {"value": Number(_CODES, percent)})
        values: np.ndarray = np.empty(staged.count)
        for start in range(0, staged.count, _PIECE_CELLS):
            stop = start + _PIECE_CELLS
            values[start:stop] = staged.fetch(["value"], start, stop)["value"]
        values = values.reshape(-1, len(columns))
        if self.region.is_down:
            dates = [margin[columns.start - 1] for margin in self.margins]
            keys = ["".join(row[: columns.start]) for row in above]
            labels = [_padded(row, columns.stop)[columns.start :] for row in above]
        else:
            values, dates = values.T, above[-1][columns.start : columns.stop]
            keys = above[-1][: columns.start] + above[-1][columns.stop :]
            labels = [[margin[at] for margin in self.margins] for at in range(len(keys))]

        def locate(at: int) -> str:
            if self.region.is_down:
                return self._line(self.lines[at])
            return f"{self.name}, column {columns[at] + 1} of the header"

        days = parse_days(dates, bench.spelling.date_format, locate)
        named: dict[str, list[str]] = {}
        for at, (key, texts) in enumerate(zip(map(fold, keys), labels, strict=True)):
            named[key if key and key not in named else f"#{at}"] = texts
        return Sheet(self.name, days, named, values, self.failed)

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
        columns = self.region.columns
        values = row[columns.start : columns.stop]
        joined = "".join(values)
        if "\0" in joined or "\n" in joined:
            raise InputError(f"{self._line(line)} holds zero bytes or an unclosed quote.")
        if _FAILED in joined:
            failed = [cell.startswith(_FAILED) for cell in values]
            self.failed += sum(failed) if self.region.is_down and not self.lines else 0
            if not self.region.is_down:
                self.failed += 1
                return ()
            values = ["" if bad else cell for bad, cell in zip(failed, values, strict=True)]
        elif not joined.strip():
            # A note under the table has no values, and neither has a holiday.
            if not (self.region.is_down and is_date(_padded(row, columns.start)[-1])):
                return ()
            row = _padded(row, columns.stop)
            values = row[columns.start :]
        width = columns.stop if self.region.is_down else len(self.above[-1])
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
        self.margins.append(row[: columns.start] + _padded(row, width)[columns.stop :])
        return values


def _padded(cells: list[str], width: int) -> list[str]:
    return cells[:width] + [""] * (width - len(cells))
