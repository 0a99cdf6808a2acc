"""Sweeps from a store, in a new process: the study at CRSP's size, and the command's start-up."""

import shutil
import subprocess
import sys
from pathlib import Path

import tcx
from benchmarks.measuring import median_usage, medians, process, table
from benchmarks.workloads import stored_market

STUDY = """
import sys, tcx
from tcx.studies.plans import Plan
market = tcx.open_market(sys.argv[1])
print(tcx.sweep(market, Plan.of(market).grids()).sizes["config"])
"""
COUNT = """
import sys, time, xarray
market = xarray.open_zarr(sys.argv[1], consolidated=False)
began = time.perf_counter()
market[["cap", "ret"]].count().compute()
print(time.perf_counter() - began)
"""


def run(scratch: Path) -> None:
    _study(scratch)
    _start_up(scratch)


def _study(scratch: Path) -> None:
    full, plain = stored_market(scratch, "full.zarr", stocks=26_000), scratch / "plain.zarr"
    if not plain.exists():
        copy = tcx.open_market(full)[["cap", "ret"]].drop_attrs().chunk(date=1024, stock=1024)
        copy.to_zarr(plain, consolidated=False)
    pairs = [
        (process(sys.executable, "-c", STUDY, full), process(sys.executable, "-c", COUNT, plain))
        for _ in range(4)
    ][1:]
    study, count = (median_usage(runs) for runs in zip(*pairs, strict=True))
    call = sorted(float(counted.output) for _, counted in pairs)[1]
    table(
        ["26,000 stocks", "time", "peak memory", "study / this"],
        [
            [
                f"the study's sweep ({study.output.strip()} configurations), whole process",
                f"{study.seconds:.1f} s",
                f"{study.gigabytes:.2f} GB",
                "",
            ],
            [
                "`count()`, whole process",
                f"{count.seconds:.1f} s",
                f"{count.gigabytes:.2f} GB",
                f"{study.seconds / count.seconds:.2f}x",
            ],
            ["`count()`, the call alone", f"{call:.1f} s", "", f"{study.seconds / call:.2f}x"],
        ],
    )


def _start_up(scratch: Path) -> None:
    small = stored_market(scratch, "small.zarr", stocks=300, start="2015-01-02")
    output = scratch / "small-results.zarr"

    def sweep() -> None:
        shutil.rmtree(output, ignore_errors=True)
        command = [sys.executable, "-m", "tcx", "sweep", small, "-o", output, "--strategy", "equal"]
        subprocess.run(command, check=True, capture_output=True)

    def imports() -> None:
        subprocess.run([sys.executable, "-c", "import xarray, dask.array, zarr, numba"], check=True)

    times = medians({"sweep": sweep, "imports": imports}, 7)
    row = [
        *(f"{seconds:.2f} s" for seconds in times.values()),
        f"{times['sweep'] / times['imports']:.2f}x",
    ]
    table(["`tcx sweep`, one configuration", "importing the libraries", "ratio"], [row])
