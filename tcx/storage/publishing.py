"""A store that is written as a draft, and then takes its place in one step."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tcx.storage import disk, manifests, ownership
from tcx.storage.adapters import DraftStore
from tcx.storage.atomic import swap_folder
from tcx.storage.encodings import group_document, root_document
from tcx.storage.guards import Guard, array_of
from tcx.storage.leases import leased
from tcx.storage.locations import DRAFT, ROOT, Location

UNFINISHED = {"tcx_kind": "unfinished"}
TURN_SECONDS = 120


def seal(draft: DraftStore, attributes: Mapping[str, Any]) -> None:
    """Give a draft its manifest and its root, and sync it."""
    checksums = {
        key: checksum
        for key, checksum in sorted(draft.checksums.items())
        if array_of(key) and key != manifests.MARKER
    }
    manifest = manifests.Manifest(attributes["tcx_kind"], attributes[manifests.IDENTITY], checksums)
    for key in manifests.COPIES:
        draft.put(key, manifest.packed())
    draft.put(manifests.MARKER, group_document({}))
    # Besides its own, a store may have arrays that the user has appended with xarray.
    names = {*manifest.arrays, *Guard(draft.location, "", manifest.arrays, "").entries()}
    nodes = {f"{name}/{ROOT}": disk.read(draft.folder / name / ROOT) for name in names}
    draft.put(ROOT, root_document(attributes, nodes))
    draft.flush()


@contextmanager
def turn_to_replace(target: Path) -> Iterator[None]:
    """Keep other processes from replacing `target` meanwhile."""
    folder = swap_folder(target)
    try:
        with leased(Location(str(folder)), user="write", wait=TURN_SECONDS) as lease:
            lease.location.delete(ownership.drafts(lease.location))
            yield
    finally:
        with suppress(OSError):
            folder.rmdir()


def carry_over(location: Location, draft: Path, *, without: Collection[str]) -> None:
    """Give a draft the files of the store that it will replace, but for the arrays `without`.

    They are hard links. That is safe since tcx and Zarr replace files and never edit them.
    """
    left = {ROOT, manifests.MARKER, *manifests.COPIES, *ownership.array_files(location, without)}
    keys = [
        key
        for key in location.files_under()
        if key not in left and not DRAFT.fullmatch(key) and not disk.exists(draft / key)
    ]
    for key in keys:
        disk.link(Path(location.address, key), draft / key)
    Location(str(draft)).sync(keys, contents=False)


def upload(draft: Path, location: Location) -> None:
    """The root comes first, to mark what a kill leaves as tcx's own, and is set again last."""
    location.write(ROOT, group_document(UNFINISHED))
    leftovers = list(ownership.array_files(location, ownership.arrays_in(location)))
    location.delete(sorted(leftovers, key=lambda key: key.endswith(ROOT)))
    keys = [key for key in disk.files_under(draft) if key != ROOT]
    # Metadata before chunks, since it is how a retry finds the arrays.
    for batch in ([k for k in keys if k.endswith(ROOT)], [k for k in keys if not k.endswith(ROOT)]):
        location.filesystem.put(
            [str(draft / key) for key in batch], list(map(location.path, batch))
        )
    location.write(ROOT, disk.read(draft / ROOT))
