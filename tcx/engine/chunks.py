"""A market variable as rectangular chunks, and the checks on their values."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from tcx.errors import MarketError
from tcx.kernels.chunks import count_invalid, hash_cells
from tcx.market.schema import DIMS, day
from tcx.market.store import CHUNKS

# Chunks cut from an array in memory. Converting or ranking one copies no more than this.
CELLS_PER_CHUNK = 2**21


class Chunk(NamedTuple):
    dates: slice
    stocks: slice
    # A NumPy array, or a reference to the Dask task that reads one.
    values: Any


class Reader(Protocol):
    """Where the chunks of a lazy market are read."""

    # Whether tasks run in this process.
    is_local: bool

    def compute(self, task: Any, description: str) -> Any:
        """The value of a Dask `Delayed`."""

    def share(self, value: Any) -> Any:
        """A stand-in for `value` that tasks can take without its being in their graph."""


@dataclass(frozen=True)
class Inspection:
    """The findings on one chunk. `fault` is (date position, stock position, value)."""

    fault: tuple[int, int, float] | None
    hash: int


def is_in_memory(variable: xr.Variable) -> bool:
    """Neither a Dask array, nor a variable that xarray has yet to read from its file."""
    if variable.chunks is not None:
        return False
    if not {"source", "preferred_chunks"} & variable.encoding.keys():
        return True
    # xarray does not say whether it has loaded one. If so, two reads of a cell share their memory.
    corner = (slice(1),) * variable.ndim
    return bool(np.shares_memory(variable[corner].values, variable[corner].values))


class Pass:
    """Calls on the chunks of a (date, stock) variable: made at once in memory, else Dask tasks.

    The tasks form one layer. A `Delayed` for each would take a sixth of the time of a scan.
    """

    def __init__(self, variable: xr.Variable) -> None:
        self._name, self._tasks = f"tcx-pass-{uuid.uuid4().hex}", dict[Any, Task]()
        self.is_lazy = not is_in_memory(variable)
        if self.is_lazy and variable.chunks is None:
            stored = variable.encoding.get("preferred_chunks") or dict(
                zip(DIMS, CHUNKS, strict=True)
            )
            variable = variable.chunk({dim: stored.get(dim, -1) for dim in DIMS})
        variable = variable.transpose(*DIMS)
        self._array: Any = variable.data if self.is_lazy else variable.values

    def chunks(self) -> Iterator[Chunk]:
        """By date, and then by stock."""
        array, (dates, stocks) = self._array, self._array.shape
        if not self.is_lazy:
            rows = max(CELLS_PER_CHUNK // stocks, 1)
            for start in range(0, dates, rows):
                span = slice(start, min(start + rows, dates))
                yield Chunk(span, slice(0, stocks), array[span])
            return
        date_spans, stock_spans = (
            [slice(*edges) for edges in pairwise(np.cumsum([0, *sizes]).tolist())]
            for sizes in array.chunks
        )
        for row, date_span in enumerate(date_spans):
            for column, stock_span in enumerate(stock_spans):
                if date_span.stop > date_span.start and stock_span.stop > stock_span.start:
                    yield Chunk(date_span, stock_span, TaskRef((array.name, row, column)))

    def on(self, chunk: Chunk, function: Callable[..., Any], *arguments: Any) -> Any:
        """`function(values, first date, first stock, *arguments)`."""
        return self.call(function, chunk.values, chunk.dates.start, chunk.stocks.start, *arguments)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The result, or a stand-in for it that later calls can take."""
        if not self.is_lazy:
            return function(*arguments)
        key = self._name, len(self._tasks)
        self._tasks[key] = Task(key, function, *arguments)
        return TaskRef(key)

    def collect(self, results: Sequence[Any]) -> Any:
        """The list of `results`, or a `Delayed` of it."""
        listed = self.call(_listed, *results)
        if not self.is_lazy:
            return listed
        graph = HighLevelGraph.from_collections(self._name, self._tasks, [self._array])
        return Delayed(listed.key, graph, layer=self._name)


def _listed(*results: Any) -> list[Any]:
    return list(results)


def as_floats(values: Any) -> np.ndarray:
    return np.ascontiguousarray(values, dtype=np.float64)


def inspect(values: np.ndarray, date: int, stock: int, lowest: float, hashed: bool) -> Inspection:
    """Look for infinities and values below `lowest` in a chunk that starts at (date, stock)."""
    fault = None
    if count_invalid(values.reshape(-1), lowest):
        row, column = np.argwhere(np.isinf(values) | (values < lowest))[0]
        fault = (date + int(row), stock + int(column), float(values[row, column]))
    return Inspection(fault, int(hash_cells(values, date, stock)) if hashed else 0)


@dataclass(frozen=True)
class Check:
    """What one variable must satisfy, with the labels to report a fault by."""

    name: str
    dims: tuple[Any, ...]
    lowest: float
    # What reads it, if not every backtest.
    user: str

    def conclude(self, findings: list[Inspection], dates: np.ndarray, stocks: np.ndarray) -> str:
        """Raise for the earliest fault, or return the variable's fingerprint."""
        if faults := [finding.fault for finding in findings if finding.fault]:
            date, stock, value = min(faults)
            place = f" for stock {stocks[stock]}" if "stock" in self.dims else ""
            place += f" on {day(dates[date])}" if "date" in self.dims else ""
            rule = "infinite" if np.isinf(value) else f"below {self.lowest:g}"
            if self.lowest == 0 and not np.isinf(value):
                rule = "negative"
            raise MarketError(
                f"The market's {self.name} is {value:g}{place}. It may not be {rule}; "
                f"an unknown value is NaN.{f' It is used by {self.user}.' if self.user else ''}"
            )
        layout = "".join(dim[0] for dim in DIMS if dim in self.dims)
        return f"{layout}:{sum(finding.hash for finding in findings) % 2**64:016x}"
