"""The second pass over a market: copy the stocks that are needed into their lanes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from tcx.engine.chunks import Check, Inspection, Pass, as_floats, inspect
from tcx.engine.constituents import Seen
from tcx.engine.panel import Lanes
from tcx.kernels.chunks import copy_to_lanes
from tcx.market.schema import DIMS

_UNCHECKED = Inspection(None, 0)


@dataclass(frozen=True)
class Piece:
    """The values of some stocks from row `first` on, and the findings on their whole chunk."""

    first: int
    stocks: np.ndarray
    values: np.ndarray
    inspection: Inspection


# Those at hand, and a list of more or a `Delayed` of one.
Pieces = tuple[list[Piece], Any]


@dataclass(frozen=True)
class Extraction:
    """Cuts variables into pieces."""

    lanes: Lanes
    # A mask of the stocks that are needed on some dates, by their start and stop.
    needed: Callable[[int, int], np.ndarray]
    hashed: bool

    def pieces(self, variable: xr.Variable, check: Check, dates: np.ndarray) -> Pieces:
        """Of a variable on the dates at positions `dates`. All of it is checked."""
        if variable.ndim < len(DIMS):
            values = as_floats(variable.compute().set_dims(DIMS).values)
            stocks = np.flatnonzero(self.lanes.stop)
            cells = values[:, stocks] if "stock" in variable.dims else values
            cells = cells[dates] if "date" in variable.dims else cells
            spread = np.broadcast_to(cells, (len(dates), len(stocks)))
            return [Piece(0, stocks, spread, inspect(values, 0, 0, check.lowest, self.hashed))], []
        scan, read = Pass(variable), []
        for chunk in scan.chunks():
            first, last = dates.searchsorted([chunk.dates.start, chunk.dates.stop]).tolist()
            is_whole = last - first == chunk.dates.stop - chunk.dates.start
            rows = None if is_whole else dates[first:last] - chunk.dates.start
            place = first, rows, self._stocks(chunk.dates, chunk.stocks)
            read.append(scan.on(chunk, _extract, *place, check.lowest, self.hashed))
        return [], scan.collect(read)

    def caps(self, cap: xr.Variable, seen: Sequence[Seen] | None) -> Pieces:
        """The first pass has checked the caps, and may have kept those that are needed."""
        scan, ready, read = Pass(cap), [], []
        for number, chunk in enumerate(scan.chunks()):
            stocks = self._stocks(chunk.dates, chunk.stocks)
            if seen is not None:
                alive, kept = seen[number].stocks, seen[number].kept
                needed = self.needed(chunk.dates.start, chunk.dates.stop)
                stocks = alive[needed[alive]]
                if np.count_nonzero(needed[kept.stocks]) == len(stocks):
                    ready.append(Piece(chunk.dates.start, kept.stocks, kept.values, _UNCHECKED))
                    continue
            if stocks.size:
                read.append(scan.on(chunk, _extract, chunk.dates.start, None, stocks, None, False))
        return ready, scan.collect(read) if read else []

    def _stocks(self, dates: slice, stocks: slice) -> np.ndarray:
        return stocks.start + np.flatnonzero(self.needed(dates.start, dates.stop)[stocks])


def _extract(
    chunk: Any,
    date: int,
    stock: int,
    first: int,
    rows: np.ndarray | None,
    stocks: np.ndarray,
    lowest: float | None,
    hashed: bool,
) -> Piece:
    values = as_floats(chunk)
    inspection = _UNCHECKED if lowest is None else inspect(values, date, stock, lowest, hashed)
    values = values if rows is None else values[rows]
    return Piece(first, stocks, values.take(stocks - stock, axis=1), inspection)


def laid_out(
    plan: tuple[Lanes, np.ndarray, Sequence[Piece]], more: Sequence[Piece]
) -> tuple[np.ndarray, list[Inspection]]:
    """The plan's pieces and `more`, as (one of its dates, lane), and their findings."""
    lanes, dates, ready = plan
    values = np.full((len(dates), lanes.lane.max(initial=0) + 1), np.nan)
    places = lanes.lane, dates.searchsorted(lanes.start), dates.searchsorted(lanes.stop)
    pieces = [*ready, *more]
    for piece in pieces:
        copy_to_lanes(piece.values, piece.first, *(each[piece.stocks] for each in places), values)
    values.flags.writeable = False
    return values, [piece.inspection for piece in pieces]
