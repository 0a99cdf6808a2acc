"""The engine on one thread: rates, strategies, scaling, the memory limit and the generated code."""

import re
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import dask
import numba
import numpy as np

import tcx
from benchmarks.measuring import medians, ms, process, table
from benchmarks.workloads import DATES, RATE, plain_market, wealth
from tcx.configs.grids import resolve
from tcx.engine.simulation import simulate
from tcx.kernels import chunks, drift, trading
from tcx.sweeps.threads import Threads


def run(scratch: Path) -> None:
    with dask.config.set(num_workers=1):
        _variations()
        _scaling()
        _against_one_pass()
    _compilation()
    _vector_instructions()


def _variations() -> None:
    variations: dict[str, dict[str, Any]] = {
        "equal, one rate": {},
        "51 rates": {"tc": np.linspace(0, RATE, 51)},
        "entropy": {"strategy": "entropy"},
        "diversity, alpha 0.6": {"strategy": "diversity", "alpha": 0.6},
    }
    columns = []
    for d in (100, 500):
        market = plain_market(d)
        times = medians({n: partial(wealth, market, **axes) for n, axes in variations.items()}, 15)
        one = times["equal, one rate"]
        columns.append([f"{ms(seconds)} ({seconds / one:.1f}x)" for seconds in times.values()])
    table(["", "d = 100", "d = 500"], list(zip(variations, *columns, strict=True)))


def _peak(call: Callable[[], Any]) -> int:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _scaling() -> None:
    base = plain_market(100)

    def configs(count: int) -> Callable[[], Any]:
        # Every tenth configuration has weights of its own, so that not all of the work is shared.
        p = np.linspace(0.1, 0.9, count // 10)
        return partial(wealth, base, strategy="diversity", p=p, tc=np.linspace(0, RATE, 10))

    pairs = {
        f"dates, {DATES:,} to {10 * DATES:,}": (base, plain_market(100, 10 * DATES)),
        "d, 100 to 1,000": (base, plain_market(1000)),
    }
    calls = {name: [partial(wealth, market) for market in pair] for name, pair in pairs.items()}
    calls["configurations, 100 to 1,000"] = [configs(100), configs(1000)]
    rows = []
    for name, (small, large) in calls.items():
        times, peaks = medians({1: small, 10: large}, 7), [_peak(small), _peak(large)]
        memory = f"{peaks[0] / 1e6:.1f} to {peaks[1] / 1e6:.1f} MB ({peaks[1] / peaks[0]:.1f}x)"
        rows.append(
            [name, f"{ms(times[1])} to {ms(times[10])} ({times[10] / times[1]:.1f}x)", memory]
        )
    table(["ten times the", "time", "peak memory of the call"], rows)


@numba.njit(fastmath=True)
def _one_pass(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for at in range(first.size):
        total += first[at] * second[at]
    return total


def _against_one_pass() -> None:
    rows = []
    for d in (100, 500):
        market, reader = plain_market(d), Threads(progress=False)
        configs = list(resolve(tcx.grid(strategy="equal", d=d, tc=RATE)).values())
        reader.load(market, configs)
        calls = {
            "pass": partial(_one_pass, market.cap.values.ravel(), market.ret.values.ravel()),
            "kernels": partial(simulate, configs, reader.panel, ["wealth"]),
        }
        times = medians(calls, 15)
        rows.append([d, *map(ms, times.values()), f"{times['kernels'] / times['pass']:.1f}x"])
    table(["d", "one pass over cap and ret", "drift, targets and trades", "ratio"], rows)


def _compilation() -> None:
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-c", "import tcx; tcx.sweep"]
        cold, warm = (process(*command, env={"NUMBA_CACHE_DIR": cache}).seconds for _ in range(2))
    print(f"Compiling the kernels adds {cold - warm:.1f} s to the first run.\n")


def _vector_instructions() -> None:
    """Count arithmetic on several doubles at once, in x86 or ARM assembly."""
    packed = re.compile(
        r"\bv?(add|sub|mul|div|max|min|cmp\w*)pd\b|\bf(add|sub|mul|div|cm\w+)\S*\s.*\.2d"
    )
    rows = []
    for kernel in (
        chunks.count_invalid,
        drift.drift,
        drift.moving_average,
        trading.normalise,
        trading.rebalance,
    ):
        # Code loaded from the cache cannot be inspected.
        options = {k: v for k, v in kernel.targetoptions.items() if k != "nopython"}
        fresh = numba.njit(kernel.signatures[0], **options)(kernel.py_func)
        lines = [
            line
            for line in fresh.inspect_asm(fresh.signatures[0]).splitlines()
            if packed.search(line)
        ]
        if not lines:
            raise RuntimeError(f"{kernel.__name__} has no vector instructions")
        widths = {"zmm": 512, "ymm": 256, "": 128}
        widest = max(bits for name, bits in widths.items() if any(name in line for line in lines))
        rows.append([kernel.__name__, len(lines), widest])
    table(["kernel", "vector instructions", "widest, bits"], rows)
