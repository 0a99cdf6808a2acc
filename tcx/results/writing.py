"""Writing a block of results, from the client or from a worker, and entering it in the manifest."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from tcx.errors import StoreError
from tcx.results.frames import TABLE, Layout
from tcx.results.progress import Progress, spans_of
from tcx.results.records import Recording
from tcx.storage.encodings import UNWRITTEN, decode, encode
from tcx.storage.leases import Lease
from tcx.storage.manifests import Entry, checksum, trailer

COMMIT_SECONDS = 2.0
# Rewriting a large manifest takes at most this share of a core.
COMMIT_SHARE = 0.02


@dataclass(frozen=True)
class ChunkWriter:
    """Writes rows that lie in one block. Small enough to send along with every task."""

    lease: Lease
    layout: Layout
    recording: Recording

    def write(self, rows: np.ndarray, values: np.ndarray, earlier: Progress | None) -> Entry:
        """Add `rows` to what the block holds according to `earlier`."""
        layout, location = self.layout, self.lease.location
        block, within = int(rows[0]) // layout.rows_per_block, rows % layout.rows_per_block
        keys, known = layout.keys(block), earlier.checksums if earlier else {}
        finished = np.zeros(layout.rows_per_block, bool)
        if earlier:
            before = earlier.finished[layout.rows(block)]
            finished[: len(before)] = before
        series, table = self.recording.split(values)
        contents = {}
        for name, key in keys.items():
            chunk = new = table if name == TABLE else series[name]
            if len(rows) < layout.rows_per_block:
                shape = (layout.rows_per_block, layout.widths[name])
                if (stored := self._read(key, shape, known)) is None:
                    finished[:] = False
                chunk = np.full(shape, UNWRITTEN) if stored is None else stored
                chunk[within] = new
            contents[key] = encode(chunk)
        finished[within] = True
        checksums = {key: trailer(content) for key, content in contents.items()}
        entry = Entry(self.lease.token, checksums, {"block": block, "finished": spans_of(finished)})
        # New chunks are synced later and together. Those that replace finished work cannot wait.
        durable = any(key in known for key in contents)
        self.lease.check()
        entry.save(location, durable=durable)
        for key, content in contents.items():
            location.write(key, content, durable=durable)
        return entry

    def _read(
        self, key: str, shape: tuple[int, int], known: Mapping[str, int]
    ) -> np.ndarray | None:
        content = self.lease.location.read(key) if key in known else None
        return decode(content, shape) if content and checksum(key, content) == known[key] else None

    def write_from_afar(self, rows: np.ndarray, values: np.ndarray) -> Entry | None:
        """Write from a worker, if it can reach the store.

        Workers write only full blocks, whose content can never change. So one that outlives its
        client cannot undo what a later sweep adds.
        """
        is_full = len(rows) == self.layout.rows_per_block and not has_failed(values).any()
        if not is_full or self.lease.token in _unreachable:
            return None
        try:
            return self.write(rows, values, None)
        except Exception:  # The client tries next, and reports the fault if it has it too.
            _unreachable.add(self.lease.token)
            return None


_unreachable: set[str] = set()


def has_failed(values: np.ndarray) -> np.ndarray:
    """The rows of a computed block that stand for a configuration that raised."""
    return values[:, 0] == UNWRITTEN


@contextmanager
def committing(commit: Callable[[list[Entry]], None]) -> Iterator[Callable[[Entry], None]]:
    """A function that queues entries, which a thread of its own hands to `commit` in batches.

    Syncing waits on the disk, and the threads that compute should not.
    """
    queued: list[Entry] = []
    faults: list[BaseException] = []
    stopped = threading.Event()

    def flush() -> None:
        if batch := queued[:]:
            commit(batch)
            del queued[: len(batch)]

    def keep_flushing() -> None:
        pause = COMMIT_SECONDS
        try:
            while not stopped.wait(pause):
                began = time.thread_time()
                flush()
                pause = max(COMMIT_SECONDS, (time.thread_time() - began) / COMMIT_SHARE)
        except BaseException as fault:
            faults.append(fault)

    def add(entry: Entry) -> None:
        queued.append(entry)
        if faults:
            raise faults[0]

    thread = threading.Thread(target=keep_flushing, daemon=True)
    thread.start()
    try:
        yield add
    except BaseException:
        stopped.set()
        thread.join()
        # The journal has the same entries, so nothing is lost if this fails too.
        with suppress(OSError, StoreError):
            flush()
        raise
    stopped.set()
    thread.join()
    if faults:
        raise faults[0]
    flush()
