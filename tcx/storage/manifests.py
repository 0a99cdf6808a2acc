"""The manifest: which checksum belongs under which key of a store.

It lies in a Zarr group of its own, which readers of the root pass over, and is kept twice. Only the
lease's holder writes it. Whoever writes chunks in parallel first announces them in the *journal*,
so a chunk that matches an announcement is recognised even if the holder never hears of it.
"""

import gzip
import json
import re
import uuid
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import google_crc32c
import numpy as np

from tcx.storage.locations import MANIFEST_FOLDER, ROOT, DamageError, Location

FOLDER = MANIFEST_FOLDER
MARKER = f"{FOLDER}/{ROOT}"
COPIES = (f"{FOLDER}/manifest.json.gz", f"{FOLDER}/spare.json.gz")
JOURNAL = f"{FOLDER}/journal"
IDENTITY = "tcx_identity"
CHECKSUM_BYTES = 4

# The attributes that change what an array's numbers mean. The others are free to edit.
_DECODING = ("units", "calendar", "dtype", "_FillValue", "scale_factor", "add_offset")
_LAYOUT = ("shape", "data_type", "chunk_grid", "chunk_key_encoding", "codecs", "dimension_names")
_ENTRY_NAME = re.compile(r"[0-9a-f]{32}")


@dataclass
class Manifest:
    kind: str
    identity: str
    checksums: dict[str, int] = field(default_factory=dict)
    # The token of the lease whose journal entries count. A complete store has none.
    writer: str = ""
    # What else this kind of store must remember.
    notes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def at(cls, location: Location) -> "Manifest | None":
        """None if neither copy is whole."""
        for key in COPIES:
            if manifest := cls.parse(location.read(key)):
                return manifest
        return None

    @classmethod
    def parse(cls, content: bytes | None) -> "Manifest | None":
        fields = _unpacked(content)
        return cls(**fields) if fields.keys() == cls.__annotations__.keys() else None

    @property
    def arrays(self) -> frozenset[str]:
        ending = f"/{ROOT}"
        return frozenset(key[: -len(ending)] for key in self.checksums if key.endswith(ending))

    def packed(self) -> bytes:
        return _packed(vars(self))

    def save(self, location: Location) -> None:
        content = self.packed()
        for key in COPIES:
            location.write(key, content, durable=True)
        location.sync(COPIES, contents=False)


@dataclass(frozen=True)
class Entry:
    """An announcement of chunks that are about to be written."""

    writer: str
    checksums: dict[str, int]
    notes: dict[str, Any]
    key: str = field(default_factory=lambda: f"{JOURNAL}/{uuid.uuid4().hex}")

    def save(self, location: Location, *, durable: bool) -> None:
        location.write(self.key, _packed(vars(self)), durable=durable)
        if durable:
            location.sync([self.key], contents=False)


def journal_keys(location: Location) -> list[str]:
    return [f"{JOURNAL}/{n}" for n in location.entries(JOURNAL) if _ENTRY_NAME.fullmatch(n)]


def read_manifest(location: Location) -> tuple[Manifest | None, list[Entry]]:
    """The manifest, and the journal entries that it does not include yet."""
    if not (manifest := Manifest.at(location)) or not manifest.writer:
        return manifest, []
    # Then the manifest again, since an entry is deleted only after it has been taken in.
    found = [(key, _unpacked(location.read(key))) for key in journal_keys(location)]
    manifest = Manifest.at(location)
    entries = [
        Entry(**{**fields, "key": key})
        for key, fields in found
        if fields.keys() == Entry.__annotations__.keys()
    ]
    return manifest, [entry for entry in entries if manifest and entry.writer == manifest.writer]


def expects_manifest(location: Location, root: Mapping[str, Any]) -> bool:
    """Not so a store of format 1, nor a copy made by xarray, which takes only the attributes."""
    if root.get("attributes", {}).get("tcx_format") == 1:
        return False
    return FOLDER in listed_nodes(root) or location.read(MARKER) is not None


def listed_nodes(root: Mapping[str, Any]) -> dict[str, Any]:
    """The arrays and groups that a root document describes."""
    try:
        nodes = (root.get("consolidated_metadata") or {}).get("metadata", {})
        return {name: dict(node) for name, node in nodes.items()}
    except (AttributeError, TypeError, ValueError) as error:
        raise DamageError(f"The store's {ROOT} is damaged.") from error


def checksum(key: str, content: bytes) -> int | None:
    """What the manifest holds for this file, or None if the file is damaged in itself."""
    if key.endswith(ROOT):
        try:
            return node_checksum(json.loads(content))
        except (ValueError, TypeError, AttributeError, RecursionError):
            return None
    if len(content) <= CHECKSUM_BYTES:
        return None
    found = google_crc32c.value(np.frombuffer(content, np.uint8)[:-CHECKSUM_BYTES])
    return found if found == trailer(content) else None


def trailer(chunk: bytes) -> int:
    """The CRC-32C that Zarr's codec appends."""
    return int.from_bytes(chunk[-CHECKSUM_BYTES:], "little")


def node_checksum(node: Mapping[str, Any]) -> int:
    """Of an array's metadata, however its JSON is laid out."""
    attributes = node.get("attributes", {})
    essence = [node.get(name) for name in _LAYOUT] + [attributes.get(name) for name in _DECODING]
    return google_crc32c.value(json.dumps(essence, sort_keys=True).encode())


def _packed(fields: Mapping[str, Any]) -> bytes:
    """gzip brings a checksum of its own."""
    return gzip.compress(json.dumps(fields).encode(), compresslevel=1, mtime=0)


def _unpacked(content: bytes | None) -> dict[str, Any]:
    try:
        return dict(json.loads(gzip.decompress(content or b"")))
    except (OSError, EOFError, ValueError, TypeError, zlib.error):
        return {}
