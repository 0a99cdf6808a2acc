"""The sweep."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import psutil
import xarray as xr

from tcx.configs.config import Config
from tcx.configs.grids import Configs, coordinates, resolve
from tcx.engine.requirements import required_variables
from tcx.engine.simulation import likeliest_to_fail, rehearse, simulate
from tcx.errors import ConfigError, StoreError
from tcx.progress import counted, format_bytes, notify, progress_bar
from tcx.results.opening import open_rows
from tcx.results.progress import CONFIGS_PER_CHUNK
from tcx.results.schema import assemble, chosen_variables
from tcx.results.store import results_store
from tcx.storage.clients import active_client
from tcx.storage.locations import Location, PathLike
from tcx.sweeps.clusters import check_cluster
from tcx.sweeps.mapping import Job, chunk_blocks, sharing_blocks
from tcx.sweeps.threads import Threads

if TYPE_CHECKING:
    from tcx.sweeps.remote import Cluster

Runner: TypeAlias = "Threads | Cluster"

CONFIGS_PER_BLOCK = 64
# The share of the free memory that results may take.
MEMORY_SHARE = 0.7
ALWAYS_FITS = 2**28


def sweep(
    market: xr.Dataset,
    configs: Configs,
    *,
    variables: Iterable[str] | None = None,
    store: PathLike | None = None,
    client: Any = None,
    progress: bool | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Backtest every configuration, giving a Dataset with dims (config, date).

    Parameters
    ----------
    configs : a grid, a list of grids or a DataFrame. Order is kept and duplicates are dropped.
    variables : the daily results to keep. By default all, less `relative_cost` and
        `effective_alpha` when no strategy is `diversity`.
    store : a path or URL to stream the results to, in Zarr. Configurations that are there already
        are not computed again. The results come back lazy.
    client : a `distributed.Client`. By default the active one, or else Dask's threads.
    progress : whether to report on standard error. By default in a terminal or a notebook.
    overwrite : discard the results in `store` and start afresh.
    """
    labelled = resolve(configs)
    names = chosen_variables(variables, labelled.values())
    required_variables(market, labelled.values())
    dates = market.sizes["date"]
    size = 8 * len(labelled) * dates * len(names)
    if store is None:
        _check_fits(size)
    runner = runner_for(client, progress)
    notify(
        f"{counted(len(labelled), 'configuration')} x {counted(dates, 'date')} x "
        f"{counted(len(names), 'variable')}: "
        f"{format_bytes(size)} before compression",
        progress=progress,
    )
    if store is None:
        return _into_memory(market, labelled, names, runner, progress)

    location = Location.of(store)
    if location.address.lower().endswith((".nc", ".csv", ".parquet", ".tex")):
        raise StoreError(f"A sweep writes a Zarr store, not {location}. Export it afterwards.")
    with results_store(location, labelled, None if variables is None else names, overwrite) as kept:
        kept.check_variables(names)
        kept.check_data(runner.load(market, labelled.values(), hashed=True))
        todo = kept.lacking()
        if todo and kept.has_earlier_results:
            # A fault in the request should come up before the store is extended or cleared.
            trials = sharing_blocks(likeliest_to_fail(todo), 1)
            runner.run(Job(rehearse, {"nothing": 1}), trials, lambda *_: None, lambda _: None)
        rows, rows_to_do = kept.admit(market)
        if done := len(labelled) - len(todo):
            notify(
                f"{done:,} are in the store already, {len(todo):,} to compute", progress=progress
            )
        with progress_bar("Sweep", total=len(todo), unit="configs", progress=progress) as bar:
            runner.run(
                _daily(kept.variables, dates),
                chunk_blocks(todo, rows_to_do, CONFIGS_PER_CHUNK),
                kept.writer.write,
                bar.update,
                kept.writer.write_from_afar,
            )
        kept.close()
        return open_rows(location, rows, names)


def runner_for(client: Any, progress: bool | None) -> Runner:
    client = active_client() if client is None else client
    if client is None:
        return Threads(progress)
    check_cluster(client)
    from tcx.sweeps.remote import Cluster  # Importing `distributed` takes a while.

    return Cluster(client, progress)


def _daily(names: Sequence[str], dates: int) -> Job:
    return Job(partial(simulate, variables=tuple(names)), {"variable": len(names), "date": dates})


def _into_memory(
    market: xr.Dataset,
    labelled: Mapping[str, Config],
    names: Sequence[str],
    runner: Runner,
    progress: bool | None,
) -> xr.Dataset:
    configs, dates = list(labelled.values()), market.sizes["date"]
    runner.load(market, configs)
    daily = {name: np.empty((len(configs), dates)) for name in names}

    def keep(rows: np.ndarray, values: np.ndarray) -> None:
        for column, array in enumerate(daily.values()):
            array[rows] = values[:, column]

    with progress_bar("Sweep", total=len(configs), unit="configs", progress=progress) as bar:
        blocks = sharing_blocks(configs, CONFIGS_PER_BLOCK)
        runner.run(_daily(names, dates), blocks, keep, bar.update)
    return assemble(market, coordinates(labelled), daily)


def _check_fits(size: int) -> None:
    if size <= ALWAYS_FITS:
        return
    # Unlike psutil, this knows the limits of containers and batch jobs.
    from distributed.system import memory_limit

    free = min(psutil.virtual_memory().available, memory_limit())
    if size > MEMORY_SHARE * free:
        raise ConfigError(
            f"The results would take {format_bytes(size)}, and {format_bytes(free)} of memory is "
            'free. Stream them to disk with store="results.zarr", or keep fewer with '
            'variables=["wealth"].'
        )
