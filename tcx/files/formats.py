"""Each kind of source as tables. A new file format is one entry in `_FORMATS`."""

import csv
import datetime
import glob
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import duckdb
import pandas as pd

from tcx.errors import InputError, TcxError
from tcx.extras import require
from tcx.files.database import connect
from tcx.files.streams import File, files_at
from tcx.files.tables import Consumer, Relation, Search, Table, column_list
from tcx.files.text import TextTable
from tcx.storage.locations import PathLike

Source: TypeAlias = PathLike | pd.DataFrame | Sequence[PathLike | pd.DataFrame]

_FRAME_CELLS = 20_000_000
_SAS_MAGIC = bytes(12) + b"\xc2\xea\x81\x60"


def open_tables(source: Source, search: Search, encoding: str | None, scratch: Path) -> list[Table]:
    """The tables in `source`, with their headers read."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return [_frame_table(source)]
    if isinstance(source, str | os.PathLike):
        files = files_at(source)
        return [table for file in files for table in _tables_in(file, search, encoding, scratch)]
    if not isinstance(source, Sequence | Iterator) or isinstance(source, bytes):
        raise InputError(
            f"Expected a path, several paths or a pandas DataFrame, not {type(source).__name__}."
        )
    tables = [table for part in source for table in open_tables(part, search, encoding, scratch)]
    if not tables:
        raise InputError("The list of files is empty.")
    return tables


def _tables_in(file: File, search: Search, encoding: str | None, scratch: Path) -> Sequence[Table]:
    head = file.head(32)
    for magic, opener in _FORMATS.items():
        if head.startswith(magic):
            with _library_errors(file.name):
                return opener(file, search, scratch)
    return [TextTable(file, search, encoding)]


@contextmanager
def _library_errors(name: str) -> Iterator[None]:
    try:
        yield
    except (TcxError, MemoryError):
        raise
    except Exception as error:  # Readers of binary formats raise anything on a damaged file.
        if isinstance(error, OSError) and error.errno:
            raise
        raise InputError(f"{name} is cut off, damaged or of an unknown kind: {error}") from error


class ParquetTable(Table):
    def __init__(self, file: File, scratch: Path) -> None:
        self.file = file
        with file.unpacked(scratch) as path, connect(scratch) as db:
            described = db.execute(f"DESCRIBE FROM {self._READ}", [glob.escape(str(path))])
            super().__init__(file.name, [column[0] for column in described.fetchall()])

    _READ = "read_parquet(?, hive_partitioning = false)"

    def feed(
        self, db: duckdb.DuckDBPyConnection, used: Sequence[int], scratch: Path, consume: Consumer
    ) -> None:
        sql = f"{self._READ} AS file({column_list(len(self.header))})"
        with self.file.unpacked(scratch) as path:
            try:
                consume(Relation(sql, [glob.escape(str(path))]))
            except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException):
                raise
            except duckdb.Error as error:
                raise InputError(f"{self.name} is damaged: {error}") from error


class FrameTable(Table):
    """A table that arrives as DataFrames. `pieces(used)` yields them with just those columns."""

    def __init__(
        self, name: str, header: Sequence[object], pieces: Callable[[list[int]], Iterator[Any]]
    ) -> None:
        super().__init__(name, [str(column) for column in header])
        self.pieces = pieces

    def feed(
        self, db: duckdb.DuckDBPyConnection, used: Sequence[int], scratch: Path, consume: Consumer
    ) -> None:
        for piece in self.pieces(list(used)):
            columns = {f"c{i}": _plain(piece.iloc[:, at]) for at, i in enumerate(used)}
            db.register("piece", pd.DataFrame(columns, copy=False))
            consume(Relation("piece"))
            db.unregister("piece")


def _plain(column: pd.Series) -> pd.Series:
    """A column that DuckDB takes as it is. It would guess the type of objects from a sample."""
    column = column.reset_index(drop=True)
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_localize(None)
    if column.dtype.kind == "f":
        return column.astype("float64")
    if column.dtype.kind in "iuM" and not isinstance(column.dtype, pd.ArrowDtype):
        return column
    codes, values = pd.factorize(column)
    texts = pd.Series([*map(str, values), None], dtype=object)
    return pd.Series(texts.to_numpy()[codes], dtype=object)


def _frame_table(data: pd.DataFrame | pd.Series) -> Table:
    frame = data.to_frame() if isinstance(data, pd.Series) else data
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if named:
        frame = frame.reset_index(named)
    elif isinstance(frame.index, pd.DatetimeIndex) and "date" not in frame.columns:
        frame = frame.rename_axis("date").reset_index()

    def pieces(used: list[int]) -> Iterator[pd.DataFrame]:
        step = _FRAME_CELLS // len(used)
        return (frame.iloc[at : at + step, used] for at in range(0, len(frame), step))

    return FrameTable("the DataFrame", list(frame.columns), pieces)


def _open_stata(file: File, search: Search, scratch: Path) -> list[Table]:
    read = partial(pd.read_stata, convert_categoricals=False)
    with file.unpacked(scratch) as path, read(path, iterator=True) as reader:
        header = list(reader.variable_labels())

    def pieces(used: list[int]) -> Iterator[pd.DataFrame]:
        names, step = [header[i] for i in used], _FRAME_CELLS // len(header)
        with (
            file.unpacked(scratch) as path,
            _library_errors(file.name),
            read(path, columns=names, chunksize=step) as reader,
        ):
            yield from reader

    return [FrameTable(file.name, header, pieces)]


def _open_sas(function: str, file: File, search: Search, scratch: Path) -> list[Table]:
    # pandas reads SAS files too, but turns the zeros of a transport file into 5e-79.
    pyreadstat = require("pyreadstat", extra="sas", purpose="Reading a SAS file")
    read = getattr(pyreadstat, function)
    with file.unpacked(scratch) as path:
        if function == "read_xport" and path.stat().st_size % 80:
            raise InputError(f"{file.name} is cut off. Download or copy it again.")
        header = read(str(path), metadataonly=True)[1].column_names

    def pieces(used: list[int]) -> Iterator[pd.DataFrame]:
        names, step = [header[i] for i in used], _FRAME_CELLS // len(used)
        with file.unpacked(scratch) as path, _library_errors(file.name):
            for piece, _ in pyreadstat.read_file_in_chunks(read, str(path), step, usecols=names):
                yield piece[names]

    return [FrameTable(file.name, header, pieces)]


def _open_workbook(file: File, search: Search, scratch: Path) -> Sequence[Table]:
    """The sheets whose headers fit best: a long download is often spread over several."""
    # Faster readers return a cell such as #DIV/0! as empty, which would be a silent NaN.
    openpyxl = require("openpyxl", extra="excel", purpose="Reading an Excel file")
    sheets = []
    with file.unpacked(scratch) as path, path.open("rb") as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        for sheet in book.worksheets:
            name = file.name if len(book.worksheets) == 1 else f"{file.name}:{sheet.title}"
            if copy := _sheet_as_text(sheet, scratch):
                table = TextTable(File(name, partial(copy.open, "rb"), copy), search, "utf-8")
                table.unit = "row"
                sheets.append(table)
    if not sheets:
        raise InputError(f"{file.name} is empty.")
    best = max(sheet.score for sheet in sheets)
    # A sheet with most of the columns is data, and leaving it out would lose rows silently.
    return [sheet for sheet in sheets if sheet.score >= 0.7 * best]


def _sheet_as_text(sheet: Any, scratch: Path) -> Path | None:
    """Write the sheet with one line for each row, all of one width."""
    sheet.reset_dimensions()  # Some programs record a wrong size.
    folder, width = Path(tempfile.mkdtemp(dir=scratch)), 0
    with (folder / "ragged").open("w+", encoding="utf-8", newline="") as ragged:
        writer = csv.writer(ragged)
        for row in sheet.iter_rows(values_only=True):
            cells = [_cell_text(value) for value in row]
            while cells and not cells[-1]:
                cells.pop()
            width = max(width, len(cells))
            writer.writerow(cells)
        ragged.seek(0)
        with (folder / "sheet").open("w", encoding="utf-8", newline="") as padded:
            csv.writer(padded).writerows(r + [""] * (width - len(r)) for r in csv.reader(ragged))
    return folder / "sheet" if width else None


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).split())


def _refuse_old_workbook(file: File, search: Search, scratch: Path) -> list[Table]:
    raise InputError(f"{file.name} is an xls or encrypted workbook. Save it as plain xlsx or CSV.")


_FORMATS: dict[bytes | tuple[bytes, ...], Callable[[File, Search, Path], Sequence[Table]]] = {
    b"PAR1": lambda file, search, scratch: [ParquetTable(file, scratch)],
    b"PK\x03\x04": _open_workbook,
    b"\xd0\xcf\x11\xe0": _refuse_old_workbook,
    (b"<stata_dta>", *(bytes([v, order, 1]) for v in range(110, 116) for order in (1, 2))): (
        _open_stata
    ),
    _SAS_MAGIC: partial(_open_sas, "read_sas7bdat"),
    b"HEADER RECORD*******LIB": partial(_open_sas, "read_xport"),
}
