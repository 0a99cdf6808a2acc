"""What keeping a store safe costs, and what its kept summary saves, at 10,000 configurations."""

import os
import shutil
import statistics
import sys
from pathlib import Path

from benchmarks.cluster import ALPHAS, GRID
from benchmarks.measuring import process, table
from benchmarks.workloads import stored_market

TCX = [sys.executable, "-m", "tcx"]
# The same command, with nothing synced, no journal, and the manifest written only at its end.
UNGUARDED = """
import os, sys
from tcx.cli import main
from tcx.results import writing
from tcx.storage import manifests
os.fsync = lambda descriptor: None
manifests.Entry.save = lambda *arguments, **options: None
writing.COMMIT_SECONDS = 1e6
sys.exit(main())
"""
SWEEPS, SHOWS = 3, 5


def run(scratch: Path) -> None:
    market, store = stored_market(scratch, "default.zarr"), scratch / "large-results.zarr"
    sweep = ["sweep", market, "-o", store, *GRID, "--alpha", ALPHAS[10_000]]
    commands = {"unguarded": [sys.executable, "-c", UNGUARDED], "as released": TCX}
    times: dict[str, list[float]] = {name: [] for name in commands}
    for _ in range(SWEEPS):
        for name, command in commands.items():
            shutil.rmtree(store, ignore_errors=True)
            # Or one run would pay for writing what the one before left in memory.
            getattr(os, "sync", lambda: None)()
            times[name].append(process(*command, *sweep).seconds)
    _compare("`tcx sweep`", times)

    commands = {
        "`tcx info`": ["info", store],
        "`tcx show`": ["show", store],
        "`tcx show --sort sharpe --top 20`": ["show", store, "--sort", "sharpe", "--top", 20],
    }
    times = {name: [] for name in commands}
    for _ in range(SHOWS):
        for name, command in commands.items():
            times[name].append(process(*TCX, *command).seconds)
    times["`tcx check`"] = [process(*TCX, "check", store).seconds]
    _compare("command", times)
    shutil.rmtree(store)


def _compare(title: str, times: dict[str, list[float]]) -> None:
    medians = {name: statistics.median(each) for name, each in times.items()}
    base = next(iter(medians.values()))
    table(
        [title, "median", "range", "ratio"],
        [
            [
                name,
                f"{m:.2f} s",
                f"{min(times[name]):.2f} to {max(times[name]):.2f} s",
                f"{m / base:.2f}x",
            ]
            for name, m in medians.items()
        ],
    )
