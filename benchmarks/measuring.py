"""Timing, memory and tables."""

import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import psutil


class Median(float):
    """Seconds, with the least and the most of the runs."""

    def __new__(cls, runs: Sequence[float]) -> "Median":
        median = super().__new__(cls, statistics.median(runs))
        median.spread = min(runs), max(runs)
        return median


def medians(calls: Mapping[Any, Callable[[], Any]], repeats: int) -> dict[Any, Median]:
    """Median seconds of each call, after one warm-up. The calls take turns, to share any noise."""
    times: dict[Any, list[float]] = {name: [] for name in calls}
    for _ in range(repeats + 1):
        for name, call in calls.items():
            began = time.perf_counter()
            call()
            times[name].append(time.perf_counter() - began)
    return {name: Median(each[1:]) for name, each in times.items()}


class Usage(NamedTuple):
    seconds: float
    gigabytes: float
    output: str


def process(*command: Any, env: Mapping[str, str] | None = None) -> Usage:
    """Run a command. Its peak memory is the resident size of it and all its children."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began, peak = time.perf_counter(), 0
        child = psutil.Popen(
            list(map(str, command)), stdout=output, stderr=errors, env={**os.environ, **(env or {})}
        )
        while True:
            with suppress(psutil.Error):
                family = [child, *child.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            with suppress(psutil.TimeoutExpired):
                code = child.wait(0.1)
                break
        seconds = time.perf_counter() - began
        output.seek(0)
        errors.seek(0)
        if code:
            raise subprocess.SubprocessError(errors.read())
        return Usage(seconds, peak / 1e9, output.read())


def median_usage(runs: Sequence[Usage]) -> Usage:
    """The median time and the highest peak."""
    seconds = statistics.median(run.seconds for run in runs)
    return Usage(seconds, max(run.gigabytes for run in runs), runs[-1].output)


def table(head: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    for row in (head, ["---"] * len(head), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)


def ms(seconds: float) -> str:
    digits = int(seconds < 0.1)
    runs = " to ".join(f"{1000 * each:,.{digits}f}" for each in getattr(seconds, "spread", ()))
    return f"{1000 * seconds:,.{digits}f} ms" + (f" ({runs})" if runs else "")
