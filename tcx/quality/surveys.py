"""The one pass over a market, a tile at a time, and the tallies that it leaves."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr

from tcx.kernels import survey as signs
from tcx.market.periods import DAY, finest_frequency
from tcx.market.schema import DIMS
from tcx.market.store import CHUNKS
from tcx.progress import progress_bar

# Each stock's dates must be walked in order, and Dask would read ahead without limit. So it gets
# this many cells at a time.
CELLS_PER_BATCH = 2**24
_CELLS_PER_TILE = CHUNKS[0] * CHUNKS[1]


@dataclass(frozen=True)
class Tallies:
    """A row for each stock or date, with the measures of `tcx.kernels.survey`."""

    rows: np.ndarray

    def count(self, sign: int) -> np.ndarray:
        return self.rows[:, signs.COUNT + sign]

    def sum(self, sign: int) -> np.ndarray:
        return self.rows[:, signs.SUM + sign]

    def only(self, kept: np.ndarray) -> "Tallies":
        """With zeros in the other rows."""
        return Tallies(np.where(kept[:, None], self.rows, 0.0))

    def pooled(self, size: int) -> "Tallies":
        """With the counts and sums of each `size` rows added up."""
        return Tallies(np.add.reduceat(self.rows, np.arange(0, len(self.rows), size)))

    def total(self) -> "Tallies":
        return self.pooled(len(self.rows))


@dataclass(frozen=True)
class Survey:
    dates: np.ndarray
    stocks: np.ndarray
    by_date: Tallies
    by_stock: Tallies
    # A row for each stock, as the walk left it.
    memory: np.ndarray
    # Rows of (date position, stock position, change of cap, return), in the order of the tiles.
    jumps: np.ndarray

    @cached_property
    def frequency(self) -> str:
        return finest_frequency(self.dates)

    @cached_property
    def years(self) -> float:
        return float((self.dates[-1] - self.dates[0]) / DAY / 365.25)

    @property
    def years_per_date(self) -> float:
        return self.years / max(len(self.dates) - 1, 1)

    def worst_date(self, sign: int) -> np.ndarray:
        """For each stock, the position of the date on which `sign` was largest."""
        return self.by_stock.rows[:, signs.WHEN + sign].astype(int)


@dataclass(frozen=True)
class _Step:
    """What one tile adds. Its stocks' next tile goes on from `memory` and `by_stock`."""

    memory: np.ndarray
    by_stock: np.ndarray
    by_date: np.ndarray
    jumps: np.ndarray


def survey(market: xr.Dataset, progress: bool | None = None) -> Survey:
    dates = market.variables["date"].values.astype("datetime64[D]")
    by_date = np.zeros((len(dates) + 1, signs.LARGEST))
    latest: dict[int, _Step] = {}
    jumps = []
    cells = len(dates) * market.sizes["stock"]
    with progress_bar("Checking", total=100, unit="%", progress=progress) as bar:
        done = 0
        for batch in _batches(market):
            steps, chains = [], dict[int, Any](latest)
            for rows, columns, panels in batch:
                is_lazy = not isinstance(panels[0], np.ndarray)
                walk = dask.delayed(_walk, traverse=False) if is_lazy else _walk
                before = chains.get(columns.start)
                if is_lazy and isinstance(before, _Step):
                    before = dask.delayed(before, traverse=False)
                steps.append(walk(before, rows.start, columns.start, *panels))
                chains[columns.start] = steps[-1]
            for (rows, columns, _), step in zip(
                batch, dask.compute(*steps, traverse=False), strict=True
            ):
                by_date[rows.start : rows.stop + 1] += step.by_date
                jumps.append(step.jumps)
                latest[columns.start] = step
                size = (rows.stop - rows.start) * (columns.stop - columns.start)
                bar.update(100 * (done + size) // cells - 100 * done // cells)
                done += size
    last = [latest[start] for start in sorted(latest)]
    return Survey(
        dates,
        market.variables["stock"].values,
        Tallies(by_date[1:]),
        Tallies(np.concatenate([step.by_stock for step in last])),
        np.concatenate([step.memory for step in last]),
        np.concatenate(jumps),
    )


def _walk(before: _Step | None, date: int, stock: int, *panels: Any) -> _Step:
    cap, ret, *rest = (np.ascontiguousarray(panel, dtype=np.float64) for panel in panels)
    rows, columns = cap.shape
    # Copies, since a cluster may run a task twice.
    memory = before.memory.copy() if before else np.tile(signs.BLANK_MEMORY, (columns, 1))
    by_stock = before.by_stock.copy() if before else np.zeros((columns, 4 * signs.SIGNS))
    by_date = np.zeros((rows + 1, signs.LARGEST))
    # Only data that is wrong throughout has more jumps, and then they are not looked at.
    jumps = np.empty((min(cap.size, 8192), 4))
    retx = rest[0] if rest else ret
    filled = signs.survey_tile(cap, ret, retx, date, memory, by_stock, by_date, jumps)
    return _Step(memory, by_stock, by_date, jumps[:filled] + np.array([0, stock, 0, 0]))


def _batches(market: xr.Dataset) -> Iterator[list[tuple[slice, slice, list[Any]]]]:
    """Tiles by date and then by stock, each with its arrays or the `Delayed` of them."""
    batch, cells = [], 0
    for rows, columns, panels in _tiles(market):
        batch.append((rows, columns, panels))
        cells += (rows.stop - rows.start) * (columns.stop - columns.start)
        if cells >= CELLS_PER_BATCH:
            yield batch
            batch, cells = [], 0
    if batch:
        yield batch


def _tiles(market: xr.Dataset) -> Iterator[tuple[slice, slice, list[Any]]]:
    variables = [market.variables[n] for n in ("cap", "ret", "retx") if n in market.variables]
    chunked = [variable.transpose(*DIMS) for variable in variables if variable.chunks]
    if not chunked:
        # A variable on disk that has no chunks is read a tile at a time, too.
        dates, stocks = (market.sizes[dim] for dim in DIMS)
        height = max(_CELLS_PER_TILE // min(stocks, CHUNKS[1]), 1)
        for row in range(0, dates, height):
            for column in range(0, stocks, CHUNKS[1]):
                rows = slice(row, min(row + height, dates))
                columns = slice(column, min(column + CHUNKS[1], stocks))
                place = dict(zip(DIMS, (rows, columns), strict=True))
                yield rows, columns, [v.isel(place).transpose(*DIMS).values for v in variables]
        return
    pattern = chunked[0].data
    if pattern.npartitions > 4 + 8 * pattern.size / _CELLS_PER_TILE:
        pattern = pattern.rechunk("auto", block_size_limit=pattern.itemsize * _CELLS_PER_TILE)
    chunks = dict(zip(DIMS, pattern.chunks, strict=True))
    blocks = [v.transpose(*DIMS).chunk(chunks).data.to_delayed() for v in variables]
    date_spans, stock_spans = (
        [slice(*edges) for edges in pairwise(np.cumsum([0, *sizes]).tolist())]
        for sizes in pattern.chunks
    )
    for row, rows in enumerate(date_spans):
        for column, columns in enumerate(stock_spans):
            if rows.stop > rows.start and columns.stop > columns.start:
                yield rows, columns, [block[row, column] for block in blocks]
