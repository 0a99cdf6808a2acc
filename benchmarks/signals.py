"""Derived variables and joined tables, into a store of CRSP's size."""

import shutil
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import tcx
from benchmarks.measuring import Usage, median_usage, process, table
from benchmarks.workloads import stored_market

STOCKS, REPEATS = 26_000, 3
# Each runs in a process of its own, for its peak memory, and times itself without the imports.
TIMED = """
import sys, time, tcx, tcx.derive.stored, tcx.ingestion.variables
store = sys.argv[1]
began = time.perf_counter()
{}
print(time.perf_counter() - began)
"""
SCAN = "tcx.open_market(store)[['cap', 'ret']].count().compute()"
DERIVE = "tcx.derive.stored.derive_into(store, [{!r}], overwrite=True)"
# Without its quotes, which is the slowest case.
BY_EDGE = """
spreads = tcx.derive.half_spread(tcx.open_market(store).drop_vars("half_spread"))
tcx.market.store.add_to_store(store, {spreads.name: spreads})
"""


def run(scratch: Path) -> None:
    signals(scratch)
    costs(scratch)


def signals(scratch: Path) -> None:
    source = stored_market(scratch, "full.zarr", stocks=STOCKS)
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        store = _linked(source, Path(folder))
        book = _accounts(store, Path(folder))
        calls = {
            "a scan: `count()` of `cap` and `ret`": SCAN,
            "`derive.momentum` into the store": DERIVE.format("momentum"),
            "`derive.volatility` into the store": DERIVE.format("volatility"),
            "`add_variables`, a value a year for each stock": (
                f"tcx.add_variables(store, {str(book)!r}, delay='6 months', expires='18 months', "
                "overwrite=True)"
            ),
        }
        rounds = [[_timed(call, store) for call in calls.values()] for _ in range(REPEATS)]
    scan = statistics.median(each[0].seconds for each in rounds)
    rows = []
    for name, runs in zip(calls, zip(*rounds, strict=True), strict=True):
        usage, times = median_usage(runs), [run.seconds for run in runs]
        spread = f"{usage.seconds:.1f} s ({min(times):.1f} to {max(times):.1f})"
        rows.append([name, spread, f"{usage.seconds / scan:.1f}", f"{usage.gigabytes:.2f} GB"])
    table([f"{STOCKS:,} stocks, 55 years", "Time", "Scans", "Peak memory"], rows)


def costs(scratch: Path) -> None:
    full = stored_market(scratch, "liquid.zarr", stocks=STOCKS, liquidity=True)
    if not (tenth := scratch / "liquid-tenth.zarr").exists():
        market = tcx.open_market(full)
        tcx.save_market(market.isel(date=slice(market.sizes["date"] // 10)), tenth, progress=False)
    cases = {
        "`derive.half_spread` by EDGE, a tenth of the dates": (BY_EDGE, tenth),
        "`derive.half_spread` by EDGE": (BY_EDGE, full),
        "`derive.half_spread` from quotes": (DERIVE.format("half_spread"), full),
        "`derive.impact`": (DERIVE.format("impact"), full),
    }
    rows = []
    for name, (call, source) in cases.items():
        with tempfile.TemporaryDirectory(dir=scratch) as folder:
            usage = _timed(call, _linked(source, Path(folder)))
        rows.append([name, f"{usage.seconds:.1f} s", f"{usage.gigabytes:.2f} GB"])
    table([f"Into the store, {STOCKS:,} stocks, 55 years; one run", "Time", "Peak memory"], rows)


def _timed(call: str, *arguments: Path) -> Usage:
    usage = process(sys.executable, "-c", TIMED.format(call), *arguments)
    return usage._replace(seconds=float(usage.output))


def _linked(store: Path, folder: Path) -> Path:
    """A copy to add to. It can share the files, since tcx never edits one."""
    copy = folder / store.name
    shutil.copytree(store, copy, copy_function=lambda old, new: Path(new).hardlink_to(old))
    return copy


def _accounts(store: Path, folder: Path) -> Path:
    cap = tcx.open_market(store).cap[::252].compute()
    rows, columns = np.nonzero(cap.values > 0)
    book = {"date": cap.date[rows], "stock": cap.stock[columns], "book": cap.values[rows, columns]}
    pd.DataFrame(book).to_csv(path := folder / "book.csv", index=False)
    return path
