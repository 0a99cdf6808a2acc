"""Estimates for stocks that have none, from the stocks nearest in cap on the same date."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask.array
import numpy as np

from tcx.derive.sources import Source, Tally
from tcx.market.store import CHUNKS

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
    after: Any = None,
) -> dask.array.Array:
    """The stocks' own estimates, and their peers' for the others that have a cap.

    `own` has two planes, values and sources. A value whose source is PEERS is too rough to stand
    alone. Those are pooled on dates when no stock has better, as when a market begins, and
    `settle` turns their mean into an estimate. The task `after` runs first.
    """
    whole_rows = (array.rechunk({array.ndim - 1: -1}) for array in (own[0], own[1], cap))
    filled = dask.array.map_blocks(
        _Filler(tally, settle), *whole_rows, after, meta=np.empty((0, 0))
    )
    return filled.rechunk(CHUNKS)


@dataclass(frozen=True)
class _Filler:
    tally: Tally
    settle: Callable[[np.ndarray], np.ndarray]

    def __call__(
        self, own: np.ndarray, sources: np.ndarray, cap: np.ndarray, _: Any, block_id: tuple
    ) -> np.ndarray:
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
        self.tally.add(block_id[0], out, sources, cap)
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
