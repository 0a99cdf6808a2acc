"""Delimited text. DuckDB parses it; this module finds the header and tidies what DuckDB refuses."""

import codecs
import csv
import glob
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

import duckdb
import numpy as np

from tcx.errors import InputError, TcxWarning
from tcx.files.label_rows import MOST_LABEL_ROWS, count_label_rows
from tcx.files.streams import BLOCK, File, scratch_file
from tcx.files.tables import Consumer, Relation, Search, Table

MAX_LINE = 100_000
MAX_COLUMNS = 2_000
HEADER_LINES = 100

_IF_WIDE = "If it has a column for each stock or date, pass it with --wide ROLE=FILE."
_DELIMITERS = ",\t;|"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
WESTERN = "tcx-western"
_BLANKS = f"{_DELIMITERS} \xa0\x1a"
_BLANK_LINE = re.compile(f"\n[{_BLANKS}]+(?=\n)")


def _western_letter(fault: Any) -> tuple[str, int]:
    """Read a byte that is not UTF-8 as Windows does in western Europe and the Americas."""
    byte = fault.object[fault.start : fault.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), fault.start + 1


codecs.register_error(WESTERN, _western_letter)


class TextTable(Table):
    unit = "line"

    def __init__(self, file: File, search: Search, encoding: str | None) -> None:
        self.file, self.name = file, file.name
        self.encoding, self.declared = guess_encoding(file, encoding)
        self.errors = "strict"
        try:
            lines = self._first_lines()
        except UnicodeError:
            self._fall_back_to_code_page()
            lines = self._first_lines()
        self.score, at, self.delimiter, cells = _find_header(file.name, lines, search)
        if len(cells) > MAX_COLUMNS:
            raise InputError(
                f"{file.name} has {len(cells):,} columns, and the limit is {MAX_COLUMNS:,}. "
                f"{_IF_WIDE}"
            )
        self.may_group_by_points = self.delimiter == ";"
        self.has_header = not search.is_data(cells)
        self.lines_before_data = at + self.has_header
        if self.has_header:
            self._skip_label_rows(lines[at + 1 :])
        self.preamble = "".join(lines[: self.lines_before_data])
        super().__init__(file.name, cells)

    def feed(
        self, db: duckdb.DuckDBPyConnection, used: Sequence[int], scratch: Path, consume: Consumer
    ) -> None:
        # Most files need no tidying, and a pass in Python would double their time.
        is_utf8 = self.encoding == "utf-8-sig" and self.errors == "strict"
        if is_utf8 and self.has_header and self.lines_before_data == 1:
            try:
                with self._unpacked(scratch) as path:
                    return consume(self._relation(path, header=True))
            except duckdb.InvalidInputException:
                pass
        with scratch_file(scratch) as path:
            try:
                self._tidy(path)
            except UnicodeError:
                self._fall_back_to_code_page()
                self._tidy(path)
            try:
                return consume(self._relation(path, header=False))
            except duckdb.InvalidInputException as error:
                self._find_broken_line()
                raise self._unparsed(str(error)) from error

    def place(self, row: int) -> str:
        line = next(self._records(row), (row + 1,))[0]
        return f"{self.name}, {self.unit} {line}"

    def lines(self) -> list[str]:
        """The whole text, for a table known to be small."""
        with self._open(strict=False) as text:
            return list(self._lines(text))

    def _skip_label_rows(self, lines: list[str]) -> None:
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        filled = ((reader.line_num, cells) for cells in reader if "".join(cells).strip(_BLANKS))
        # A broken line is reported when the rows are read, with its place.
        with suppress(csv.Error):
            top = list(islice(filled, MOST_LABEL_ROWS + 1))
            self.label_rows = count_label_rows([cells for _, cells in top])
        if self.label_rows:
            self.lines_before_data += top[self.label_rows - 1][0]

    def _relation(self, path: Path, *, header: bool) -> Relation:
        columns = ", ".join(f"c{i}: 'VARCHAR'" for i in range(len(self.header)))
        return Relation(
            f"read_csv(?, delim = ?, header = {header}, columns = {{{columns}}}, "
            "quote = '\"', escape = '\"', auto_detect = false, strict_mode = true, "
            f"compression = 'none', hive_partitioning = false, max_line_size = {MAX_LINE}, "
            f"buffer_size = {4 * BLOCK})",
            [glob.escape(str(path)), self.delimiter],
        )

    @contextmanager
    def _unpacked(self, scratch: Path) -> Iterator[Path]:
        """Unpack in Python, which unlike DuckDB verifies an archive's length and checksum."""
        with scratch_file(scratch) as copy:
            with self.file.open() as stream, copy.open("wb") as out:
                while block := stream.read(BLOCK) + stream.readline(MAX_LINE):
                    is_endless = len(block) > MAX_LINE and b"\n" not in block
                    if b"\0" in block or is_endless or _has_open_quote(block):
                        raise duckdb.InvalidInputException("not plain lines of text")
                    if self.file.path is None:
                        out.write(block)
            yield self.file.path or copy

    @contextmanager
    def _open(self, *, strict: bool = True) -> Iterator[IO[str]]:
        errors = self.errors if strict else "replace"
        with self.file.open() as stream:
            yield io.TextIOWrapper(stream, self.encoding, errors)

    def _fall_back_to_code_page(self) -> None:
        if self.declared:
            with self._open(strict=False) as text:
                line = next((n for n, line in enumerate(text, 1) if "\ufffd" in line), 1)
            raise InputError(
                f"{self.name}, line {line} is not valid {self.encoding.removesuffix('-sig')} "
                "text. The file is damaged, or needs another --encoding (encoding=)."
            )
        self.errors = WESTERN
        warnings.warn(
            f"{self.name} is not UTF-8, so it is read as Windows-1252. Numbers are not affected. "
            "If names come out garbled, pass --encoding (encoding=), such as cp949 or cp1251.",
            TcxWarning,
            stacklevel=2,
        )

    def _lines(self, text: IO[str], first: int = 1) -> Iterator[str]:
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE + 1), ""), first):
            if len(line) > MAX_LINE:
                raise InputError(
                    f"{self.name}, line {number} is longer than the limit of {MAX_LINE:,} "
                    f"characters. {_IF_WIDE}"
                )
            yield line

    def _first_lines(self) -> list[str]:
        with self._open() as text:
            return list(islice(self._lines(text), HEADER_LINES))

    def _tidy(self, path: Path) -> None:
        """Copy the data rows as UTF-8 with one kind of line end, emptying short blank lines."""

        def emptied(blank: re.Match[str]) -> str:
            return blank[0] if blank[0].count(self.delimiter) + 1 == len(self.header) else "\n"

        is_suspect = False
        with self._open() as text, path.open("w", encoding="utf-8", newline="") as out:
            for _ in range(self.lines_before_data):
                text.readline()
            while block := text.read(BLOCK):
                rest = text.readline(MAX_LINE + 1)
                if len(rest) > MAX_LINE:
                    self._find_broken_line()
                whole_lines = f"\n{block}{rest}".removesuffix("\n") + "\n"
                if "\0" in whole_lines:
                    self._find_broken_line()
                is_suspect = is_suspect or _has_open_quote(whole_lines.encode())
                out.write(_BLANK_LINE.sub(emptied, whole_lines)[1:])
        if is_suspect:
            self._find_broken_line()

    def _records(self, skip: int = 0) -> Iterator[tuple[int, list[str]]]:
        """The rows that DuckDB sees after `skip` of them, each with its first line."""
        with self._open(strict=False) as text:
            for _ in range(self.lines_before_data):
                text.readline()
            first, block = self.lines_before_data + 1, ""
            # Where each line is one row, counting is far faster than parsing.
            while skip and (block := text.read(BLOCK) + text.readline(MAX_LINE)):
                count, framed = block.count("\n"), f"\n{block}"
                if count >= skip or '"' in block or "\n\n" in framed or _BLANK_LINE.search(framed):
                    break
                first, skip, block = first + count, skip - count, ""
            lines = chain(io.StringIO(block), self._lines(text, first + block.count("\n")))
            yield from islice(self._parse(lines, first), skip, None)

    def _parse(self, lines: Iterator[str], first: int) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        line = first
        try:
            for cells in reader:
                if len(cells) == len(self.header) or "".join(cells).strip(_BLANKS):
                    yield line, cells
                line = first + reader.line_num
        except csv.Error as error:
            raise InputError(f"{self.name}, line {line} has an unclosed quote.") from error

    def _unparsed(self, complaint: str) -> InputError:
        """A fault that Python's more lenient reader lets pass."""
        if found := re.search(r"CSV Error on Line: (\d+)\nOriginal Line: (.{0,80})", complaint):
            line = int(found[1]) + self.lines_before_data
            return InputError(f"{self.name}, near line {line}, has a stray quote: {found[2]!r}.")
        return InputError(f"{self.name} is not a readable table: {complaint}")

    def _find_broken_line(self) -> None:
        width = len(self.header)
        for line, cells in self._records():
            # A broken copy can leave a stretch of zeros, which would swallow rows unnoticed.
            if "\0" in "".join(cells):
                raise InputError(
                    f"{self.name}, line {line} holds zero bytes, so the file is damaged. "
                    "Download or copy it again."
                )
            if any("\n" in cell and cell.count(self.delimiter) >= width - 1 for cell in cells):
                raise InputError(
                    f"{self.name}, line {line} opens a quote that runs on over the next row, "
                    "which would be lost. Close or remove the unclosed quote."
                )
            if len(cells) < width or any(cells[width:]):
                shown = self.delimiter.join(cells)[:80]
                cause = (
                    "Put quotes around values that hold the separator."
                    if len(cells) > width
                    else "The file may be cut off, or the line a note or an unclosed quote."
                )
                raise InputError(
                    f"{self.name}, {self.unit} {line} has {len(cells)} fields where the header "
                    f"has {width}: {shown!r}. {cause}"
                )


