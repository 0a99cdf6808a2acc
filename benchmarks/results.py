"""What reducing daily results costs in the worker, and `tcx show` beside `tcx info`."""

import statistics
import sys
import time
from pathlib import Path

import numpy as np

import tcx
from benchmarks.measuring import process, table
from tcx.results.records import Recording
from tcx.results.schema import DAILY, FOR_SMOOTHING

BLOCK, REPEATS = 100, 15
SPAN = {"start": "1962-01-02", "end": "2016-12-30"}


def run(scratch: Path) -> None:
    market = tcx.synthetic_market(stocks=250, **SPAN)
    reduction(market)
    store = scratch / "ten-thousand-yearly.zarr"
    configs = tcx.grid(
        strategy="diversity", p=np.linspace(0.01, 0.99, 100), tc=np.arange(100) / 10_000
    )
    tcx.sweep(market, configs, store=store, record="yearly")
    show(store)


def reduction(market) -> None:
    daily = tcx.backtest(market, strategy="diversity", tc="0.5%")
    rows = []
    for names in ([name for name in DAILY if name not in FOR_SMOOTHING], list(DAILY)):
        values = [np.ascontiguousarray(daily[name].values) for name in names]
        recordings = [Recording.of(market, each, names) for each in ("yearly", "monthly", "daily")]
        times: list[list[float]] = [[] for _ in recordings]
        for _ in range(REPEATS + 1):
            for recording, taken in zip(recordings, times, strict=True):
                began = time.thread_time()
                recording.reduce(((row, values) for row in range(BLOCK)), BLOCK)
                taken.append(1000 * (time.thread_time() - began) / BLOCK)
        rows.append([len(names), *(_spread(taken[1:], "ms", 3) for taken in times)])
    print(f"Per configuration over {market.sizes['date']:,} dates, in blocks of {BLOCK}:\n")
    table(["series", "yearly", "monthly", "daily (copy and summary)"], rows)


def show(store: Path, repeats: int = 5) -> None:
    commands = [["info"], ["show", "--sort", "sharpe", "--top", "20"], ["show"]]
    times: list[list[float]] = [[] for _ in commands]
    for _ in range(repeats):
        for command, taken in zip(commands, times, strict=True):
            taken.append(process(sys.executable, "-m", "tcx", *command, store).seconds)
    info = statistics.median(times[0])
    rows = [
        [
            f"`tcx {' '.join(command)}`",
            _spread(taken, "s", 2),
            f"{statistics.median(taken) / info:.2f}x",
        ]
        for command, taken in zip(commands, times, strict=True)
    ]
    table([store.name, "time", "against `info`"], rows)


def _spread(times: list[float], unit: str, digits: int) -> str:
    low, middle, high = (f"{x:.{digits}f}" for x in np.quantile(times, [0, 0.5, 1]))
    return f"{middle} {unit} ({low} to {high})"
