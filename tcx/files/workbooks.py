"""Excel workbooks, each sheet as a text file."""

import csv
import datetime
import posixpath
import re
import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

from tcx.errors import InputError
from tcx.extras import require
from tcx.files.streams import BLOCK, File, library_errors

# Calamine holds a sheet as one rectangle, at 32 bytes a cell.
MAX_CELLS = 100_000_000

_PLACE = rb"""\br=["']([A-Z]+)(\d+)"""
_FILLED_CELL = re.compile(rb"<(?:\w+:)?c\s[^>]*?" + _PLACE + rb"[^>/]*>")
_ERROR_CELL = re.compile(rb"""<(?:\w+:)?c\s([^>]*\bt=["']e["'][^>/]*)>(.*?)</(?:\w+:)?c>""", re.S)
_ERROR_TEXT = re.compile(rb"v>([^<]+)</")


def sheets_as_text(file: File, scratch: Path) -> list[File]:
    """Each sheet that is not empty, as a UTF-8 CSV with one line for each row and ISO dates."""
    calamine = require("python_calamine", extra="excel", purpose="Reading an Excel file")
    with (
        file.unpacked(scratch) as path,
        library_errors(file.name),
        zipfile.ZipFile(path) as archive,
        path.open("rb") as stream,
    ):
        parts, sheets = _sheet_parts(file.name, archive), []
        # A stream, since calamine would take the kind of a path from its suffix.
        book = calamine.CalamineWorkbook.from_filelike(stream)
        for title, part in parts.items():
            name = file.name if len(parts) == 1 else f"{file.name}:{title}"
            with archive.open(part) as xml:
                outline = _Outline.read(name, xml)
            rows = _rows(book.get_sheet_by_name(title), outline)
            if copy := _write(rows, scratch):
                sheets.append(File(name, partial(copy.open, "rb"), copy))
    if not sheets:
        raise InputError(f"{file.name} is empty.")
    return sheets


@dataclass
class _Outline:
    """What calamine does not tell: it reads #DIV/0! as empty, which would be a silent NaN."""

    height: int = 0
    width: int = 0
    errors: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))

    @classmethod
    def read(cls, name: str, xml: IO[bytes]) -> "_Outline":
        outline, rest = cls(), b""
        while block := xml.read(BLOCK):
            rows, end, rest = (rest + block).rpartition(b"row>")
            outline._take(name, rows + end)
        if outline.height * outline.width > MAX_CELLS:
            raise InputError(
                f"{name} spans {outline.height:,} rows and {outline.width:,} columns, and the "
                f"limit is {MAX_CELLS:,} cells. Delete any stray cell far from the table, or save "
                "the sheet as CSV."
            )
        return outline

    def _take(self, name: str, rows: bytes) -> None:
        if places := _FILLED_CELL.findall(rows):
            self.height = max(self.height, int(places[-1][1]))
            self.width = max(self.width, *map(_column_number, {letters for letters, _ in places}))
        if b'"e"' not in rows and b"'e'" not in rows:
            return
        for attributes, content in _ERROR_CELL.findall(rows):
            found = _ERROR_TEXT.search(content)
            text = found[1].decode() if found else "#ERROR"
            if not (place := re.search(_PLACE, attributes)):
                raise InputError(f"{name} has a cell with the error {text}. Mend or empty it.")
            self.errors[int(place[2]) - 1][_column_number(place[1]) - 1] = text


def _sheet_parts(name: str, archive: zipfile.ZipFile) -> dict[str, str]:
    """The member of the archive that holds each worksheet, by title."""
    members = {member.lower().replace("\\", "/"): member for member in archive.namelist()}
    if "xl/workbook.xml" not in members:
        raise InputError(f"{name} is not an xlsx workbook. Save it as xlsx or CSV.")
    book, links = (
        ElementTree.fromstring(archive.read(members[member]))
        for member in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    targets = {
        link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.attrib["Target"]))[1:]
        for link in links
        if link.attrib["Type"].endswith("/worksheet")
    }
    return {
        sheet.attrib["name"]: members[targets[value].lower()]
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and value in targets
    }


def _column_number(letters: bytes) -> int:
    """
    >>> _column_number(b"A"), _column_number(b"AB")
    (1, 28)
    """
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _rows(sheet: Any, outline: _Outline) -> Iterator[list[str]]:
    """The cells from A1 on, so that a message can name the row."""
    if sheet.start is None:
        return
    # Calamine yields the empty rows above the table, but not the empty columns to its left.
    margin = [""] * sheet.start[1]
    for at, row in enumerate(sheet.iter_rows()):
        cells = margin + [_cell_text(value) for value in row]
        for column, text in outline.errors.get(at, {}).items():
            cells[column] = text
        yield cells


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.date):
        return value.isoformat()
    return " ".join(str(value).split())


def _write(rows: Iterator[list[str]], scratch: Path) -> Path | None:
    path, is_filled = Path(tempfile.mkdtemp(dir=scratch), "sheet"), False
    with path.open("w", encoding="utf-8", newline="") as out:
        writer = csv.writer(out)
        for cells in rows:
            is_filled = is_filled or any(cells)
            writer.writerow(cells)
    return path if is_filled else None
