"""What a results store holds at one moment."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from tcx.errors import StoreError
from tcx.results import frames
from tcx.results.frames import Layout
from tcx.results.progress import Progress, SweepState, surveyed
from tcx.storage import manifests
from tcx.storage.checked import open_checked
from tcx.storage.guards import Guard
from tcx.storage.locations import ROOT, DamageError, Location, check_format
from tcx.storage.manifests import Entry, Manifest

ADVICE = "Run the same sweep again to repair it. `tcx check` lists all damage."


class NothingYet(StoreError):
    """A sweep has claimed the store, and has stopped before it had a frame."""

    def __init__(self, location: Location) -> None:
        super().__init__(f"{location} is unfinished, with no results yet. Run the sweep again.")


@dataclass(frozen=True)
class Contents:
    location: Location
    root: dict[str, Any]
    guard: Guard
    # None in format 1, in a copy made by another program, and where it is lost.
    manifest: Manifest | None
    journal: list[Entry]
    # None unless a sweep wrote the store.
    state: SweepState | None
    # None if its chunks are not a sweep's.
    layout: Layout | None

    @classmethod
    def at(cls, location: Location) -> "Contents":
        manifest, journal = current_manifest(location)
        files: frames.Files = {}
        if manifest and not manifest.notes.get("frame"):
            raise NothingYet(location)
        if manifest and manifest.notes["installing"]:
            files = frames.read_copy(location, manifest.notes["frame"]) or {}
        guard = Guard.of(location, {}, manifest, ADVICE)
        if manifest:
            guard = replace(guard, substitutes=files)
            root = json.loads(guard.read(ROOT) or b"")
            state: SweepState | None = SweepState(**manifest.notes["state"])
        else:
            root = location.root_metadata() or {}
            guard = Guard.of(location, root, None, ADVICE)
            state = SweepState.of(root.get("attributes", {}), location)
        if state and not state.fingerprints:
            raise NothingYet(location)
        try:
            layout = Layout.of(root) if state else None
        except (LookupError, TypeError) as error:
            raise DamageError(f"{location}/{ROOT} is damaged. {ADVICE}") from error
        if manifest and layout:
            guard = replace(guard, growing=frozenset(layout.widths))
        return cls(location, root, guard, manifest, journal, state, layout)

    @property
    def has_lost_manifest(self) -> bool:
        return not self.manifest and manifests.expects_manifest(self.location, self.root)

    def open(self, **options: Any) -> xr.Dataset:
        return open_checked(self.guard, consolidated=True, **options)

    def progress(self) -> tuple[Progress, np.ndarray]:
        """Also the rows of which anything is stored, and which therefore bind a later sweep."""
        assert self.state and self.layout
        if self.manifest is None:
            count = manifests.listed_nodes(self.root)[self.layout.series[0]]["shape"][0]
            return surveyed(self.location, self.layout, count, self.state.complete)
        progress = Progress.from_notes(self.manifest.notes, self.manifest.checksums)
        progress.settle(self.location, self.layout, self.journal)
        return progress, progress.finished


def current_manifest(location: Location) -> tuple[Manifest | None, list[Entry]]:
    """Refuses another kind of store and a newer format, as far as the root can be read."""
    try:
        attributes = location.attributes()
    except DamageError:
        attributes = {}
    check_format(attributes, "results", location)
    manifest, journal = manifests.read_manifest(location)
    if manifest:
        check_format({"tcx_kind": manifest.kind}, "results", location)
    # Format 1 holds until its replacement has a frame.
    if manifest and attributes.get("tcx_format") == 1 and not manifest.notes.get("installing"):
        return None, []
    return manifest, journal
