"""`tcx study` at CRSP's size against its own sweep, each as a whole process."""

import statistics
import sys
from pathlib import Path

from benchmarks.measuring import process, table
from benchmarks.stores import STUDY as SWEEP
from benchmarks.workloads import stored_market

REPEATS = 3


def run(scratch: Path) -> None:
    full = stored_market(scratch, "full.zarr", stocks=26_000)
    study = [sys.executable, "-m", "tcx", "study", full, "-o", scratch / "study", "--overwrite"]
    commands = {
        "its sweep of 206 configurations": [sys.executable, "-c", SWEEP, full],
        "`tcx study --no-edge`": [*study, "--no-edge"],
        "`tcx study`": study,
    }
    # The first run fills the caches of the disk and the kernels.
    process(sys.executable, "-c", SWEEP, full)
    rounds = [[process(*command) for command in commands.values()] for _ in range(REPEATS)]
    sweep, rows = statistics.median(each[0].seconds for each in rounds), []
    for name, runs in zip(commands, zip(*rounds, strict=True), strict=True):
        seconds = sorted(each.seconds for each in runs)
        median = statistics.median(seconds)
        rows.append(
            [
                name,
                f"{median:.1f} s ({seconds[0]:.1f} to {seconds[-1]:.1f})",
                f"{max(each.gigabytes for each in runs):.2f} GB",
                f"{median / sweep:.2f}x",
            ]
        )
    table(["26,000 stocks, 55 years", "time", "peak memory", "against the sweep"], rows)
