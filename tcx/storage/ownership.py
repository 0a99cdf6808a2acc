"""Which stores, and which files in them, are tcx's own. It never deletes any other."""

import json
import re
from collections.abc import Collection, Iterator
from contextlib import suppress

from tcx.storage import manifests
from tcx.storage.guards import array_of
from tcx.storage.locations import DRAFT, ROOT, DamageError, Location

# An array that each kind of store has, by which one of format 1 is known without its root.
_LANDMARKS = {"market": "cap", "results": "tc_sell"}
_GROUP = re.compile(rb'"node_type":\s*"group"')


def kind_at(location: Location) -> str | None:
    """The kind of tcx's store here, even if its root document is damaged or gone."""
    root = None
    with suppress(DamageError):
        root = location.root_metadata()
    if root and (kind := root["attributes"].get("tcx_kind")) in (*_LANDMARKS, "unfinished"):
        return kind
    if manifest := manifests.Manifest.at(location):
        return manifest.kind
    for kind, name in {} if root else _LANDMARKS.items():
        with suppress(ValueError, LookupError, TypeError):
            node = json.loads(location.read(f"{name}/{ROOT}") or b"")
            if (node["fill_value"], node["codecs"][-1]["name"]) == ("Infinity", "crc32c"):
                return kind
    return None


def array_files(location: Location, arrays: Collection[str]) -> Iterator[str]:
    """The chunks and metadata of `arrays`, and any drafts of them."""
    for name, is_folder in location.entries().items():
        if is_folder and name in {array.partition("/")[0] for array in arrays}:
            keys = (f"{name}/{inner}" for inner in location.files_under(name))
            yield from (key for key in keys if array_of(key) in arrays or DRAFT.fullmatch(key))


def drafts(location: Location) -> list[str]:
    """Files that a killed process was writing."""
    return [name for name in location.entries() if DRAFT.fullmatch(name)]


def arrays_in(location: Location) -> set[str]:
    """The top folders that hold a Zarr array, however damaged."""
    found = set()
    for name, is_folder in location.entries().items():
        inside = location.entries(name) if is_folder and name != manifests.FOLDER else {}
        if ROOT in inside and not _GROUP.search(location.read(f"{name}/{ROOT}") or b""):
            found.add(name)
    return found
