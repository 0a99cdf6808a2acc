"""Blocks of configurations through `xr.apply_ufunc`."""

import itertools
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr

from tcx.configs.config import Config
from tcx.configs.index import DIM
from tcx.engine.panel import Panel
from tcx.engine.simulation import by_schedule, grouped
from tcx.errors import ClusterError
from tcx.sweeps.allocator import reuse_freed_memory
from tcx.version import __version__

# Takes the rows of a block and its values, or the receipt of a worker that has stored them.
Sink = Callable[[np.ndarray, Any], Any]


@dataclass(frozen=True)
class Block:
    """The configurations of one task, and the rows of the output that they fill."""

    rows: np.ndarray
    configs: list[Config]


@dataclass(frozen=True)
class Job:
    """A function from configurations and the panel to an array with dims (config, *sizes)."""

    function: Callable[[Sequence[Config], Panel], np.ndarray]
    sizes: Mapping[str, int]
    version: str = field(default=__version__)

    def __call__(self, configs: np.ndarray, panel: Any) -> np.ndarray:
        if self.version != __version__:  # A worker that joined after the cluster was checked.
            raise ClusterError(f"A worker has tcx {__version__}, but the client {self.version}.")
        reuse_freed_memory()
        return self.function(list(configs), panel if isinstance(panel, Panel) else panel[()])

    def over(self, configs: Any, panel: Any) -> Any:
        """Apply to a 1-D array of configurations and a 0-d array of the panel, NumPy or Dask."""
        return xr.apply_ufunc(
            self,
            xr.Variable((DIM,), configs, fastpath=True),
            xr.Variable((), panel, fastpath=True),
            output_core_dims=[list(self.sizes)],
            dask="parallelized",
            output_dtypes=[np.float64],
            dask_gufunc_kwargs={"output_sizes": dict(self.sizes)},
        ).data

    def tasks(self, blocks: Sequence[Block], panel: dask.array.Array) -> list[Any]:
        """A `Delayed` of each block's values."""
        # With one input for all blocks, Dask's scheduler sees root tasks. It queues those and
        # hands them to whichever worker is free, also to one that has just joined.
        table = lazy_object([block.configs for block in blocks], "configs")
        configs = dask.array.map_blocks(
            _configs_of_block,
            table,
            new_axis=0,
            chunks=(tuple(len(block.rows) for block in blocks),),
            meta=np.empty(0, dtype=object),
        )
        return list(self.over(configs, panel).to_delayed().ravel())


def _configs_of_block(table: np.ndarray, block_id: tuple[int]) -> np.ndarray:
    return object_array(table[()][block_id[0]])


def object_array(values: Sequence[Any]) -> np.ndarray:
    return np.fromiter(values, dtype=object, count=len(values))


def boxed(value: Any) -> np.ndarray:
    return object_array([value]).reshape(())


def lazy_object(value: Any, name: str) -> dask.array.Array:
    """A 0-d Dask array of one object, which Dask neither hashes nor looks into."""
    key = f"tcx-{name}-{uuid.uuid4().hex}"
    return keyed_object(key, boxed(value))


def keyed_object(name: str, content: Any) -> dask.array.Array:
    return dask.array.Array({(name,): content}, name, chunks=(), meta=np.empty((), dtype=object))


def sharing_blocks(configs: Sequence[Config], size: int) -> list[Block]:
    """Blocks of up to `size` that keep together the configurations that share the most."""
    blocks = []
    for rows in by_schedule(configs):
        ordered = _together(configs, _together(configs, rows, "targets"), "picks")
        for part in np.array_split(ordered, -(-len(rows) // size)):
            blocks.append(Block(part, [configs[row] for row in part]))
    # The longest first, so that no thread is left alone with one at the end.
    return sorted(blocks, key=lambda block: -block.configs[0].d * len(block.rows))


def _together(configs: Sequence[Config], rows: list[int], stage: str) -> list[int]:
    """`rows` with those that agree on a stage side by side, and otherwise in order."""
    return list(itertools.chain(*grouped(rows, lambda row: configs[row].key(stage)).values()))


def chunk_blocks(configs: Sequence[Config], rows: np.ndarray, size: int) -> list[Block]:
    """A block for each chunk of `size` rows that `configs` have rows in."""
    order = np.argsort(rows)
    parts = np.split(order, np.flatnonzero(np.diff(rows[order] // size)) + 1)
    return [Block(rows[part], [configs[at] for at in part]) for part in parts if part.size]
