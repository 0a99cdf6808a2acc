"""Finding all the damage in a store in one pass."""

import itertools
import json
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from tcx.errors import StoreError
from tcx.progress import Item, Result, counted, map_with_bar
from tcx.storage import manifests, ownership
from tcx.storage.guards import Guard
from tcx.storage.locations import ROOT, DamageError, Location
from tcx.storage.manifests import Manifest, expects_manifest

THREADS = 8


def in_threads(
    function: Callable[[Item], Result],
    items: Collection[Item],
    description: str = "",
    progress: bool | None = False,
) -> list[Result]:
    """For work that waits on a disk or a network, and only where this process can reach it."""
    return map_with_bar(
        function, items, description, threads=THREADS, unit="parts", progress=progress
    )


def damage_in(guard: Guard, keys: Collection[str], progress: bool | None) -> dict[str, str]:
    """What is wrong with each of these files, in words that follow the store's name."""

    def examine(key: str) -> str | None:
        try:
            return guard.problem(key, guard.location.read(key))
        except StoreError as error:
            return f"has an unreadable file, {key}: {error.__cause__ or error}"

    problems = zip(keys, in_threads(examine, keys, "Checking chunks", progress), strict=True)
    return {key: problem for key, problem in problems if problem}


@dataclass(frozen=True)
class Audit:
    # By key, as from `damage_in`.
    damage: dict[str, str]
    # What it means if there is none.
    assurance: str


def audit(
    location: Location,
    manifest: Manifest | None,
    progress: bool | None,
    skipped: Collection[str] = (),
) -> Audit:
    """Read every file that the store should have. No damage keeps the rest from being read."""
    root: dict[str, Any] = {}
    with suppress(DamageError):
        root = location.root_metadata() or {}
    damage = _damaged_copies(location) if manifest or expects_manifest(location, root) else {}
    if manifest:
        guard, keys = Guard.of(location, root, manifest, ""), [ROOT, *manifest.checksums]
        assurance = "match the manifest."
    else:
        arrays = _described_arrays(location, root, damage)
        guard = Guard(location, "", frozenset(arrays), "")
        keys = [key for name in arrays for key in keys_of(name, arrays[name])]
        assurance = "pass their own checksums. Without a manifest, swapped chunks would not show."
    damage |= damage_in(guard, [key for key in keys if key not in skipped], progress)
    if not keys:
        return Audit(damage, f"{location} has no checksums, since tcx did not write it.")
    return Audit(damage, f"{location}: all {counted(len(keys), 'file')} {assurance}")


def _described_arrays(
    location: Location, root: Mapping[str, Any], damage: dict[str, str]
) -> dict[str, Any]:
    """The metadata of the arrays with checksums: the root's, or failing that their own."""
    with suppress(DamageError):
        if root:
            nodes = manifests.listed_nodes(root)
            return {name: nodes[name] for name in sorted(Guard.of(location, root, None, "").arrays)}
    damage[ROOT] = f"has a damaged or missing file, {ROOT}"
    arrays = {}
    for name in sorted(ownership.arrays_in(location)):
        try:
            arrays[name] = json.loads(location.read(f"{name}/{ROOT}") or b"")
        except ValueError:
            damage[f"{name}/{ROOT}"] = f"has a damaged file, {name}/{ROOT}"
    return arrays


def _damaged_copies(location: Location) -> dict[str, str]:
    """Among the files of the manifest itself."""
    contents = {key: location.read(key) for key in (*manifests.COPIES, manifests.MARKER)}
    return {
        key: f"is missing the file {key}" if content is None else f"has a damaged file, {key}"
        for key, content in contents.items()
        if (
            manifests.checksum(key, content or b"")
            if key == manifests.MARKER
            else Manifest.parse(content)
        )
        is None
    }


def keys_of(name: str, node: Mapping[str, Any]) -> Iterator[str]:
    """The files of an array that has every chunk."""
    yield f"{name}/{ROOT}"
    steps = node["chunk_grid"]["configuration"]["chunk_shape"]
    counts = (math.ceil(size / step) for size, step in zip(node["shape"], steps, strict=True))
    for position in itertools.product(*map(range, counts)):
        yield "/".join([name, "c", *map(str, position)])
