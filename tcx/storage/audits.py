"""Finding all the damage in a store in one pass."""

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from tcx.errors import StoreError
from tcx.progress import progress_bar
from tcx.storage import manifests
from tcx.storage.guards import Guard
from tcx.storage.locations import ROOT, Location

Item, Result = TypeVar("Item"), TypeVar("Result")
THREADS = 8


def in_threads(
    function: Callable[[Item], Result],
    items: Collection[Item],
    description: str = "",
    progress: bool | None = False,
) -> list[Result]:
    """For work that waits on a disk or a network, and only where this process can reach it."""
    results = []
    pool = ThreadPoolExecutor(THREADS)
    try:
        with progress_bar(description, total=len(items), unit="parts", progress=progress) as bar:
            for result in pool.map(function, items):
                results.append(result)
                bar.update()
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def damage_in(guard: Guard, keys: Collection[str], progress: bool | None) -> dict[str, str]:
    """What is wrong with each of these files, in words that follow the store's name."""

    def examine(key: str) -> str | None:
        try:
            return guard.problem(key, guard.location.read(key))
        except StoreError as error:
            return f"has an unreadable file, {key}: {error.__cause__ or error}"

    problems = zip(keys, in_threads(examine, keys, "Checking chunks", progress), strict=True)
    return {key: problem for key, problem in problems if problem}


def damaged_copies(location: Location) -> dict[str, str]:
    """Among the files of the manifest itself."""
    contents = {key: location.read(key) for key in (*manifests.COPIES, manifests.MARKER)}
    return {
        key: f"is missing the file {key}" if content is None else f"has a damaged file, {key}"
        for key, content in contents.items()
        if (
            manifests.checksum(key, content or b"")
            if key == manifests.MARKER
            else manifests.Manifest.parse(content)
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
