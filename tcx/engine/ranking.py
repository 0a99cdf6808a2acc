"""The largest stocks on renewal days."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tcx.kernels.chunks import pick_largest


@dataclass(frozen=True)
class Ranking:
    """Stocks and their caps, (renewal day, slot), in market order. Empty slots hold -1 and 0."""

    stocks: np.ndarray
    caps: np.ndarray
    # By renewal day, the number of all stocks that have a rank.
    counts: np.ndarray

    @property
    def nbytes(self) -> int:
        return self.stocks.nbytes + self.caps.nbytes

    @classmethod
    def of_chunk(cls, caps: np.ndarray, first_stock: int, depth: int) -> "Ranking":
        has_cap = caps > 0
        # Most of a market is empty.
        alive = np.flatnonzero(has_cap.any(axis=0))
        caps = np.fmax(caps if len(alive) == caps.shape[1] else caps.take(alive, axis=1), 0.0)
        positions = np.broadcast_to((first_stock + alive).astype(np.int32), caps.shape)
        return cls(positions, caps, np.count_nonzero(has_cap, axis=1)).largest(depth)

    @classmethod
    def beside(cls, parts: Sequence["Ranking"], depth: int) -> "Ranking":
        """Merge the rankings of consecutive groups of stocks on the same days."""
        if len(parts) == 1:
            return parts[0]
        stocks, caps = np.hstack([x.stocks for x in parts]), np.hstack([x.caps for x in parts])
        return cls(stocks, caps, np.sum([x.counts for x in parts], axis=0)).largest(depth)

    @classmethod
    def after(cls, parts: Sequence["Ranking"]) -> "Ranking":
        """Join the rankings of consecutive groups of days."""
        if len(parts) == 1:
            return parts[0]
        counts = np.concatenate([part.counts for part in parts])
        shape = len(counts), max(part.caps.shape[1] for part in parts)
        stocks, caps, first = np.full(shape, -1, np.int32), np.zeros(shape), 0
        for part in parts:
            days, width = part.caps.shape
            stocks[first : first + days, :width] = part.stocks
            caps[first : first + days, :width] = part.caps
            first += days
        return cls(stocks, caps, counts)

    def on(self, rows: np.ndarray) -> "Ranking":
        if len(rows) == len(self.counts):
            return self
        return Ranking(self.stocks[rows], self.caps[rows], self.counts[rows])

    def largest(self, depth: int) -> "Ranking":
        """The `depth` largest on each day. Ties go to the stock that comes first in the market."""
        days, width = self.caps.shape
        if depth >= width and self.caps.all():
            return Ranking(np.ascontiguousarray(self.stocks), self.caps, self.counts)
        cutoffs, most = np.zeros(days), int(self.counts.max(initial=0))
        if depth < min(most, width):
            # Selection is many times slower among ties, so empty slots get distinct negative keys.
            keys = np.where(self.caps > 0, self.caps, -np.arange(width, dtype=np.float64))
            keys.partition(width - depth, axis=1)
            cutoffs = np.maximum(keys[:, width - depth], 0.0)
        columns = np.empty((days, min(depth, most, width)), dtype=np.int32)
        pick_largest(np.ascontiguousarray(self.caps), cutoffs, columns)
        stocks, caps = (np.take_along_axis(x, columns, axis=1) for x in (self.stocks, self.caps))
        stocks[columns < 0], caps[columns < 0] = -1, 0.0
        return Ranking(stocks, caps, self.counts)
