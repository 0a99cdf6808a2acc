"""A sweep into a store."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from tcx.configs.config import Config
from tcx.configs.grids import coordinates
from tcx.engine.simulation import likeliest_to_fail
from tcx.errors import ConfigError, StoreError, TcxError
from tcx.progress import counted, notify, progress_bar
from tcx.results.opening import open_rows
from tcx.results.records import Recording
from tcx.results.store import ResultsStore, leased_for_results
from tcx.results.writing import has_failed
from tcx.storage.locations import Location, PathLike
from tcx.storage.manifests import Entry
from tcx.sweeps.failures import FAULTS, Failures
from tcx.sweeps.jobs import recording_job, rehearsal_job
from tcx.sweeps.mapping import Block, chunk_blocks

if TYPE_CHECKING:
    from tcx.sweeps.runs import Runner


def into_store(
    store: PathLike,
    market: xr.Dataset,
    configs: Mapping[str, Config],
    request: Recording,
    runner: "Runner",
    *,
    default_variables: bool,
    overwrite: bool,
    progress: bool | None,
) -> xr.Dataset:
    location = Location.of(store)
    if location.address.lower().endswith((".nc", ".csv", ".parquet", ".tex")):
        raise StoreError(f"A sweep writes a Zarr store, not {location}. Export it afterwards.")
    with leased_for_results(location) as lease:
        kept = ResultsStore(
            lease,
            market,
            configs,
            request,
            default_variables=default_variables,
            overwrite=overwrite,
        )
        todo = kept.plan(progress)
        done = int(kept.progress.finished[kept.rows].sum())
        neighbours = [todo[row] for row in np.setdiff1d(list(todo), kept.rows).tolist()]
        kept.check_data(runner.load(market, [*configs.values(), *neighbours], hashed=True))
        if kept.new and kept.has_earlier_results:
            # A fault in the request should come up before the store is extended or cleared.
            _rehearse(runner, likeliest_to_fail(list(kept.new.values())), named=True)
        kept.admit(has_work=bool(todo))
        if kept.damaged:
            notify(f"Repairing {counted(len(kept.damaged), 'damaged block')}", progress=progress)
        if done:
            message = f"{done:,} are in the store already, {len(configs) - done:,} to compute"
            notify(message, progress=progress)
        failures = _fill(kept, todo, runner, progress)
        if failures.rows:
            raise _given_up(kept, todo, failures, runner, location)
        kept.close()
        del todo
        return open_rows(location, kept.rows, coordinates(configs), request.series)


def _fill(
    kept: ResultsStore, todo: Mapping[int, Config], runner: "Runner", progress: bool | None
) -> Failures:
    failures = Failures()
    rows = np.fromiter(todo, np.int64)
    blocks = chunk_blocks(list(todo.values()), rows, kept.layout.rows_per_block)
    with (
        kept.filling() as accept,
        failures.until_too_many(),
        progress_bar("Sweep", total=len(todo), unit="configs", progress=progress) as bar,
    ):

        def keep(rows: np.ndarray, outcome: np.ndarray | Entry) -> None:
            if isinstance(outcome, Entry) or not (failed := has_failed(outcome)).any():
                accept(rows, outcome)
                return
            if not failed.all():
                accept(rows[~failed], outcome[~failed])
            failures.add(rows[failed])

        job = recording_job(kept.recording, spare_failures=True)
        runner.run(job, blocks, keep, bar.update, kept.writer.write_from_afar)
    return failures


def _given_up(
    kept: ResultsStore,
    todo: Mapping[int, Config],
    failures: Failures,
    runner: "Runner",
    location: Location,
) -> TcxError:
    failed = [todo[row] for row in sorted(failures.rows)]
    reason = None
    try:
        # A worker returns only numbers, so the first runs once more for its error.
        _rehearse(runner, failed[:1], named=False)
    except FAULTS as error:
        reason = error
    failure = failures.describe([config.label for config in failed], reason)
    kept.close(failure)
    done = kept.progress.finished[kept.rows].sum()
    rest = f" The {done:,} that finished are in {location}, which opens without the others."
    problem = type(reason) if reason else ConfigError
    return problem(f"{failure}{rest if done else ''}")


def _rehearse(runner: "Runner", configs: list[Config], *, named: bool) -> None:
    trials = [Block(np.array([row]), [config]) for row, config in enumerate(configs)]
    runner.run(rehearsal_job(named=named), trials, lambda *_: None, lambda _: None)
