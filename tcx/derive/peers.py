"""Estimates for stocks that have none, from the stocks nearest in cap on the same date."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import getitem
from typing import Any

import dask.array
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef
from dask.tokenize import tokenize

from tcx.derive.sources import Source, Tally

_REDUCTIONS: dict[Source, Callable[..., Any]] = {
    Source.PEERS: np.nanmean,
    Source.DEAREST_PEER: np.nanmax,
}


def completed(
    own: dask.array.Array,
    cap: dask.array.Array,
    tally: Tally,
    *,
    settle: Callable[[np.ndarray], np.ndarray] = np.asarray,
    after: Delayed | None = None,
) -> dask.array.Array:
    """The stocks' own estimates, and their peers' for the others that have a cap.

    `own` has two planes, values and sources. A value whose source is PEERS is too rough to stand
    alone. Those are pooled on dates when no stock has better, as when a market begins, and
    `settle` turns their mean into an estimate. The task `after` runs first.
    """
    name = f"completed-{tokenize(own, cap, settle, after)}"
    first = [] if after is None else [TaskRef(after.key)]
    rows, columns = map(range, cap.numblocks)
    tasks: dict[Any, Task] = {}
    for i in rows:
        chunks = (
            List(*(TaskRef((*at, i, j)) for j in columns)) for at in ((own.name, 0), (cap.name,))
        )
        row = (f"row-{name}", i)
        tasks[row] = Task(row, _Filler(tally, settle, i), *chunks, *first)
        tasks |= {(name, i, j): Task((name, i, j), getitem, TaskRef(row), j) for j in columns}
    inputs = [own, cap] if after is None else [own, cap, after]
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=inputs)
    return dask.array.Array(graph, name, cap.chunks, meta=np.empty((0, 0)))


@dataclass(frozen=True)
class _Filler:
    """The task for one row of chunks."""

    tally: Tally
    settle: Callable[[np.ndarray], np.ndarray]
    block: int

    def __call__(self, own: list[np.ndarray], cap: list[np.ndarray], *_: Any) -> list[np.ndarray]:
        # Most stocks have no cap on these dates, and joining theirs too would take gigabytes.
        listed = [(chunk > 0).any(axis=0) for chunk in cap]
        (values, sources), caps = (
            np.concatenate([x[..., at] for x, at in zip(chunks, listed, strict=True)], axis=-1)
            for chunks in (own, cap)
        )
        filled = self._filled(values, sources, caps)
        self.tally.add(self.block, filled, sources, caps)
        out = [np.where(source < Source.PEERS, value, np.nan) for value, source in own]
        parts = np.split(filled, np.cumsum([at.sum() for at in listed])[:-1], axis=1)
        for chunk, at, part in zip(out, listed, parts, strict=True):
            chunk[:, at] = part
        return out

    def _filled(self, own: np.ndarray, sources: np.ndarray, cap: np.ndarray) -> np.ndarray:
        is_own, has_cap = sources < Source.PEERS, cap > 0
        out = np.where(is_own, own, np.nan)
        for row in np.flatnonzero((has_cap & ~is_own).any(axis=1)):
            donors = has_cap[row] & is_own[row]
            is_rough = not donors.any()
            if is_rough:
                donors = has_cap[row] & ~np.isnan(own[row])
            for source, reduce in _REDUCTIONS.items():
                takers = has_cap[row] & (sources[row] == source)
                if donors.any() and takers.any():
                    near = _nearest(own[row, donors], cap[row, donors], cap[row, takers])
                    pooled = reduce(near, axis=1)
                    out[row, takers] = self.settle(pooled) if is_rough else pooled
        return out


def _nearest(values: np.ndarray, caps: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """A row for each cap in `wanted`, with the values of the stocks just below and above it.

    Of n stocks it takes sqrt(n) / 3 on each side, which is one in a tiny market and 24 in one of
    5,000. Beyond the smallest and the largest there is NaN.
    """
    order = np.argsort(caps, kind="stable")
    side = int(np.ceil(np.sqrt(len(order)) / 3))
    padded = np.pad(values[order], side, constant_values=np.nan)
    return padded[np.searchsorted(caps[order], wanted)[:, None] + np.arange(2 * side)]
