"""The sweep."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import xarray as xr

from tcx.configs.config import Config
from tcx.configs.grids import Configs, coordinates, resolve
from tcx.configs.index import DIM
from tcx.engine.requirements import required_variables
from tcx.errors import ConfigError, unknown_name
from tcx.market.schema import yields_of
from tcx.progress import counted, format_bytes, notify, progress_bar
from tcx.results.records import RECORDS, Recording, with_table
from tcx.results.schema import DIMS, SERIES, assemble, chosen_variables
from tcx.storage.clients import active_client
from tcx.storage.locations import PathLike
from tcx.sweeps.clusters import check_cluster
from tcx.sweeps.jobs import daily_job, recording_job
from tcx.sweeps.mapping import Job, Sink, sharing_blocks
from tcx.sweeps.memory import check_fits, too_large
from tcx.sweeps.storing import into_store
from tcx.sweeps.threads import Threads

if TYPE_CHECKING:
    from tcx.sweeps.remote import Cluster

Runner: TypeAlias = "Threads | Cluster"

CONFIGS_PER_BLOCK = 64
# Coarse results are small, so a block may be large as long as there are enough to share out.
MOST_COARSE_CONFIGS, FEWEST_BLOCKS = 1024, 16


def sweep(
    market: xr.Dataset,
    configs: Configs,
    *,
    variables: Iterable[str] | None = None,
    record: str = "daily",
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
    record : "monthly" or "yearly" keeps only the first date and each period's last, with flows
        summed. `summary` and `returns` still give what the daily results would.
    store : a path or URL to stream the results to, in Zarr. Configurations that are there already
        are not computed again, unless their chunks are damaged. One that fails is named in an
        error once the others are done and stored. The results come back lazy.
    client : a `distributed.Client`. By default the active one, or else Dask's threads.
    progress : whether to report on standard error. By default in a terminal or a notebook.
    overwrite : discard the results in `store` and start afresh.
    """
    labelled = resolve(configs, market)
    names = chosen_variables(variables, labelled.values())
    required_variables(market, labelled.values())
    if record not in RECORDS:
        raise ConfigError(unknown_name("record", record, RECORDS))
    if "rf" in market.variables and "stock" in market.variables["rf"].dims:
        # Folding it back reads a mask, so that is done once.
        market = market.assign(rf=("date", yields_of(market)))
    is_plain = store is None and record == "daily"
    recording = None if is_plain else Recording.of(market, record, names)
    dates = recording.size if recording else market.sizes["date"]
    size = 8 * len(labelled) * (recording.width if recording else dates * len(names))
    if store is None:
        check_fits(size)
    runner = runner_for(client, progress)
    notify(
        f"{counted(len(labelled), 'configuration')} x {counted(dates, 'date')} x "
        f"{counted(len(names), 'variable')}: {format_bytes(size)} before compression",
        progress=progress,
    )
    if store is not None:
        assert recording
        options = {"default_variables": variables is None, "overwrite": overwrite}
        return into_store(store, market, labelled, recording, runner, **options, progress=progress)
    try:
        runner.load(market, labelled.values())
        if recording:
            return _coarse(market, labelled, recording, runner, progress)
        return _daily(market, labelled, names, runner, progress)
    except MemoryError as error:
        raise too_large(size, "memory ran out") from error


def runner_for(client: Any, progress: bool | None) -> Runner:
    client = active_client() if client is None else client
    if client is None:
        return Threads(progress)
    from tcx.sweeps.remote import Cluster  # Importing `distributed` takes a while.

    return Cluster(client, progress, check_cluster(client, progress))


def _daily(
    market: xr.Dataset,
    labelled: Mapping[str, Config],
    names: list[str],
    runner: Runner,
    progress: bool | None,
) -> xr.Dataset:
    dates = market.sizes["date"]
    daily = {name: np.empty((len(labelled), dates)) for name in names}

    def keep(rows: np.ndarray, values: np.ndarray) -> None:
        for column, array in enumerate(daily.values()):
            array[rows] = values[:, column]

    _run(runner, daily_job(names, dates), labelled, CONFIGS_PER_BLOCK, keep, progress)
    return assemble(market, coordinates(labelled), daily)


def _coarse(
    market: xr.Dataset,
    labelled: Mapping[str, Config],
    recording: Recording,
    runner: Runner,
    progress: bool | None,
) -> xr.Dataset:
    values = np.empty((len(labelled), recording.width))
    size = min(max(len(labelled) // FEWEST_BLOCKS, CONFIGS_PER_BLOCK), MOST_COARSE_CONFIGS)
    job = recording_job(recording, spare_failures=False)
    _run(runner, job, labelled, size, values.__setitem__, progress)
    series, table = recording.split(values)
    results = recording.frame(market, coordinates(labelled)).assign(
        {name: xr.Variable(DIMS, each, SERIES[name].attrs) for name, each in series.items()}
    )
    return with_table(results, xr.Variable((DIM, "column"), table), recording.columns)


def _run(
    runner: Runner,
    job: Job,
    labelled: Mapping[str, Config],
    block_size: int,
    keep: Sink,
    progress: bool | None,
) -> None:
    with progress_bar("Sweep", total=len(labelled), unit="configs", progress=progress) as bar:
        runner.run(job, sharing_blocks(list(labelled.values()), block_size), keep, bar.update)
