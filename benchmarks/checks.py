"""`tcx.check` on a market of CRSP's size, against one scan of it."""

import sys
from pathlib import Path

import tcx
from benchmarks.measuring import median_usage, medians, process, table
from benchmarks.workloads import stored_market

_SCAN = "import sys, tcx; tcx.open_market(sys.argv[1])[['cap', 'ret']].count().compute()"


def run(scratch: Path) -> None:
    path = stored_market(scratch, "full.zarr", stocks=26_000)
    sound = tcx.open_market(path)
    # Where every row disagrees, every row is tallied.
    markets = {
        "Sound": sound,
        "Returns in percent": sound.assign(ret=100 * sound["ret"]),
        "Returns negated": sound.assign(ret=-sound["ret"]),
    }
    calls = {}
    for name, market in markets.items():
        calls[name, "scan"] = lambda market=market: market[["cap", "ret"]].count().compute()
        calls[name, "check"] = lambda market=market: tcx.check(market, progress=False)
    times = medians(calls, 3)
    rows = []
    for name, market in markets.items():
        scan, check = times[name, "scan"], times[name, "check"]
        kinds = ", ".join(finding.kind for finding in tcx.check(market, progress=False))
        rows.append(
            [name, f"{scan:.1f} s", f"{check:.1f} s", f"{check / scan:.1f}x", kinds or "none"]
        )
    table(["26,000 stocks", "Scan", "`tcx.check`", "Ratio", "Findings"], rows)

    commands = {
        "A scan": ["-c", _SCAN, path],
        "`tcx check`, which verifies all checksums too": ["-m", "tcx", "check", path],
    }
    rows = []
    for name, arguments in commands.items():
        usage = median_usage([process(sys.executable, *arguments) for _ in range(3)])
        rows.append([name, f"{usage.seconds:.1f} s", f"{usage.gigabytes:.2f} GB"])
    table(["In a new process", "Time", "Peak memory"], rows)
