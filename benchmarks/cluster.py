"""Large sweeps over 55 years into a store, by the command, with all eight daily results."""

import shutil
import sys
import time
from pathlib import Path

import numpy as np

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
    coordination(scratch)


def coordination(scratch: Path) -> None:
    """What the client and its scheduler spend, on a market so short that little else counts."""
    market, output = tcx.synthetic_market(stocks=30, start="2016-12"), scratch / "many-results.zarr"
    rows = []
    with connect(workers=1) as client:
        tcx.sweep(market, tcx.grid(strategy="equal", d=1), client=client)
        for record, count in (("yearly", 200_000), ("daily", 50_000)):
            shutil.rmtree(output, ignore_errors=True)
            began = time.process_time()
            rates = np.linspace(0, 0.01, count // 20)
            configs = tcx.grid(strategy="equal", d=range(1, 21), tc=rates)
            tcx.sweep(market, configs, record=record, store=output, client=client)
            each = 1e3 * (time.process_time() - began) / count
            rows.append([record, f"{count:,}", f"{each:.3f} ms"])
    shutil.rmtree(output)
    table(["record", "configurations", "processor time of client and scheduler, each"], rows)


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
