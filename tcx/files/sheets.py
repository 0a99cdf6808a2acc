"""Wide tables of one variable, from files of any format or from DataFrames."""

import os
import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from tcx.errors import InputError
from tcx.files.formats import Source, open_tables
from tcx.files.labels import parse_days
from tcx.files.sheet_text import Sheet, is_date, text_sheet
from tcx.files.staging import Workbench
from tcx.files.streams import File, files_at, scratch_file
from tcx.files.tables import Relation, Search, Table, fold
from tcx.files.workbooks import sheets_as_text

_WORKBOOK = b"PK\x03\x04"
_ONE_SHEET = re.compile(r"(?P<book>.+\.xls[xm]):(?P<title>[^:]+)", re.IGNORECASE)
# Text has no zero bytes, but for UTF-16 and UTF-32, and every binary format has some early on.
_UNICODE = re.compile(rb"\xff\xfe|\xfe\xff|\0\0\xfe\xff|([^\0]\0){8}|(\0[^\0]){8}")


def read_sheets(
    source: Source, bench: Workbench, name: str = "the DataFrame", *, percent: bool = False
) -> list[Sheet]:
    """Each wide table in `source`. `book.xlsx:Title` names one sheet of a workbook."""
    if isinstance(source, pd.DataFrame):
        return [_frame_sheet(source, name, bench, percent)]
    if isinstance(source, str | os.PathLike):
        one = None if Path(source).exists() else _ONE_SHEET.fullmatch(os.fspath(source))
        files = files_at(one["book"] if one else source)
        return [
            sheet
            for file in files
            for sheet in _in_file(file, one and one["title"], bench, percent)
        ]
    if isinstance(source, list | tuple) and source:
        return [
            sheet for part in source for sheet in read_sheets(part, bench, name, percent=percent)
        ]
    raise InputError(
        f"A wide table is a DataFrame, a path or several of them, not {type(source).__name__}."
    )


def _in_file(file: File, title: str | None, bench: Workbench, percent: bool) -> list[Sheet]:
    head = file.head(4096)
    if head.startswith(_WORKBOOK):
        pages = sheets_as_text(file, bench.scratch)
        if title and len(pages) > 1:
            names = ", ".join(page.name for page in pages)
            pages = [page for page in pages if fold(page.name).endswith(fold(f":{title}"))]
            if not pages:
                raise InputError(f"{file.name} has no sheet {title!r}. It has: {names}.")
        sheets = [text_sheet(page, bench, "utf-8", percent, unit="row") for page in pages]
    elif (b"\0" in head or head.startswith(b"HEADER RECORD")) and not _UNICODE.match(head):
        with file.unpacked(bench.scratch) as path:
            (table,) = open_tables(path, Search(len), bench.spelling.encoding, bench.scratch)
            return [_frame_sheet(_whole(table, bench), file.name, bench, percent)]
    else:
        sheets = [text_sheet(file, bench, bench.spelling.encoding, percent)]
    if not any(sheets):
        raise _no_dates(file.name)
    return list(filter(None, sheets))


def _whole(table: Table, bench: Workbench) -> pd.DataFrame:
    pieces = []

    def collect(rows: Relation) -> None:
        pieces.append(bench.db.execute(f"FROM {rows.sql}", rows.parameters).df())

    table.feed(bench.db, range(len(table.header)), bench.scratch, collect)
    if not pieces:
        raise _no_dates(table.name)
    frame = pd.concat(pieces, ignore_index=True).set_axis(table.header, axis=1)
    # pandas saves an index as the last column.
    return frame.set_index(table.header[-1]) if _is_label(frame.iloc[:, -1]) else frame


def _is_label(column: pd.Series) -> bool:
    is_named = fold(str(column.name)) in ("date", "stock", "permno", "indexlevel0")
    return is_named or column.dtype.kind not in "fiub"


def _frame_sheet(frame: pd.DataFrame, name: str, bench: Workbench, percent: bool) -> Sheet:
    for upright in _uprights(frame, bench.spelling.date_format):
        if all(dtype.kind in "fiub" for dtype in set(upright.dtypes)):
            texts = date_texts(upright.index)
            days = parse_days(texts, bench.spelling.date_format, lambda _: name)
            labels = {
                fold(str(key)) if key else f"#{level}": _texts(
                    upright.columns.get_level_values(level)
                )
                for level, key in enumerate(upright.columns.names)
            }
            values = upright.to_numpy(float, na_value=np.nan)
            return Sheet(name, days, labels, values / 100 if percent else values)
    # Text among the values, or labels among the rows, are read as in a file.
    with scratch_file(bench.scratch) as path:
        frame.to_csv(path, index=not isinstance(frame.index, pd.RangeIndex), encoding="utf-8")
        copy = File(name, partial(path.open, "rb"), path)
        sheet = text_sheet(
            copy, bench, "utf-8", percent, unit="row", first=1 - frame.columns.nlevels
        )
    if sheet is None:
        raise _no_dates(name)
    return sheet


def _uprights(frame: pd.DataFrame, date_format: str | None) -> Iterator[pd.DataFrame]:
    """The frame with dates as its index, the surest way first."""
    if frame.empty:
        return
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        yield frame
    elif _are_dates(frame.columns, date_format):
        yield frame.T
    elif _are_dates(frame.index, date_format):
        yield frame
    elif frame.columns.nlevels == 1 and _are_dates(frame.iloc[:, 0], date_format):
        yield frame.iloc[:, 1:].set_axis(pd.Index(frame.iloc[:, 0]))


def _are_dates(labels: pd.Index | pd.Series, date_format: str | None) -> bool:
    if isinstance(labels, pd.MultiIndex) or labels.dtype.kind == "f":
        return False
    return all(is_date(text, date_format) for text in date_texts(pd.Index(labels)[:100]))


def date_texts(dates: pd.Index) -> list[str]:
    """Labels of any type as text, with a period as its last day and a time as its local date."""
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.asfreq("D", "end").to_timestamp()
    if isinstance(dates, pd.DatetimeIndex):
        dates = dates.strftime("%Y-%m-%d")
    return _texts(dates)


def _texts(labels: Iterable[object]) -> list[str]:
    return ["" if pd.isna(label) else str(label) for label in labels]


def _no_dates(name: str) -> InputError:
    return InputError(
        f"{name} is not a wide table: it has dates neither down its first column nor along a "
        "row. Format a spreadsheet's day numbers as dates, and give an unusual spelling with "
        "--date-format (date_format=)."
    )
