"""The compact part of a market that a sweep needs.

Few stocks ever come near the list, and each only for a while. A stock gets a *lane*, a column of
the panel, for that while, and the lane then passes to another stock.
"""

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tcx.configs.config import Config
from tcx.configs.tables import Orders
from tcx.engine.calendars import Calendars
from tcx.engine.ranking import Ranking


@dataclass(frozen=True)
class Panel:
    dates: np.ndarray
    stocks: np.ndarray
    calendars: Calendars
    # The dates of the rankings' rows, as positions.
    ranked_dates: np.ndarray
    # By the market variables that must be above 0 for a stock to be ranked.
    rankings: Mapping[tuple[str, ...], Ranking]
    # By the name of their strategy.
    tables: Mapping[str, Orders]
    lane_of_stock: np.ndarray
    # Market variables as (date, lane), and those that only renewals read as (ranked date, lane).
    variables: Mapping[str, np.ndarray] = field(default_factory=dict)
    sampled: Mapping[str, np.ndarray] = field(default_factory=dict)
    # Of the whole market's variables, when they were asked for.
    fingerprints: Mapping[str, str] = field(default_factory=dict)
    # Lists that were linked for the notices, by `Config.schedule`, so that no walk does it again.
    linked: dict[Any, np.ndarray] = field(default_factory=dict)
    # What the user should be warned of.
    notices: tuple[str, ...] = ()

    def ranked_rows(self, config: Config) -> np.ndarray:
        """The rows of the rankings that are its renewal days."""
        return np.flatnonzero(self.calendars.renewals(config)[self.ranked_dates])

    def __sizeof__(self) -> int:
        """Dask weighs tasks' data by this."""
        parts: tuple[Any, ...] = (
            *self.variables.values(),
            *self.sampled.values(),
            *self.rankings.values(),
        )
        return sum(part.nbytes for part in parts)

    def __repr__(self) -> str:
        return f"<Panel of {len(self.dates)} dates>"


class Claims(NamedTuple):
    """For each row, the stocks in it, then -1, are needed on the dates [start, stop)."""

    stocks: np.ndarray
    start: np.ndarray
    stop: np.ndarray


@dataclass(frozen=True)
class Lanes:
    """By stock: its lane, or -1, and the dates [start, stop) for which it has it."""

    lane: np.ndarray
    start: np.ndarray
    stop: np.ndarray

    @classmethod
    def assign(cls, claims: Sequence[Claims], stocks: int) -> "Lanes":
        start, stop = np.full(stocks + 1, np.iinfo(np.int64).max), np.zeros(stocks + 1, np.int64)
        # Empty slots, being -1, write to the spare last entry.
        for claim in claims:
            for row, first, last in zip(*claim, strict=True):
                start[row], stop[row] = np.minimum(start[row], first), np.maximum(stop[row], last)
        start, stop = start[:-1], stop[:-1]

        lane = np.full(stocks, -1, np.int64)
        taken: list[tuple[int, int]] = []
        needed = np.flatnonzero(stop)
        for stock in needed[np.argsort(start[needed], kind="stable")]:
            is_free = taken and taken[0][0] <= start[stock]
            lane[stock] = heapq.heappop(taken)[1] if is_free else len(taken)
            heapq.heappush(taken, (int(stop[stock]), int(lane[stock])))
        return cls(lane, start, stop)


def claimed(claims: Sequence[Claims], dates: slice, stocks: int) -> np.ndarray:
    """A mask of the stocks that are needed on one of `dates`."""
    mask = np.zeros(stocks + 1, dtype=bool)
    for claim in claims:
        mask[claim.stocks[(claim.start < dates.stop) & (claim.stop > dates.start)]] = True
    return mask[:-1]