def _has_open_quote(lines: bytes) -> bool:
    """Whether any of these whole lines ends inside quotes."""
    if b'"' not in lines:
        return False
    codes = np.frombuffer(lines, np.uint8)
    quotes, ends = np.flatnonzero(codes == ord('"')), np.flatnonzero(codes == ord("\n"))
    return bool((np.searchsorted(quotes, ends) % 2).any())


def guess_encoding(file: File, given: str | None) -> tuple[str, bool]:
    """The encoding to try first, and whether the file or the user declared it."""
    head = file.head(4096)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding, True
    if given:
        return "utf-8-sig" if codecs.lookup(given).name == "utf-8" else given, True
    if b"\0" not in head:
        return "utf-8-sig", False
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high::2].count(0) > len(head) / 4 and head[low::2].count(0) < len(head) / 20:
            return encoding, True
    raise InputError(
        f"{file.name} is not a kind of file that tcx reads: text, Parquet, Feather, xlsx, Stata "
        "or SAS."
    )


def _find_header(name: str, lines: list[str], search: Search) -> tuple[int, int, str, list[str]]:
    """The score, line position, delimiter and cells of the best candidate."""
    candidates = [
        (at, delimiter, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
        for at, line in enumerate(lines)
        if line.strip()
        for delimiter in _DELIMITERS
    ]
    if not candidates:
        raise InputError(f"{name} is empty.")
    best = max(candidates, key=lambda candidate: search.score(candidate[2]))
    if not (score := search.score(best[2])):
        # Nothing is recognised, so the message should list the likeliest row.
        best = max(candidates, key=lambda candidate: sum(map(bool, candidate[2])))
    return score, *best
