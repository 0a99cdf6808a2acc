"""Running on Dask's threads, in this process."""

from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import dask
import numpy as np
import xarray as xr
from dask.callbacks import Callback
from dask.system import CPU_COUNT

from tcx.configs.config import Config
from tcx.engine import notices
from tcx.engine.panel import Panel
from tcx.engine.scan import read_panel
from tcx.progress import dask_progress
from tcx.sweeps.mapping import Block, Job, Sink, boxed, lazy_object, object_array

# Graphs are built for this many blocks at a time, which keeps memory level.
BLOCKS_PER_GRAPH = 256


class Threads:
    """Reads a market, then runs jobs on it. `Cluster` has the same methods."""

    panel: Panel
    is_local = True

    def __init__(self, progress: bool | None) -> None:
        self.progress = progress

    def compute(self, task: Any, description: str) -> Any:
        with dask_progress(description, progress=self.progress) as callback:
            # Passed along, not activated: other threads may be computing too.
            hooks = (None, None, None, callback.after_task, None)
            return task.compute(scheduler=_scheduler(), callbacks=[*Callback.active, hooks])

    def share(self, value: Any) -> Any:
        return dask.delayed(value, traverse=False)

    def load(
        self, market: xr.Dataset, configs: Collection[Config], *, hashed: bool = False
    ) -> Mapping[str, str]:
        """Read what `configs` need of `market`. Returns its fingerprints."""
        panel = read_panel(market, configs, self, hashed=hashed)
        self.panel = (
            panel if isinstance(panel, Panel) else self.compute(panel, "Reading the market")
        )
        notices.warn(self.panel.notices)
        return self.panel.fingerprints

    def run(
        self,
        job: Job,
        blocks: Sequence[Block],
        sink: Sink,
        advance: Callable[[int], Any],
        remote_sink: Sink | None = None,
    ) -> None:
        """Hand each block's values to `sink`, and report the number of configurations done."""

        def deliver(rows: np.ndarray, values: np.ndarray) -> None:
            sink(rows, values)
            advance(len(rows))

        if len(blocks) == 1:
            # There is nothing to spread, and a graph can cost more than the block.
            deliver(blocks[0].rows, job.over(object_array(blocks[0].configs), boxed(self.panel)))
            return
        panel = lazy_object(self.panel, "panel")
        # Leaving a pool of our own waits for its tasks, so none writes on after an error.
        with ThreadPoolExecutor(dask.config.get("num_workers", None) or CPU_COUNT) as pool:
            for first in range(0, len(blocks), BLOCKS_PER_GRAPH):
                wave = blocks[first : first + BLOCKS_PER_GRAPH]
                tasks = zip(wave, job.tasks(wave, panel), strict=True)
                deliveries = [dask.delayed(deliver)(block.rows, values) for block, values in tasks]
                dask.compute(deliveries, scheduler=_scheduler(), pool=pool)


def _scheduler() -> str:
    """Threads, even beside an active Client, unless the user has asked Dask for none."""
    is_serial = dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded")
    return "synchronous" if is_serial else "threads"
