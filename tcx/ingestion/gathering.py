"""Scattered cells gathered into the store's chunks."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np

from tcx.files.staging import Columns
from tcx.ingestion.keys import stock_of, time_of
from tcx.ingestion.memory import MemoryWriter
from tcx.ingestion.spill import Spill, in_threads
from tcx.market.store import CHUNKS, MarketWriter

Writer: TypeAlias = MarketWriter | MemoryWriter


class Gatherer:
    """`is_kept` tells which of the keys' stocks are in the market."""

    def __init__(self, writer: Writer, dates: int, is_kept: np.ndarray) -> None:
        self._writer, self._spill = writer, Spill(writer.scratch)
        self._shape = (dates, int(is_kept.sum()))
        down, across = (-(-size // step) for size, step in zip(self._shape, CHUNKS, strict=True))
        self._block = (min(dates, CHUNKS[0]), min(self._shape[1], CHUNKS[1]))
        self._down, self._count = down, down * across
        # Tables, since division is slow. A cell's chunk and offset are each a sum of two entries.
        self._by_date = np.divmod(np.arange(dates, dtype=np.int32), CHUNKS[0])
        self._by_stock = np.divmod(is_kept.cumsum(dtype=np.int32) - 1, CHUNKS[1])

    def add(self, parts: Iterable[Columns]) -> None:
        for cells in parts:
            self._add(cells)

    def _add(self, cells: Columns) -> None:
        stock, date = stock_of(cells["key"]), time_of(cells["key"])
        chunk = self._by_stock[0][stock] * self._down + self._by_date[0][date]
        offset = self._by_date[1][date] * self._block[1] + self._by_stock[1][stock]
        values = {name: cells[name] for name in sorted(cells) if name != "key"}
        self._spill.add(chunk, {"key": offset, **values})

    def write(self, variables: Mapping[str, str], progress: bool | None) -> None:
        """Write every chunk. `variables` maps the cells' names to the market's."""

        def write_chunk(chunk: int) -> None:
            cells = self._spill.pop(chunk)
            date, stock = chunk % self._down * CHUNKS[0], chunk // self._down * CHUNKS[1]
            block = np.empty(self._block)
            for name, variable in variables.items():
                block.fill(np.nan)
                block.ravel()[cells["key"]] = cells[name]
                inside = block[: self._shape[0] - date, : self._shape[1] - stock]
                self._writer.write(variable, inside, date=date, stock=stock)

        in_threads(write_chunk, range(self._count), "Writing", progress)
