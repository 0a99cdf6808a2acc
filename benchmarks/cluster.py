"""Large sweeps over 55 years into a store, by the command, with all eight daily results."""

import shutil
import sys
import time
from pathlib import Path

import numpy as np
import psutil

import tcx
from benchmarks.measuring import median_usage, process, table
from benchmarks.workloads import stored_market
from tcx.sweeps.clusters import connect

# Configurations: 2 lists x 2 calendars x 25 rates x these values of alpha.
ALPHAS = {1_000: "0.1:1:0.1", 10_000: "0.01:1:0.01"}
GRID = ["--strategy=diversity", "--d=100,500", "--trade=daily,weekly", "--tc=0:0.96%:4bp"]
REPEATS = 3


def run(scratch: Path) -> None:
    _large_sweeps(scratch)
    _coordination(scratch)


def _coordination(scratch: Path) -> None:
    """What the client and its scheduler spend, on a market so short that little else counts."""
    market = tcx.synthetic_market(stocks=30, start="2016-12")
    output, client_process = scratch / "many-results.zarr", psutil.Process()
    with connect(workers=1) as client:
        began, before = time.process_time(), client_process.memory_info().rss
        configs = tcx.grid(strategy="equal", d=range(1, 11), tc=np.linspace(0, 0.01, 5000))
        tcx.sweep(market, configs, variables=["wealth"], store=output, client=client)
        seconds, grown = time.process_time() - began, client_process.memory_info().rss - before
    shutil.rmtree(output)
    count = configs.sizes["config"]
    print(f"Client and scheduler: {1e3 * seconds / count:.2f} ms of processor time and", end=" ")
    print(f"{grown / count / 1e3:.1f} kB per configuration, over {count:,}.")


def _large_sweeps(scratch: Path) -> None:
    market, output = stored_market(scratch, "default.zarr"), scratch / "large-results.zarr"
    rows, seconds = [], {}
    for count, workers in [(1_000, None), (10_000, None), (10_000, 1), (10_000, 2)]:
        command = [sys.executable, "-m", "tcx", "sweep", market, "-o", output, *GRID]
        command += ["--alpha", ALPHAS[count], *(["--workers", workers] if workers else [])]
        runs = []
        for _ in range(REPEATS):
            shutil.rmtree(output, ignore_errors=True)
            runs.append(process(*command))
        usage = median_usage(runs)
        size = sum(file.stat().st_size for file in output.rglob("*") if file.is_file())
        seconds[count, workers] = usage.seconds
        place = f"`--workers {workers}`" if workers else "threads"
        rows.append(
            [
                f"{count:,}",
                place,
                f"{usage.seconds:.1f} s",
                f"{usage.gigabytes:.2f} GB",
                f"{size / 1e9:.2f} GB",
            ]
        )
    shutil.rmtree(output)
    table(["configurations", "on", "time", "peak memory, all processes", "store"], rows)
    tenfold = seconds[10_000, None] / seconds[1_000, None]
    print(f"Ten times the configurations take {tenfold:.1f} times as long.")
    print(f"Two workers are {seconds[10_000, 1] / seconds[10_000, 2]:.2f} times as fast as one.")
