"""The changes that the lease's holder makes to a results store, each in one step."""

import uuid
from dataclasses import asdict, dataclass, field
from pathlib import Path

import xarray as xr

from tcx.configs.axes import AXES
from tcx.configs.index import DIM
from tcx.results import frames
from tcx.results.frames import TABLE, TABLE_GROUP, Layout
from tcx.results.progress import Progress, SweepState
from tcx.results.schema import PERIOD_END, PERIOD_START, QUOTES, SERIES
from tcx.storage import disk, manifests, ownership
from tcx.storage.encodings import group_document
from tcx.storage.leases import Lease
from tcx.storage.locations import ROOT, stamp
from tcx.storage.manifests import IDENTITY, Entry, Manifest

_ARRAYS = (DIM, *AXES, "date", "rf", PERIOD_START, PERIOD_END, QUOTES, *SERIES, TABLE, TABLE_GROUP)


@dataclass
class Keeper:
    lease: Lease
    state: SweepState
    layout: Layout
    progress: Progress = field(default_factory=Progress.empty)
    identity: str = field(default_factory=lambda: uuid.uuid4().hex)
    # The name of the frame's copy.
    frame: str = ""

    def save(self, *, installing: bool = False) -> None:
        """Write the manifest. From now on, only this lease's journal entries count."""
        self.state.complete = bool(self.frame and self.progress.finished.all())
        notes = {"state": asdict(self.state), "frame": self.frame, "installing": installing}
        notes |= self.progress.notes()
        writer = "" if self.state.complete else self.lease.token
        manifest = Manifest("results", self.identity, self.progress.checksums, writer, notes)
        self.lease.check()
        manifest.save(self.lease.location)

    def clear(self) -> None:
        """Discard what tcx wrote here, and nothing else."""
        location = self.lease.location
        earlier = Manifest.at(location)
        # Disowned first, so that a kill cannot leave the old chunks to pass as results.
        self.save()
        root = group_document({**stamp("results"), **SweepState().attrs()})
        location.write(ROOT, root, durable=True)
        arrays = {*_ARRAYS, *(earlier.arrays if earlier else ())}
        location.delete(list(ownership.array_files(location, arrays)))
        for name in () if location.is_url else arrays & location.entries().keys():
            disk.prune(Path(location.address, name))

    def set_frame(self, frame: xr.Dataset) -> None:
        location, progress = self.lease.location, self.progress
        attributes = {**self.state.attrs(), IDENTITY: self.identity}
        files = frames.frame_files(frame.assign_attrs(attributes), self.layout)
        filled = tuple(f"{name}/c/" for name in self.layout.widths)
        outdated = {key for key in progress.checksums if not key.startswith(filled)}
        progress.checksums = {
            k: each for k, each in progress.checksums.items() if k not in outdated
        }
        progress.checksums |= frames.checksums_of(files)
        self.frame = frames.save_copy(location, files)
        self.save(installing=True)
        frames.install(location, files)
        location.delete(outdated - files.keys())

    def commit(self, entries: list[Entry]) -> None:
        """Enter blocks whose chunks are all written."""
        self.lease.location.sync(key for entry in entries for key in entry.checksums)
        for entry in entries:
            self.progress.take_in(entry, self.layout, entry.checksums)
        self.save()
        self.lease.location.delete(entry.key for entry in entries)

    def settle(self) -> None:
        """Save, and remove what earlier sweeps have left behind."""
        location = self.lease.location
        self.save()
        frames.set_attributes(location, self.state.attrs())
        copies = [
            f"{manifests.FOLDER}/{name}"
            for name in location.entries(manifests.FOLDER)
            if name.startswith(frames.COPY_PREFIX) and name != self.frame
        ]
        location.delete([*copies, *manifests.journal_keys(location), *ownership.drafts(location)])
