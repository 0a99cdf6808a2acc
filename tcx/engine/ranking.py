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

    @classmethod
    def of_chunk(cls, caps: np.ndarray, first_stock: int, d: int) -> "Ranking":
        # Most of a market is empty. Keeping `d` columns in any case makes all results as wide.
        alive = np.asarray((caps > 0).any(axis=0))
        alive[:d] = True
        positions = (first_stock + np.flatnonzero(alive)).astype(np.int32)
        caps = np.fmax(caps.compress(alive, axis=1), 0.0)
        return cls(np.broadcast_to(positions, caps.shape), caps).largest(d)

    @classmethod
    def beside(cls, parts: Sequence["Ranking"], d: int) -> "Ranking":
        """Merge the rankings of consecutive groups of stocks on the same days."""
        return parts[0] if len(parts) == 1 else cls._joined(parts, axis=1).largest(d)

    @classmethod
    def after(cls, parts: Sequence["Ranking"]) -> "Ranking":
        """Join the rankings of consecutive groups of days."""
        return cls._joined(parts, axis=0)

    @classmethod
    def _joined(cls, parts: Sequence["Ranking"], axis: int) -> "Ranking":
        stocks, caps = [part.stocks for part in parts], [part.caps for part in parts]
        return cls(np.concatenate(stocks, axis), np.concatenate(caps, axis))

    def on(self, rows: np.ndarray) -> "Ranking":
        return Ranking(self.stocks[rows], self.caps[rows])

    def largest(self, d: int) -> "Ranking":
        """The `d` largest on each day. Ties go to the stock that comes first in the market."""
        days, width = self.caps.shape
        if d >= width and self.caps.all():
            return Ranking(np.ascontiguousarray(self.stocks), self.caps)
        d = min(d, width)
        # Selection is many times slower among ties, so empty slots get distinct negative keys.
        keys = np.where(self.caps > 0, self.caps, -np.arange(width, dtype=np.float64))
        keys.partition(width - d, axis=1)
        cutoffs = np.maximum(keys[:, width - d], 0.0)
        columns = np.empty((days, d), dtype=np.int32)
        pick_largest(np.ascontiguousarray(self.caps), cutoffs, columns)
        stocks, caps = (np.take_along_axis(x, columns, axis=1) for x in (self.stocks, self.caps))
        stocks[columns < 0], caps[columns < 0] = -1, 0.0
        return Ranking(stocks, caps)
