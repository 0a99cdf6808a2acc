"""The first pass over a market: check the caps, and rank them on renewal days."""

from collections.abc import Callable
from itertools import groupby
from typing import Any

import dask
import numpy as np
import xarray as xr

from tcx.engine.chunks import Inspection, Reader, as_floats, chunks_of, inspect, is_in_memory
from tcx.engine.ranking import Ranking

Ranked = tuple[Ranking, list[Inspection]]


def rank(
    cap: xr.Variable, ranked_dates: np.ndarray, d: int, reader: Reader, hashed: bool
) -> Ranked:
    """The `d` largest stocks on the dates at positions `ranked_dates`."""
    eager = is_in_memory(cap)
    defer: Callable[..., Any] = (lambda function: function) if eager else dask.delayed
    spans = []
    for dates, chunks in groupby(chunks_of(cap), key=lambda chunk: chunk.dates):
        first, last = np.searchsorted(ranked_dates, [dates.start, dates.stop])
        rows = ranked_dates[first:last] - dates.start
        parts = [chunk.apply(_rank_chunk, rows, d, hashed) for chunk in chunks]
        spans.append(defer(_merge_stocks)(parts, d))
    ranked = defer(_merge_dates)(spans)
    return ranked if eager else reader.compute(ranked, "Ranking stocks")


def _rank_chunk(
    values: Any, date: int, stock: int, rows: np.ndarray, d: int, hashed: bool
) -> Ranked:
    caps = as_floats(values)
    return Ranking.of_chunk(caps[rows], stock, d), [inspect(caps, date, stock, 0.0, hashed)]


def _merge_stocks(parts: list[Ranked], d: int) -> Ranked:
    return Ranking.beside([ranking for ranking, _ in parts], d), _findings(parts)


def _merge_dates(parts: list[Ranked]) -> Ranked:
    return Ranking.after([ranking for ranking, _ in parts]), _findings(parts)


def _findings(parts: list[Ranked]) -> list[Inspection]:
    return [finding for _, findings in parts for finding in findings]
