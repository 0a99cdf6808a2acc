"""Each operation on a file, in turn, is where an error, a kill or a power cut strikes.

By default a sample of the points is tried. With TCX_EVERY_FAULT=1, as in CI, all are. The tests
are in several files, which is how they are spread over processes.
"""

import os
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from faults import CHANGES, Watch, failing_at, likeness, restore, snapshot
from markets import closed_market

import tcx
from tcx.results.checking import check_store
from tcx.storage import atomic, audits, leases

EVERY = os.environ.get("TCX_EVERY_FAULT") == "1"
SAMPLE = 3

MARKET = closed_market(dates=12, stocks=4)
GRID = tcx.grid(strategy="equal", d=3, tc=np.arange(36) / 1e4)
YIELDS = [pd.Series(rate, MARKET.date.values) for rate in (2.0, 3.0)]


@dataclass
class Job:
    run: Any
    # Raises unless what is there is the old or the new, and says whether it is the new.
    is_new: Any


def sweeping(folder, before, interrupted=False):
    store, options = folder / "r.zarr", {"variables": ["wealth", "cost"]}
    expected = tcx.sweep(MARKET, GRID, **options)
    if before:
        tcx.sweep(MARKET, GRID.isel(config=slice(before)), store=store, **options)
    if interrupted:
        # As a kill leaves it, with one block written that only the journal knows of.
        states = []

        def note(number, name):
            if not states and (store / "summary/table/c/0/0").exists():
                states.append(snapshot(folder))

        with Watch(folder, note).watching():
            tcx.sweep(MARKET, GRID, store=store, **options)
        restore(folder, states[0])

    def is_new():
        try:
            found = tcx.open_results(store, partial=True).compute()
        except tcx.TcxError as error:
            assert not (before or interrupted), error
            assert "does not exist" in str(error) or "no results yet" in str(error)
            return False
        xr.testing.assert_equal(found, expected.sel(config=found.config.values))
        assert set(GRID.config.values[: 32 if interrupted else before]) <= set(found.config.values)
        return found.sizes["config"] == 36

    return Job(lambda: tcx.sweep(MARKET, GRID, store=store, **options), is_new)


def old_or_new(found, old, new):
    assert found.equals(old) or found.equals(new)
    return found.equals(new)


def ingesting(folder):
    store, source = folder / "m.zarr", folder.parent / "new.csv"
    MARKET.to_dataframe().to_csv(source)
    old = tcx.save_market(MARKET * 0.5, store).compute()
    (store / "notes.txt").write_text("mine")
    new = tcx.ingest(source, folder.parent / "new.zarr").compute()

    def is_new():
        found = tcx.open_market(store).compute()
        assert (store / "notes.txt").read_text() == "mine"
        return old_or_new(found, old, new)

    return Job(lambda: tcx.ingest(source, store, overwrite=True), is_new)


def adding_yields(folder):
    store = folder / "m.zarr"
    tcx.save_market(MARKET, store)
    new, old = (tcx.add_yields(store, each, overwrite=True).compute() for each in YIELDS)
    return Job(
        lambda: tcx.add_yields(store, YIELDS[0], overwrite=True),
        lambda: old_or_new(tcx.open_market(store).compute(), old, new),
    )


def exporting(folder, name):
    results = tcx.sweep(MARKET, GRID, variables=["wealth"])

    def read():
        if name.endswith(".csv"):
            return pd.read_csv(folder / name)
        with xr.open_dataset(folder / name) as file:
            return file.compute()

    def write(count):
        tcx.export(results.isel(config=slice(count)), folder / name, overwrite=True)

    new, old = (write(count) or read() for count in (3, 2))
    return Job(lambda: write(3), lambda: old_or_new(read(), old, new))


JOBS = {
    "sweep": lambda folder: sweeping(folder, 0),
    "resume": lambda folder: sweeping(folder, 0, interrupted=True),
    "grow": lambda folder: sweeping(folder, 20),
    "ingest": ingesting,
    "add-yields": adding_yields,
    "export-nc": lambda folder: exporting(folder, "r.nc"),
    "export-csv": lambda folder: exporting(folder, "r.csv"),
}


def sample(items):
    items = list(items)
    return items if EVERY else items[len(items) // (2 * SAMPLE) :: len(items) // SAMPLE + 1]


def assert_survives_faults(name, tmp_path, monkeypatch):
    warnings.simplefilter("ignore", tcx.TcxWarning)
    # The killed process is this one, so its workspaces would look as if still in use.
    monkeypatch.setattr(atomic, "has_ended", lambda *_: True)
    monkeypatch.setattr(leases, "UNREADABLE_SECONDS", 0)
    # In one order, the Nth operation is the same in every run.
    monkeypatch.setattr(audits, "THREADS", 1)
    folder = tmp_path / "watched"
    folder.mkdir()
    job = JOBS[name](folder)
    start, verdicts = snapshot(folder), {}

    def recover(state):
        """Whether `state` has the new data. From it, a rerun must give the right result."""
        if (key := likeness(state)) not in verdicts:
            restore(folder, state)
            verdicts[key] = job.is_new()
            job.run()
            assert job.is_new()
            (only,) = folder.iterdir()
            assert only.is_file() or not check_store(only).is_damaged
        return verdicts[key]

    with (watch := Watch(folder, lambda *_: None)).watching():
        job.run()
    assert recover(snapshot(folder, watch.unsynced))
    points, states, previous = sample(range(1, watch.count + 1)), [], [""]

    def remember(number, operation):
        # A kill leaves the files as they are at that moment, and a power cut empties the unsynced.
        if previous[-1] in CHANGES if EVERY else number in points:
            states.extend(snapshot(folder, emptied) for emptied in ((), watch.unsynced))
        previous.append(operation)

    restore(folder, start)
    with (watch := Watch(folder, remember)).watching():
        job.run()
    for state in states:
        recover(state)

    for point in points:
        restore(folder, start)
        message = None
        try:
            with Watch(folder, failing_at(point)).watching():
                job.run()
        except (tcx.TcxError, OSError) as error:
            message = str(error)
        is_new = recover(snapshot(folder))
        assert is_new or message, f"fault {point} was swallowed"
        assert not (is_new and "Nothing was replaced" in (message or "")), point
    print(f"{name}: {watch.count} points, {len(verdicts)} distinct states")
