"""A fetched folder: compressed tables, each whole or absent, and `fetch.json`, which lists them."""

import codecs
import json
import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from isal import igzip

from tcx.errors import StoreError
from tcx.progress import counted, format_bytes
from tcx.storage.atomic import atomic_file

MANIFEST = "fetch.json"
FORMAT = "tcx-fetch"
FORMAT_VERSION = 1

_FILE = re.compile(r"(?:(?:daily|monthly)-(\d{4})|delistings|names|market-returns)\.csv\.gz")
_STRAY_BYTES = "tcx-stray-bytes"


@dataclass
class Folder:
    """`pending` names the files that a fetch set out to write and has not written yet."""

    path: Path
    frequency: str
    files: dict[str, dict[str, Any]] = field(default_factory=dict)
    pending: list[str] = field(default_factory=list)

    @property
    def years(self) -> dict[int, str]:
        return {year: name for name in sorted(self.files) if (year := _year_of(name))}

    @property
    def missing_years(self) -> list[int]:
        held = [year for year, name in self.years.items() if self.files[name]["rows"]]
        return sorted(set(range(held[0], held[-1])).difference(held)) if held else []

    def is_done(self, name: str) -> bool:
        """Whether a file is finished, and still is what was written."""
        entry = self.files.get(name)
        if not entry or not entry["finished"] or name in self.pending:
            return False
        return _fingerprint(self.path / name).items() <= entry.items()

    def begin(self, names: Iterable[str]) -> None:
        self.pending = list(names)
        self._save()

    def write(self, name: str, blocks: Iterable[tuple[bytearray, int]], *, finished: bool) -> None:
        rows = -1  # The first line is the header.
        with atomic_file(self.path / name) as draft:
            # ISA-L keeps up with the server, where zlib's fastest level would be the bottleneck.
            with igzip.IGzipFile(draft, "wb", compresslevel=1, mtime=0) as file:
                for block, lines in blocks:
                    file.write(as_utf8(block))
                    rows += lines
            if not rows and self.files.get(name, {}).get("rows"):
                raise StoreError(
                    f"The server no longer has any rows for {self.path / name}, so that file was "
                    "left as it is. Delete it if it should go."
                )
            entry = {"rows": rows, **_fingerprint(draft)}
        self.files[name] = {**entry, "fetched": date.today().isoformat(), "finished": finished}
        self.pending.remove(name)
        self._save()

    def describe(self) -> str:
        years = self.years
        rows = sum(self.files[name]["rows"] for name in years.values())
        size = format_bytes(sum(entry["bytes"] for entry in self.files.values()))
        text = (
            f"{self.path} holds {self.frequency} CRSP from {min(years)} to {max(years)}: "
            f"{counted(rows, 'row')}, {size}."
        )
        if not self.files[years[max(years)]]["finished"]:
            text += f" {max(years)} is unfinished, so the next fetch takes it again."
        return text

    def _save(self) -> None:
        manifest = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "frequency": self.frequency,
            "files": dict(sorted(self.files.items())),
            "pending": self.pending,
        }
        with atomic_file(self.path / MANIFEST) as draft:
            draft.write_text(json.dumps(manifest, indent=1) + "\n", "utf-8")


def open_folder(path: Path, frequency: str | None, *, refresh: bool = False) -> Folder:
    """The folder as it stands, without the files that the user has deleted. Writes nothing."""
    if path.exists() and not path.is_dir():
        raise StoreError(f"{path} is a file. Name a folder for the download.")
    folder = _read_manifest(path)
    if folder is None:
        names = sorted(each.name for each in path.iterdir()) if path.exists() else []
        if not refresh and (found := [n for n in names if _FILE.fullmatch(n) or n == MANIFEST]):
            raise StoreError(
                f"{path} holds {found[0]}, but no sound {MANIFEST} tells what was fetched. Choose "
                "another folder, or pass --refresh (refresh=True) to replace such files."
            )
        return Folder(path, frequency or "daily")
    if frequency not in (None, folder.frequency):
        raise StoreError(
            f"{path} holds {folder.frequency} data. Choose another folder for {frequency} data."
        )
    folder.files = {name: entry for name, entry in folder.files.items() if (path / name).exists()}
    return folder


def as_utf8(block: bytearray) -> bytes | bytearray:
    """Bytes that are no UTF-8 are read as Windows-1252, as ingest reads them.

    >>> as_utf8(bytearray(b"NESTL\\xc9 & CAF\\xc3\\x89")).decode() == "NESTL\\xc9 & CAF\\xc9"
    True
    """
    return block if block.isascii() else block.decode("utf-8", _STRAY_BYTES).encode()


def _read_stray_byte(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes([error.object[error.start]]).decode("cp1252", "replace"), error.start + 1


codecs.register_error(_STRAY_BYTES, _read_stray_byte)


def _read_manifest(path: Path) -> Folder | None:
    """None if it is absent, damaged or another program's."""
    try:
        manifest = json.loads((path / MANIFEST).read_bytes())
        if manifest["format"] != FORMAT:
            return None
        is_newer = manifest["format_version"] > FORMAT_VERSION
        if not is_newer:
            folder = Folder(path, manifest["frequency"], manifest["files"], [*manifest["pending"]])
            is_sound = folder.frequency in ("daily", "monthly") and all(
                _FILE.fullmatch(name) and {"rows", "bytes", "crc32", "finished"} <= entry.keys()
                for name, entry in folder.files.items()
            )
            return folder if is_sound else None
    except (FileNotFoundError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None
    raise StoreError(f"{path} was fetched by a newer tcx. Upgrade, or choose another folder.")


def _year_of(name: str) -> int | None:
    match = _FILE.fullmatch(name)
    return int(match[1]) if match and match[1] else None


def _fingerprint(path: Path) -> dict[str, int]:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 22):
            checksum = zlib.crc32(block, checksum)
        return {"bytes": file.tell(), "crc32": checksum}
