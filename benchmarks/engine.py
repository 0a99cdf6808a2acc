"""The engine on one thread: rates, strategies, rules, scaling and the limit of memory's speed."""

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
from benchmarks.workloads import DATES, RATE, plain_market, wealth, with_rules
from tcx.configs.grids import resolve
from tcx.engine import notices
from tcx.engine.chunks import inspect
from tcx.engine.simulation import simulate
from tcx.sweeps.threads import Threads


def run(scratch: Path) -> None:
    with dask.config.set(num_workers=1):
        _variations()
        _scaling()
        _against_one_pass()
        _warnings()
    _compilation()


def _variations() -> None:
    variations: dict[str, dict[str, Any]] = {
        "equal, one rate": {},
        "51 rates": {"tc": np.linspace(0, RATE, 51)},
        "entropy": {"strategy": "entropy"},
        "diversity, alpha 0.6": {"strategy": "diversity", "alpha": 0.6},
        "`lag=1`": {"lag": 1},
        "`speed=0.25`": {"speed": 0.25},
        "`band=0.2`": {"band": 0.2},
        "`band=0.01`": {"band": 0.01},
        '`market_share="1bp"`': {"market_share": "1bp"},
        "`band=0.01`, speed and impact": {"band": 0.01, "speed": 0.25, "market_share": "1bp"},
    }
    columns = []
    for d in (100, 500):
        market = with_rules(plain_market(d))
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
    rules = {"lag": 1, "skip": 5, "buffer": 0.1, "signal": "score", "groups": 2, "hold": 0.1}
    rules |= {"max_weight": 0.05, "speed": 0.5, "band": 0.05, "market_share": "1bp"}

    def ruled(market: Any, **axes: Any) -> Callable[[], Any]:
        d = market.sizes["stock"] * 4 // 5
        return partial(wealth, with_rules(market), d=d, **rules | axes)

    for name, pair in pairs.items():
        calls[f"{name}, with every rule"] = list(map(ruled, pair))
    calls["configurations, 5 to 50, with every rule"] = [
        ruled(base, band=np.linspace(0.01, 0.3, count)) for count in (5, 50)
    ]
    rows = []
    for name, (small, large) in calls.items():
        times, peaks = medians({1: small, 10: large}, 5), [_peak(small), _peak(large)]
        memory = f"{peaks[0] / 1e6:.1f} to {peaks[1] / 1e6:.1f} MB ({peaks[1] / peaks[0]:.1f}x)"
        rows.append(
            [
                name,
                f"{1e3 * times[1]:,.0f} to {1e3 * times[10]:,.0f} ms ({times[10] / times[1]:.1f}x)",
                memory,
            ]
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
    for d, spare in ((100, 0), (500, 0), (100, 100), (500, 500)):
        # With spare stocks a list's columns are scattered, as on a real market.
        market, reader = plain_market(d + spare), Threads(progress=False)
        configs = list(resolve(tcx.grid(strategy="equal", d=d, tc=RATE)).values())
        reader.load(market, configs)
        calls = {
            "pass": partial(_one_pass, market.cap.values.ravel(), market.ret.values.ravel()),
            "kernels": partial(simulate, configs, reader.panel, ["wealth"]),
        }
        times = medians(calls, 25)
        ratio = f"{times['kernels'] / times['pass']:.1f}x"
        rows.append([f"{d} of {d + spare}", *map(ms, times.values()), ratio])
    table(["d", "one pass over cap and ret", "drift, targets and trades", "ratio"], rows)


def _warnings() -> None:
    """Where the list is most of the market, their pass takes the place of the check of values."""
    rows = []
    for d, stocks in ((100, 100), (500, 500), (100, 2000)):
        market, reader = plain_market(stocks), Threads(progress=False)
        configs = list(resolve(tcx.grid(strategy="equal", d=d)).values())
        reader.load(market, configs)
        spared = list(reader.panel.variables.values()) if d == stocks else []
        calls = {
            "backtest": partial(tcx.backtest, market, strategy="equal", d=d, tc=RATE),
            "warnings": partial(notices.noted, reader.panel, configs, np.zeros(stocks, int)),
            "check": lambda spared=spared: [inspect(each, 0, 0, -1.0, False) for each in spared],
        }
        times = medians(calls, 25)
        share = (times["warnings"] - times["check"]) / times["backtest"]
        rows.append([f"{d} of {stocks}", *map(ms, times.values()), f"{share:.0%}"])
    table(["d", "`backtest`", "its warnings", "the check that they replace", "net share"], rows)


def _compilation() -> None:
    with tempfile.TemporaryDirectory() as cache:
        command = [
            sys.executable,
            "-c",
            "import tcx; tcx.backtest(tcx.synthetic_market(stocks=9), strategy='equal', d=2)",
        ]
        cold, warm = (process(*command, env={"NUMBA_CACHE_DIR": cache}).seconds for _ in range(2))
    print(f"Compiling the kernels adds {cold - warm:.1f} s to the first run.\n")
