"""What `tcx check` says about a store: all its damage and, for a sound market, the findings."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tcx.configs.index import DIM
from tcx.errors import StoreError
from tcx.market.opening import open_market
from tcx.progress import counted
from tcx.results import frames
from tcx.results.contents import Contents, NothingYet, current_manifest
from tcx.results.opening import open_results
from tcx.results.progress import Progress
from tcx.storage import audits, manifests, ownership
from tcx.storage.guards import array_of
from tcx.storage.locations import DamageError, Location, PathLike, check_format
from tcx.storage.manifests import Manifest

MOST_NAMED = 20
_REMEDIES = {
    "market": "Copy the store again, or ingest the files again with --overwrite.",
    "results": "Run the same sweep again, without --overwrite. It computes only what is damaged.",
}


@dataclass(frozen=True)
class Verdict:
    text: str
    is_damaged: bool = False


def check_store(path: PathLike, *, progress: bool | None = None) -> Verdict:
    location = Location.of(path)
    kind = None if location.is_file() else ownership.kind_at(location)
    if location.is_file() or (kind is None and not _looks_like_a_market(location)):
        return _check_by_reading(location)
    if kind == "results":
        return _check_results(location, progress)
    with suppress(DamageError):
        check_format(location.attributes(), "market", location)
    audit = audits.audit(location, Manifest.at(location), progress)
    if audit.damage:
        return _damaged(location, audit.damage, "market", [])
    from tcx.quality.checking import check

    return Verdict(f"{audit.assurance}\n\n{check(open_market(path), progress=progress)}")


def _looks_like_a_market(location: Location) -> bool:
    return "cap" in location.entries()


def _check_by_reading(location: Location) -> Verdict:
    results = open_results(location.address)
    try:
        results.count().compute()
    except (OSError, RuntimeError, ValueError) as error:
        return Verdict(f"{location} is damaged: {error}. Copy or export it again.", True)
    return Verdict(f"{location} reads to its end. It has no checksums, so that is all that shows.")


def _check_results(location: Location, progress: bool | None) -> Verdict:
    manifest, journal = current_manifest(location)
    contents = done = None
    try:
        contents = Contents.at(location)
        done = contents.progress()[0] if contents.layout else None
    except NothingYet as state:
        return Verdict(str(state))
    except DamageError:
        pass  # The audit names it.
    unsettled = {key for entry in journal for key in entry.checksums}
    if manifest and done:
        manifest, unsettled = replace(manifest, checksums=done.checksums), set()
    if manifest and manifest.notes["installing"]:
        unsettled |= {*(contents.guard.substitutes if contents else ())}
    audit = audits.audit(location, manifest, progress, skipped=unsettled)
    damage = dict(audit.damage)
    if manifest and frames.read_copy(location, manifest.notes["frame"]) is None:
        key = f"{manifests.FOLDER}/{manifest.notes['frame']}"
        damage[key] = f"has a damaged or missing file, {key}"
    lines = []
    if contents and done:
        lost = _rows_in(damage, contents, done)
        lines = _state_of_rows(done, lost, _labels(contents))
    if damage:
        return _damaged(location, damage, "results", lines)
    return Verdict("\n".join([audit.assurance, *lines]))


def _rows_in(damage: dict[str, str], contents: Contents, done: Progress) -> np.ndarray:
    """The finished rows in damaged chunks. Drops from `damage` the chunks still to be computed."""
    layout, lost = contents.layout, np.zeros_like(done.finished)
    assert layout
    for key in list(damage):
        if array_of(key) in layout.widths and key.endswith("/0"):
            rows = layout.rows(int(key.split("/")[-2]))
            lost[rows] = done.finished[rows]
            if not lost[rows].any() and (contents.manifest or "missing" in damage[key]):
                del damage[key]
    return lost


def _labels(contents: Contents) -> np.ndarray | None:
    with suppress(StoreError):
        return contents.open(decode_times=False).variables[DIM].values
    return None


def _state_of_rows(done: Progress, lost: np.ndarray, labels: np.ndarray | None) -> list[str]:
    count = counted(len(done.finished), "configuration")
    lines = [f"{(done.finished & ~lost).sum():,} of {count} are finished and sound."]
    groups = {
        "In damaged chunks": lost,
        "Still to compute, by the same sweep": done.missing,
        "Left out, since a sweep failed": done.given_up,
    }
    for title, rows in groups.items():
        if rows.any():
            named = [] if labels is None else labels[rows][:MOST_NAMED].tolist()
            more = ["..."] if 0 < len(named) < rows.sum() else []
            lines += [f"{title}: {rows.sum():,}", *(f"  {label}" for label in named + more)]
    return [*lines, done.failure] if done.failure else lines


def _damaged(location: Location, damage: Mapping[str, str], kind: str, more: list[str]) -> Verdict:
    head = f"{location} has {counted(len(damage), 'damaged or missing file')}. It"
    lines = [head, *(f"  {problem}" for problem in damage.values()), *more, _REMEDIES[kind]]
    return Verdict("\n".join(lines), True)
