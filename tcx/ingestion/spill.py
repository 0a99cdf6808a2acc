"""Rows grouped on disk, so that memory holds one group at a time whatever their order."""

import tempfile
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from tcx.files.database import THREADS
from tcx.files.staging import Columns
from tcx.progress import Item, Result, map_with_bar


class Spill:
    def __init__(self, scratch: Path) -> None:
        self._folder = Path(tempfile.mkdtemp(dir=scratch))
        self._lock = threading.Lock()
        self._record = np.dtype([])
        self.groups: set[int] = set()

    def add(self, groups: np.ndarray, columns: Columns) -> None:
        """Append each row to its group. Every call must have the same columns."""
        self._record = np.dtype([(name, values.dtype) for name, values in columns.items()])
        records = np.empty(len(groups), self._record)
        for name, values in columns.items():
            records[name] = values
        counts = np.bincount(groups)
        if (groups[1:] < groups[:-1]).any():
            # NumPy sorts 16-bit integers in linear time.
            narrow = groups.astype(np.uint16) if len(counts) <= 1 << 16 else groups
            records = records.take(np.argsort(narrow, kind="stable"))
        ends = counts.cumsum()
        for group in np.flatnonzero(counts).tolist():
            with self._lock, (self._folder / str(group)).open("ab") as file:
                file.write(records[ends[group] - counts[group] : ends[group]].view(np.uint8).data)
                self.groups.add(group)

    def pop(self, group: int) -> Columns:
        """Read a group's rows, and free their disk space."""
        records = np.empty(0, self._record)
        if group in self.groups:
            path = self._folder / str(group)
            records = np.fromfile(path, self._record)
            path.unlink()
        return {name: records[name].copy() for name in self._record.names or ()}


def select(columns: Columns, which: np.ndarray) -> Columns:
    """The rows picked by a mask or by positions."""
    if which.dtype == bool and which.all():
        return columns
    return {name: values[which] for name, values in columns.items()}


def concatenate(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def in_threads(
    work: Callable[[Item], Result], items: Sequence[Item], title: str, progress: bool | None
) -> list[Result]:
    return map_with_bar(work, items, title, threads=THREADS, unit="blocks", progress=progress)
