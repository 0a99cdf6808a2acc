"""Files on disk, and the files inside archives, as streams of bytes."""

import bz2
import glob
import gzip
import lzma
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from tcx.errors import InputError, TcxError

BLOCK = 1 << 22

_COMPRESSORS: dict[bytes | tuple[bytes, ...], Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    tuple(b"BZh%d1AY&" % level for level in range(1, 10)): bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile)
_NOT_DATA = re.compile(r"(^|/)(\.|__MACOSX/|readme|desktop\.ini$|thumbs\.db$)|/$", re.IGNORECASE)


@dataclass(frozen=True)
class File:
    """`path` is None where the bytes have to be unpacked first."""

    name: str
    opener: Callable[[], Any]
    path: Path | None = None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with _reporting_damage(self.name), self.opener() as stream:
            yield stream

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    @contextmanager
    def unpacked(self, scratch: Path) -> Iterator[Path]:
        """A path that holds the plain bytes."""
        if self.path is not None:
            yield self.path
            return
        with scratch_file(scratch) as copy:
            with self.open() as stream, copy.open("wb") as out:
                shutil.copyfileobj(stream, out, BLOCK)
            yield copy


@contextmanager
def scratch_file(scratch: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as folder:
        yield Path(folder, "copy")


def files_at(place: str | os.PathLike[str]) -> list[File]:
    """The file at `place`, or the members of the archive there. Content decides, not the name."""
    if "://" in os.fspath(place):
        raise InputError("Ingest reads local files, not URLs. Download the file first.")
    path = Path(place).expanduser()
    # The shells of Windows pass a pattern on as it is.
    if not os.path.lexists(path) and re.search(r"[*?[]", str(path)):
        matches = [match for match in sorted(glob.glob(str(path))) if Path(match).is_file()]  # noqa: PTH207
        if not matches:
            raise InputError(f"{path} does not exist, and as a pattern it matches no file.")
        return [file for match in matches for file in files_at(match)]
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the files in it, as in {path / '*.csv'}.")
    if not path.is_file():
        problem = "is not a regular file. Save it first" if path.exists() else "does not exist"
        raise InputError(f"{path} {problem}.")
    plain = File(path.name, partial(path.open, "rb"), path.absolute())
    try:
        magic = plain.head(8)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    for mark, opener in _COMPRESSORS.items():
        if magic.startswith(mark):
            return [File(path.name, partial(opener, path))]
    return _members(plain, path) if magic.startswith(b"PK\x03\x04") else [plain]


def _members(archive: File, path: Path) -> list[File]:
    with _reporting_damage(path.name), zipfile.ZipFile(path) as opened:
        names = opened.namelist()
    if "[Content_Types].xml" in names:
        return [archive]  # A workbook is a zip file too.
    if {"mimetype", "content.xml"} <= set(names):
        raise InputError(f"{path.name} is an OpenDocument file. Save it as xlsx or CSV.")
    members = [
        File(f"{path.name}:{PurePosixPath(name).name}", partial(_open_member, path, name))
        for name in sorted(names)
        if not _NOT_DATA.search(name)
    ]
    if not members:
        raise InputError(f"{path.name} holds no data file.")
    return members


@contextmanager
def _open_member(path: Path, name: str) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive:
        try:
            member = archive.open(name)
        except RuntimeError as error:  # A password, or a method such as Deflate64.
            raise InputError(f"{path.name} cannot be unpacked: {error}. Unzip it first.") from error
        with member:
            yield member


@contextmanager
def library_errors(name: str) -> Iterator[None]:
    """Readers of binary formats raise anything on a damaged file. Make that an InputError."""
    try:
        yield
    except (TcxError, MemoryError):
        raise
    except BaseException as error:
        # A panic in a library written in Rust is no Exception.
        is_fault = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if not is_fault or (isinstance(error, OSError) and error.errno):
            raise
        raise InputError(f"{name} is cut off, damaged or of an unknown kind: {error}") from error


@contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, OSError) as error:
        # bzip2 reports damage as a plain OSError.
        if not isinstance(error, _DAMAGE) and str(error) != "Invalid data stream":
            raise
        raise InputError(
            f"{name} is cut off or damaged ({error}). Download or copy it again."
        ) from error
