"""Each kind of source as tables. A new file format is one entry in `_FORMATS`."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from tcx.errors import InputError
from tcx.extras import require
from tcx.files.columnar import open_feather, open_parquet
from tcx.files.frames import FRAME_CELLS, FrameTable, frame_table
from tcx.files.streams import File, files_at, library_errors
from tcx.files.tables import Search, Table
from tcx.files.text import TextTable
from tcx.files.workbooks import sheets_as_text
from tcx.storage.locations import PathLike

Source: TypeAlias = PathLike | pd.DataFrame | Sequence[PathLike | pd.DataFrame]

_SAS_MAGIC = bytes(12) + b"\xc2\xea\x81\x60"


def open_tables(source: Source, search: Search, encoding: str | None, scratch: Path) -> list[Table]:
    """The tables in `source`, with their headers read."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return [frame_table(source)]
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
            with library_errors(file.name):
                return opener(file, search, scratch)
    return [TextTable(file, search, encoding)]


def _open_stata(file: File, search: Search, scratch: Path) -> list[Table]:
    read = partial(pd.read_stata, convert_categoricals=False)
    with file.unpacked(scratch) as path, read(path, iterator=True) as reader:
        header = list(reader.variable_labels())

    def pieces(used: list[int]) -> Iterator[pd.DataFrame]:
        names, step = [header[i] for i in used], FRAME_CELLS // len(header)
        with (
            file.unpacked(scratch) as path,
            library_errors(file.name),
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
        names, step = [header[i] for i in used], FRAME_CELLS // len(used)
        with file.unpacked(scratch) as path, library_errors(file.name):
            for piece, _ in pyreadstat.read_file_in_chunks(read, str(path), step, usecols=names):
                yield piece[names]

    return [FrameTable(file.name, header, pieces)]


def _open_workbook(file: File, search: Search, scratch: Path) -> Sequence[Table]:
    """The sheets whose headers fit best: a long download is often spread over several."""
    sheets = [TextTable(sheet, search, "utf-8") for sheet in sheets_as_text(file, scratch)]
    for sheet in sheets:
        sheet.unit = "row"
    best = max(sheet.score for sheet in sheets)
    # A sheet with most of the columns is data, and leaving it out would lose rows silently.
    return [sheet for sheet in sheets if sheet.score >= 0.7 * best]


def _refuse_old_workbook(file: File, search: Search, scratch: Path) -> list[Table]:
    raise InputError(f"{file.name} is an xls or encrypted workbook. Save it as plain xlsx or CSV.")


def _refuse_old_feather(file: File, search: Search, scratch: Path) -> list[Table]:
    raise InputError(f"{file.name} is in Feather's first version. Save it again with Arrow.")


_FORMATS: dict[bytes | tuple[bytes, ...], Callable[[File, Search, Path], Sequence[Table]]] = {
    b"PAR1": open_parquet,
    b"ARROW1\0\0": open_feather,
    b"FEA1": _refuse_old_feather,
    b"PK\x03\x04": _open_workbook,
    b"\xd0\xcf\x11\xe0": _refuse_old_workbook,
    (b"<stata_dta>", *(bytes([v, order, 1]) for v in range(110, 116) for order in (1, 2))): (
        _open_stata
    ),
    _SAS_MAGIC: partial(_open_sas, "read_sas7bdat"),
    b"HEADER RECORD*******LIB": partial(_open_sas, "read_xport"),
}
