"""The compact part of a market that a sweep needs.

Few stocks ever come near the list, and each only for a while. A stock gets a *lane*, a column of
the panel, for that while, and the lane then passes to another stock.
"""

import heapq
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tcx.engine.ranking import Ranking


@dataclass(frozen=True)
class Panel:
    dates: np.ndarray
    stocks: np.ndarray
    # The dates of the ranking's rows, as positions.
    ranked_dates: np.ndarray
    ranking: Ranking
    lane_of_stock: np.ndarray
    # Market variables as (date, lane).
    variables: Mapping[str, np.ndarray]
    # Of the whole market's variables, when they were asked for.
    fingerprints: Mapping[str, str]

    def __sizeof__(self) -> int:
        """Dask weighs tasks' data by this."""
        arrays = (*self.variables.values(), self.ranking.stocks, self.ranking.caps)
        return sum(array.nbytes for array in arrays)

    def __repr__(self) -> str:
        return f"<Panel of {len(self.dates)} dates>"


@dataclass(frozen=True)
class Lanes:
    """By stock: its lane, or -1, and the dates [start, stop) for which it has it."""

    lane: np.ndarray
    start: np.ndarray
    stop: np.ndarray

    @classmethod
    def assign(
        cls, ranking: Ranking, ranked_dates: np.ndarray, stocks: int, before: int, after: int
    ) -> "Lanes":
        """Cover each stock from `before` dates ahead of its first ranking to `after` its last."""
        start, stop = np.zeros(stocks + 1, np.int64), np.zeros(stocks + 1, np.int64)
        # Empty slots, being -1, write to the spare last entry.
        for date, ranked in zip(ranked_dates[::-1], ranking.stocks[::-1], strict=True):
            start[ranked] = max(date - before, 0)
        for date, ranked in zip(ranked_dates, ranking.stocks, strict=True):
            stop[ranked] = date + after + 1
        start, stop = start[:-1], stop[:-1]

        lane = np.full(stocks, -1, np.int64)
        taken: list[tuple[int, int]] = []
        needed = np.flatnonzero(stop)
        for stock in needed[np.argsort(start[needed], kind="stable")]:
            is_free = taken and taken[0][0] <= start[stock]
            lane[stock] = heapq.heappop(taken)[1] if is_free else len(taken)
            heapq.heappush(taken, (int(stop[stock]), int(lane[stock])))
        return cls(lane, start, stop)

    def needed(self, dates: slice, stocks: slice) -> np.ndarray:
        """The stocks in a chunk that have a lane on one of its dates."""
        overlaps = (self.start[stocks] < dates.stop) & (self.stop[stocks] > dates.start)
        return stocks.start + np.flatnonzero(overlaps)
