"""Backtests and signal sorts on a store of CRSP's size, against a scan of it."""

import sys
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import tcx
from benchmarks.measuring import Median, median_usage, medians, ms, process, table
from benchmarks.workloads import RATE, stored_market

STOCKS = 26_000
LATER = {
    "another strategy": {"strategy": "entropy"},
    "one with a moving average": {"strategy": "diversity", "alpha": 0.6},
    "another rate": {"tc": 2 * RATE},
    "another `trade`": {"trade": "weekly"},
}


def run(scratch: Path) -> None:
    first_and_later(scratch)
    sorts(scratch)


def first_and_later(scratch: Path) -> None:
    store, opened = stored_market(scratch, "full.zarr", stocks=STOCKS), {}

    def backtest(**axes: Any) -> None:
        if not axes:
            opened["market"] = tcx.open_market(store)
        tcx.backtest(opened["market"], **{"strategy": "equal", "tc": RATE, **axes})

    calls = {"a scan": lambda: scan(tcx.open_market(store)), "the first backtest": backtest}
    times = medians(calls | {name: partial(backtest, **axes) for name, axes in LATER.items()}, 7)
    against = ["a scan", "a scan", *["the first backtest"] * len(LATER)]
    rows = [
        [name, ms(seconds), f"{seconds / times[other]:.2f} of {other}"]
        for (name, seconds), other in zip(times.items(), against, strict=True)
    ]
    table([f"{STOCKS:,} stocks, d = 100", "time", "ratio"], rows)


def sorts(scratch: Path) -> None:
    store = scratch / "momentum.zarr"
    if not store.exists():
        market = tcx.open_market(stored_market(scratch, "full.zarr", stocks=STOCKS))[["cap", "ret"]]
        tcx.save_market(market.assign(momentum=tcx.derive.momentum(market)), store)
    names = {
        "scan": "a scan",
        "deciles": "10 deciles x 2 weightings x 3 holds x 3 rates",
        "by_pandas": "pandas: 10 deciles x 2 weightings",
    }
    command = [sys.executable, "-m", "benchmarks.scans", store]
    rounds = [[process(*command, name) for name in names] for _ in range(3)]
    runs = dict(zip(names.values(), zip(*rounds, strict=True), strict=True))
    times = {name: Median([float(run.output) for run in each]) for name, each in runs.items()}
    rows = [
        [name, ms(x), f"{x / times['a scan']:.1f}", f"{median_usage(runs[name]).gigabytes:.2f} GB"]
        for name, x in times.items()
    ]
    table([f"{STOCKS:,} stocks, monthly", "time", "scans", "peak memory"], rows)


def scan(market: xr.Dataset) -> None:
    market[["cap", "ret"]].count().compute()


def deciles(market: xr.Dataset) -> None:
    """With daily wealth, dividends, costs, turnover and the index, for each of 180."""
    configs = tcx.grid(
        strategy=["index", "equal"],
        d="all",
        trade="monthly",
        signal="momentum",
        group=range(1, 11),
        hold=[0, 0.05, 0.1],
        tc=[0, 0.001, RATE],
    )
    # The signal's first year has no picks.
    with warnings.catch_warnings(action="ignore", category=tcx.TcxWarning):
        tcx.sweep(market, configs, progress=False)


def by_pandas(market: xr.Dataset) -> pd.DataFrame:
    """Monthly returns before costs, from the same store. The time includes making its rows."""
    months = market.indexes["date"].to_period("M")
    ends = np.flatnonzero(months[1:] != months[:-1])
    logs = np.log1p(market.ret.fillna(0).clip(min=-1 + 1e-15)).cumsum("date").variable
    rows = market[["cap", "momentum"]].isel(date=ends[:-1]).reset_coords(drop=True)
    rows["following"] = np.expm1(logs[ends[1:]] - logs[ends[:-1]])
    rows = rows.compute().to_dataframe().dropna().reset_index()
    rows["decile"] = np.ceil(10 * rows.groupby("date")["momentum"].rank(pct=True))
    groups = rows.assign(gain=rows.cap * rows.following).groupby(["date", "decile"])
    return pd.DataFrame(
        {"equal": groups.following.mean(), "index": groups.gain.sum() / groups.cap.sum()}
    )


if __name__ == "__main__":
    opened, _ = tcx.open_market(sys.argv[1]), tcx.sweep
    began = time.perf_counter()
    {"scan": scan, "deciles": deciles, "by_pandas": by_pandas}[sys.argv[2]](opened)
    print(time.perf_counter() - began)
