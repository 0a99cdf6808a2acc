"""A formula over trailing windows, applied to a market a chunk at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import dask.array
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef
from dask.tokenize import tokenize

from tcx.derive.windows import Windows
from tcx.errors import MarketError
from tcx.market.schema import DIMS, check_market, day
from tcx.market.store import CHUNKS

# From windows, and the variables on the rows that those reach, to planes of (date, stock).
Formula = Callable[[Windows, Mapping[str, np.ndarray]], Sequence[np.ndarray]]

# A formula takes this many stocks at a time, so that its intermediate arrays stay in cache.
STRIP = 128
LOWEST = {"cap": 0, "ret": -1, "retx": -1, "half_spread": 0, "traded_value": 0}


def check_panels(market: xr.Dataset) -> None:
    """Yields are not used here, and checking lazy ones would read them."""
    is_dataset = isinstance(market, xr.Dataset)
    check_market(market.drop_vars("rf", errors="ignore") if is_dataset else market)


def trailing(
    market: xr.Dataset, names: Sequence[str], windows: Windows, formula: Formula, planes: int = 1
) -> dask.array.Array:
    """`formula` of the variables `names`, along (plane, date, stock).

    It must be NaN for a stock whose window has no value of the first variable. Most of a market
    is such stocks, and they are skipped.
    """
    inputs = [chunked(market, name) for name in names]
    dates, stocks = (market.variables[dim].values for dim in DIMS)
    name = f"{formula.__name__.strip('_')}-{tokenize(inputs, names, vars(windows))}"
    tasks: dict[Any, Task] = {}
    for i, j in np.ndindex(inputs[0].numblocks):
        rows = slice(i * CHUNKS[0], min((i + 1) * CHUNKS[0], len(dates)))
        first = int(windows.start[rows.start])
        block = _Block(
            formula,
            planes,
            tuple(names),
            windows.part(rows),
            first % CHUNKS[0],
            dates[first : rows.stop],
            stocks[j * CHUNKS[1] : (j + 1) * CHUNKS[1]],
        )
        for number, array in enumerate(inputs):
            key = (f"packed-{name}", number, i, j)
            tasks[key] = Task(key, _Packed.of, TaskRef((array.name, i, j)))
        reach = range(first // CHUNKS[0], i + 1)
        chunks = (
            List(*(TaskRef((f"packed-{name}", number, k, j)) for k in reach))
            for number in range(len(inputs))
        )
        tasks[name, 0, i, j] = Task((name, 0, i, j), block, *chunks)
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=inputs)
    return dask.array.Array(graph, name, ((planes,), *inputs[0].chunks), meta=np.empty((0, 0, 0)))


def chunked(market: xr.Dataset, name: str) -> dask.array.Array:
    """A variable along (date, stock), in the chunks of a store."""
    variable = market.variables[name]
    if not set(variable.dims) <= set(DIMS) or variable.dtype.kind not in "fiu":
        raise MarketError(
            f"The market's {name!r} must be numbers along date, stock or both, not "
            f"{variable.dtype} along {variable.dims}."
        )
    data = variable.set_dims(DIMS).data
    if not dask.is_dask_collection(data):
        data = dask.array.from_array(data, CHUNKS, name=False)
    shape = tuple(market.sizes[dim] for dim in DIMS)
    return dask.array.broadcast_to(data, shape).rechunk(CHUNKS).astype(float)


def is_lazy(market: xr.Dataset) -> bool:
    return any(variable.chunks for variable in market.variables.values())


def labelled(
    market: xr.Dataset, values: dask.array.Array, name: str, attrs: Mapping[str, Any]
) -> xr.DataArray:
    """Computed at once, unless the market is lazy."""
    data = values if is_lazy(market) else values.compute(scheduler="threads")
    coords = {dim: market.variables[dim] for dim in DIMS}
    return xr.DataArray(data, coords, DIMS, name, dict(attrs))


@dataclass(frozen=True)
class _Packed:
    """A chunk less its empty columns, which keeps it small while later windows wait for it."""

    filled: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, chunk: np.ndarray) -> Self:
        filled = ~np.isnan(chunk).all(axis=0)
        return cls(filled, chunk.compress(filled, axis=1))

    def columns(self, wanted: np.ndarray) -> np.ndarray:
        if not self.values.size:
            return np.full((len(self.values), len(wanted)), np.nan)
        values = self.values.take(np.cumsum(self.filled)[wanted] - 1, axis=1)
        values[:, ~self.filled[wanted]] = np.nan
        return values


@dataclass(frozen=True)
class _Block:
    """The task for one chunk. It gets that chunk of each variable, and the earlier ones reached."""

    formula: Formula
    planes: int
    names: tuple[str, ...]
    windows: Windows
    # Of the earliest chunk.
    unreached_rows: int
    dates: np.ndarray
    stocks: np.ndarray

    def __call__(self, *variables: list[_Packed]) -> np.ndarray:
        live = np.flatnonzero(np.logical_or.reduce([chunk.filled for chunk in variables[0]]))
        out = np.full((self.planes, len(self.windows.start), len(self.stocks)), np.nan)
        for at in range(0, len(live), STRIP):
            strip = live[at : at + STRIP]
            values = {
                name: self._checked(name, chunks, strip)
                for name, chunks in zip(self.names, variables, strict=True)
            }
            with np.errstate(divide="ignore", invalid="ignore"):
                planes = self.formula(self.windows, values)
            for plane, result in zip(out, planes, strict=True):
                plane[:, strip] = result
        return out

    def _checked(self, name: str, chunks: list[_Packed], strip: np.ndarray) -> np.ndarray:
        values = np.vstack([chunk.columns(strip) for chunk in chunks])[self.unreached_rows :]
        lowest = LOWEST.get(name, -np.inf)
        if (wrong := np.isinf(values) | (values < lowest)).any():
            row, column = np.argwhere(wrong)[0]
            rule = f"finite and at least {lowest}" if name in LOWEST else "finite"
            raise MarketError(
                f"The market's {name} is {values[row, column]:g} for stock "
                f"{self.stocks[strip[column]]} on {day(self.dates[row])}. It must be {rule}, or "
                "NaN where it is unknown."
            )
        return values
