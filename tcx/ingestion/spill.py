"""Rows grouped on disk, so that memory holds one group at a time whatever their order."""

import tempfile
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import numpy as np

from tcx.files.database import THREADS
from tcx.files.staging import Columns
from tcx.progress import progress_bar

Item = TypeVar("Item")
Result = TypeVar("Result")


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
    """Results in order. The first failure, or Ctrl-C, drops the work not yet begun."""
    pool, results = ThreadPoolExecutor(THREADS), []
    try:
        with progress_bar(title, total=len(items), unit="blocks", progress=progress) as bar:
            for result in pool.map(work, items):
                results.append(result)
                bar.update()
    finally:
        pool.shutdown(cancel_futures=True)
    return results
