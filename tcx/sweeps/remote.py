"""Running on a `distributed` cluster, whose workers may come, go and share no disk."""

import math
import uuid
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import CancelledError
from operator import attrgetter
from typing import Any

import dask
import distributed
import numpy as np
import xarray as xr

from tcx.configs.config import Config
from tcx.engine import notices
from tcx.engine.requirements import required_variables
from tcx.engine.scan import read_panel
from tcx.errors import ClusterError, ConfigError, MarketError
from tcx.market.opening import LOCAL_LAYER, URL_LAYER
from tcx.progress import notify
from tcx.sweeps.clusters import wait_for_worker
from tcx.sweeps.mapping import Block, Job, Sink, keyed_object
from tcx.sweeps.threads import Threads

# At most two graphs are under way, which bounds the results that wait for the client.
BLOCKS_PER_THREAD = 4
# Where the workers store their blocks, nothing waits. A long queue then lets an adaptive cluster
# see how much work there is.
BLOCKS_STORED_AFAR = 256
ATTEMPTS_WITHOUT_PROGRESS = 3
REPLACEMENT_SECONDS = 120
MOST_CELLS_IN_GRAPH = 2**17

# A panel's fingerprints and notices.
Findings = tuple[Mapping[str, str], Sequence[str]]


class Cluster:
    """Reads a market, then runs jobs on it. `Threads` has the same methods."""

    is_local = False

    def __init__(self, client: distributed.Client, progress: bool | None, demand: Any) -> None:
        self._client, self._progress = client, progress
        # While this future lives, an adaptive cluster keeps a worker.
        self._demand = demand
        # A future of the panel, and the way to get one again if every copy is lost.
        self._panel: distributed.Future | None = None
        self._provide: Callable[[], distributed.Future]

    def compute(self, task: Any, description: str) -> Any:
        notify(f"{description} on the cluster", progress=self._progress)
        return self._client.compute(task).result()

    def share(self, value: Any) -> Any:
        return self._client.scatter([value], hash=False)[0]

    def load(
        self, market: xr.Dataset, configs: Collection[Config], *, hashed: bool = False
    ) -> Mapping[str, str]:
        if _workers_may_read(market, required_variables(market, configs)):
            try:
                fingerprints, texts = self._load_on_workers(market, configs, hashed)
            except (MarketError, ConfigError):
                raise
            except Exception as error:  # A real fault in the store comes up again below.
                message = f"The workers cannot read the market ({error}), so the client does."
                notify(message, progress=self._progress)
            else:
                notices.warn(texts)
                return fingerprints
        local = Threads(self._progress)
        fingerprints = local.load(market, configs, hashed=hashed)

        def scatter() -> distributed.Future:
            key = _new_key()
            return self._client.scatter({key: local.panel})[key]

        self._panel, self._provide = None, scatter
        return fingerprints

    def _load_on_workers(
        self, market: xr.Dataset, configs: Collection[Config], hashed: bool
    ) -> Findings:
        def read() -> tuple[distributed.Future, Findings]:
            task = read_panel(market, configs, self, hashed=hashed)
            array = dask.array.from_delayed(task, (), dtype=object, name=_new_key()[0])
            (panel,) = distributed.futures_of(self._client.persist(array))
            return panel, self._client.submit(attrgetter("fingerprints", "notices"), panel).result()

        def read_again() -> distributed.Future:
            panel, found = read()
            if found[0] != findings[0]:
                raise MarketError("The market changed while the sweep was running.")
            return panel

        self._panel, findings = read()
        self._provide = read_again
        return findings

    def run(
        self,
        job: Job,
        blocks: Sequence[Block],
        sink: Sink,
        advance: Callable[[int], Any],
        remote_sink: Sink | None = None,
    ) -> None:
        """As `Threads.run`, but a worker first offers its block to `remote_sink`.

        If that returns a receipt, `sink` gets the receipt in place of the values.
        """
        pending = dict(enumerate(blocks))
        failures = 0
        while pending:
            before = len(pending)
            try:
                self._panel = self._panel or self._provide()
                self._drain(job, pending, sink, advance, remote_sink)
            except (
                CancelledError,
                distributed.KilledWorker,
                distributed.comm.CommClosedError,
            ) as error:
                # Dask reruns a lost task, but cannot bring back data that only dead workers had.
                failures = 1 if len(pending) < before else failures + 1
                if failures == ATTEMPTS_WITHOUT_PROGRESS or self._client.status != "running":
                    raise ClusterError(
                        f"The cluster failed with {len(pending)} blocks to go: {error!r}. See its "
                        "logs; workers may lack memory. With a store, the same command resumes."
                    ) from error
                self._panel = None
                self._demand = wait_for_worker(self._client, REPLACEMENT_SECONDS, self._progress)

    def _drain(
        self,
        job: Job,
        pending: dict[int, Block],
        sink: Sink,
        advance: Callable[[int], Any],
        remote_sink: Sink | None,
    ) -> None:
        assert self._panel is not None
        panel = keyed_object(self._panel.key[0], self._panel)
        waiting = deque(pending)
        running: dict[distributed.Future, int] = {}
        finished = distributed.as_completed(loop=self._client.loop)
        size, fewest = 1, 0
        try:
            while waiting or running:
                if waiting and len(running) <= size:
                    size = BLOCKS_PER_THREAD * max(sum(self._client.nthreads().values()), 1)
                    size = max(size, fewest)
                    wave = [waiting.popleft() for _ in range(min(size, len(waiting)))]
                    values = job.tasks([pending[number] for number in wave], panel)
                    offers = [
                        dask.delayed(_offer)(remote_sink, pending[n].rows, block)
                        for n, block in zip(wave, values, strict=True)
                    ]
                    futures = self._client.compute(offers)
                    running.update(zip(futures, wave, strict=True))
                    finished.update(futures)
                    del futures
                    continue
                future = next(finished)
                block = pending[running[future]]
                returned = future.result()
                fewest = 0 if isinstance(returned, np.ndarray) else BLOCKS_STORED_AFAR
                sink(block.rows, returned)
                del pending[running.pop(future)]
                advance(len(block.rows))
        finally:
            if running and self._client.status == "running":
                self._client.cancel(list(running))


def _offer(sink: Sink | None, rows: np.ndarray, values: np.ndarray) -> Any:
    return (sink and sink(rows, values)) or values


def _new_key() -> tuple[str]:
    """The key of a 0-d Dask array's only chunk, so that the array needs no second copy."""
    return (f"tcx-panel-{uuid.uuid4().hex}",)


def _workers_may_read(market: xr.Dataset, names: Collection[str]) -> bool:
    """Whether every panel comes from a URL, or is on the cluster already."""
    opened_at_url = "://" in str(market.encoding.get("source", ""))
    for variable in (market.variables[name] for name in names):
        if variable.ndim < 2:
            continue
        if variable.chunks is None:
            return False
        layers = variable.data.dask.layers
        is_remote = opened_at_url or any(name.startswith(URL_LAYER) for name in layers)
        is_local = any(_is_on_the_client(name, layer) for name, layer in layers.items())
        if not distributed.futures_of(variable.data) and (is_local or not is_remote):
            return False
    return True


def _is_on_the_client(name: str, layer: Any) -> bool:
    """Whether a Dask layer reads a local store, or embeds more than a mask's worth of memory."""
    cells = math.prod((layer.collection_annotations or {}).get("shape", ()))
    is_embedded = name.startswith(("xarray-", "array-")) and cells > MOST_CELLS_IN_GRAPH
    return name.startswith(LOCAL_LAYER) or is_embedded
