"""The first pass over a market: check the caps, and rank them on renewal days."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from tcx.engine.chunks import Inspection, Pass, Reader, as_floats, inspect
from tcx.engine.lists import Sieve
from tcx.engine.ranking import Ranking
from tcx.kernels.chunks import largest_by_column, last_positive
from tcx.market.schema import DIMS

# The pass keeps the caps of this many times the listed stocks, so that few chunks are read again.
KEPT_PER_RANK, KEPT_BESIDES = 3, 100


class Kept(NamedTuple):
    """The columns of a chunk's largest stocks, with their largest caps."""

    stocks: np.ndarray
    largest: np.ndarray
    values: np.ndarray


class Seen(NamedTuple):
    """A chunk of caps: the stocks that have one in it, and the date of each one's last."""

    stocks: np.ndarray
    last_dates: np.ndarray
    inspection: Inspection
    kept: Kept


@dataclass(frozen=True)
class Ranked:
    rankings: dict[Sieve, Ranking]
    # In the order of `Pass.chunks`.
    chunks: list[Seen]


def positives(
    variable: xr.Variable, shape: tuple[int, int], rows: np.ndarray, reader: Reader, *check: Any
) -> tuple[np.ndarray, list[Inspection]]:
    """Where a variable is above 0 on the dates `rows`, and the findings on all of it."""
    if variable.ndim < len(DIMS):
        values = as_floats(variable.compute().set_dims(DIMS).values)
        mask = (values[rows] if "date" in variable.dims else values) > 0
        return np.broadcast_to(mask, (len(rows), shape[1])), [inspect(values, 0, 0, *check)]
    scan = Pass(variable)
    chunks = list(scan.chunks())
    parts = scan.collect([scan.on(x, _positive, _within(rows, x.dates), *check) for x in chunks])
    if scan.is_lazy:
        parts = reader.compute(parts, "Reading which stocks to rank")
    mask = np.empty((len(rows), shape[1]), dtype=bool)
    for chunk, (part, _) in zip(chunks, parts, strict=True):
        mask[slice(*rows.searchsorted([chunk.dates.start, chunk.dates.stop])), chunk.stocks] = part
    return mask, [finding for _, finding in parts]


def _positive(
    chunk: Any, date: int, stock: int, rows: np.ndarray, *check: Any
) -> tuple[np.ndarray, Inspection]:
    values = as_floats(chunk)
    return values[rows] > 0, inspect(values, date, stock, *check)


def rank(
    cap: xr.Variable,
    ranked_dates: np.ndarray,
    depths: Mapping[Sieve, int],
    masks: Mapping[str, np.ndarray],
    reader: Reader,
    hashed: bool,
) -> Ranked:
    """The largest stocks of each sieve, on the dates at positions `ranked_dates`."""
    scan, keep = Pass(cap), KEPT_PER_RANK * max(depths.values()) + KEPT_BESIDES
    plan = _Plan(dict(depths), hashed, keep if reader.is_local and scan.is_lazy else 0)
    spans = []
    for dates, chunks in groupby(scan.chunks(), key=lambda chunk: chunk.dates):
        rows = slice(*ranked_dates.searchsorted([dates.start, dates.stop]))
        parts = [
            scan.on(
                chunk,
                plan.rank_chunk,
                ranked_dates[rows] - dates.start,
                {name: np.packbits(mask[rows, chunk.stocks], 1) for name, mask in masks.items()},
            )
            for chunk in chunks
        ]
        spans.append(scan.call(plan.merge_stocks, *parts))
    found = scan.collect(spans)
    return _merge_dates(reader.compute(found, "Ranking stocks") if scan.is_lazy else found)


def sieved(caps: np.ndarray, sieve: Sieve, masks: Mapping[str, np.ndarray]) -> np.ndarray:
    for name in sieve:
        caps = np.where(masks[name], caps, 0.0)
    return caps


class _Plan:
    def __init__(self, depths: dict[Sieve, int], hashed: bool, keep: int) -> None:
        self._depths, self._hashed, self._keep = depths, hashed, keep

    def rank_chunk(
        self, values: Any, date: int, stock: int, rows: np.ndarray, packed: Mapping[str, np.ndarray]
    ) -> Ranked:
        caps = as_floats(values)
        largest, is_invalid = largest_by_column(caps)
        inspection = Inspection(None, 0)
        if is_invalid or self._hashed:
            inspection = inspect(caps, date, stock, 0.0, self._hashed)
        masks = {n: np.unpackbits(mask, 1, count=caps.shape[1]) for n, mask in packed.items()}
        rankings = {
            sieve: Ranking.of_chunk(sieved(caps[rows], sieve, masks), stock, depth)
            for sieve, depth in self._depths.items()
        }
        alive = np.flatnonzero(largest)
        columns = alive[largest[alive] >= self._cutoff(largest[alive])]
        kept = Kept(stock + columns, largest[columns], caps.take(columns, axis=1))
        seen = Seen(stock + alive, date + last_positive(caps, alive), inspection, kept)
        return Ranked(rankings, [seen])

    def merge_stocks(self, *parts: Ranked) -> Ranked:
        rankings = {
            sieve: Ranking.beside([part.rankings[sieve] for part in parts], depth)
            for sieve, depth in self._depths.items()
        }
        chunks = [seen for part in parts for seen in part.chunks]
        cutoff = self._cutoff(np.concatenate([seen.kept.largest for seen in chunks]))
        return Ranked(rankings, [seen._replace(kept=_above(seen.kept, cutoff)) for seen in chunks])

    def _cutoff(self, largest: np.ndarray) -> float:
        if not self._keep:
            return np.inf
        return (
            0.0 if len(largest) <= self._keep else np.partition(largest, -self._keep)[-self._keep]
        )


def _above(kept: Kept, cutoff: float) -> Kept:
    stays = kept.largest >= cutoff
    return kept if stays.all() else Kept(*(part.compress(stays, axis=-1) for part in kept))


def _merge_dates(parts: Sequence[Ranked]) -> Ranked:
    rankings = {s: Ranking.after([part.rankings[s] for part in parts]) for s in parts[0].rankings}
    return Ranked(rankings, [seen for part in parts for seen in part.chunks])


def _within(rows: np.ndarray, dates: slice) -> np.ndarray:
    return rows[slice(*rows.searchsorted([dates.start, dates.stop]))] - dates.start
