"""A million configurations over 55 years into a store: killed once, resumed, shown and selected.

python -m benchmarks.million SCRATCH RATES runs it with fewer than 100 rates, of 10,000 each.
"""

import itertools
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil

from benchmarks.measuring import Usage, process, table
from benchmarks.workloads import stored_market
from tcx.storage.locations import Location
from tcx.storage.manifests import Manifest

# 4 lists x 5 calendars x (3 + 71 x 7) strategies x the rates.
GRID = """
strategy = ["index", "equal", "entropy", "diversity"]
d = [50, 100, 250, 500]
p = "0.2:0.9:0.01"
alpha = "0.4:1:0.1"
tc = "0:{highest}bp:1bp"
grid = [
    {{trade = "daily", renew = "monthly"}},
    {{trade = "weekly", renew = "monthly"}},
    {{trade = "weekly", renew = "quarterly"}},
    {{trade = "monthly", renew = "monthly"}},
    {{trade = "quarterly", renew = "yearly"}},
]
"""
SELECT = """
import sys, time, numpy, tcx
began = time.perf_counter()
results = tcx.open_results(sys.argv[1])
opened = time.perf_counter()
axes = {"strategy": "diversity", "d": 250, "trade": "daily", "p": 0.5, "alpha": 0.6}
wealth = results.wealth.sel(axes).values
print(f"{opened - began:.1f} s to open, {time.perf_counter() - opened:.2f} s to select and read")
alone = tcx.sweep(tcx.open_market(sys.argv[2]), tcx.grid(**axes), record="yearly")
assert numpy.array_equal(wealth[0], alone.wealth[0])
"""
KILLED_AT = 0.3


def run(scratch: Path, rates: int = 100) -> None:
    market, count = stored_market(scratch, "default.zarr"), 10_000 * rates
    store, grid = scratch / f"million-{rates}.zarr", scratch / "million.toml"
    shutil.rmtree(store, ignore_errors=True)
    grid.write_text(GRID.format(highest=rates - 1))
    tcx = [sys.executable, "-m", "tcx"]
    sweep = [*tcx, "sweep", market, "-o", store, "--grid", grid, "--record", "yearly"]

    killed = _until_killed(sweep, store, KILLED_AT * count)
    kept = _finished(store)
    resumed = process(*sweep)
    assert _finished(store) == count
    size = sum(file.stat().st_size for file in store.rglob("*") if file.is_file())
    shown = process(*tcx, "show", store, "--sort", "sharpe", "--top", 20)
    selected = process(sys.executable, "-c", SELECT, store, market)
    steps = {
        f"`tcx sweep`, killed with {kept:,} in the manifest": killed,
        "the same command, to the end": resumed,
        "`tcx show --sort sharpe --top 20`": shown,
        f"`.sel` of {rates} rates ({selected.output.strip()}), checked by a new run": selected,
        "`tcx check`": process(*tcx, "check", store),
    }
    table(
        [f"{count:,} configurations, yearly records", "time", "peak memory"],
        [[step, f"{u.seconds:.1f} s", f"{u.gigabytes:.2f} GB"] for step, u in steps.items()],
    )
    each = 1e3 * (killed.seconds + resumed.seconds) / count
    print(f"That is {each:.2f} ms for each configuration, and {size / 1e9:.2f} GB on disk.")


def _finished(store: Path) -> int:
    manifest = Manifest.at(Location.of(store))
    return sum(stop - start for start, stop in manifest.notes["finished"]) if manifest else 0


def _until_killed(command: list[object], store: Path, count: float) -> Usage:
    began, peak = time.perf_counter(), 0
    child = psutil.Popen(list(map(str, command)), stderr=subprocess.DEVNULL)
    try:
        for step in itertools.count():
            assert child.poll() is None, "the sweep ended before it could be killed"
            peak = max(peak, child.memory_info().rss)
            if step % 10 == 0 and _finished(store) >= count:
                break
            time.sleep(0.1)
    finally:
        child.kill()
        child.wait()
    return Usage(time.perf_counter() - began, peak / 1e9, "")


if __name__ == "__main__":
    run(Path(sys.argv[1]), int(sys.argv[2]))
