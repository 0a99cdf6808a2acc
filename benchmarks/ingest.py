"""Ingest of synthetic data, in memory beside pandas and at full size beside DuckDB.

Run `python -m benchmarks.ingest SCRATCH`. The generated files, about 7 GB, stay there for reuse.
"""

import multiprocessing
import shutil
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import psutil

import tcx
from benchmarks.measuring import medians, table

STOCKS, DATES = 26_000, 13_846
# Every column that ingest uses: all of the file's but EXCHCD.
USED = {
    "PERMNO": "INTEGER",
    "date": "INTEGER",
    "SHRCD": "INTEGER",
    "TICKER": "VARCHAR",
    "COMNAM": "VARCHAR",
    "DLSTCD": "INTEGER",
    "DLRET": "VARCHAR",
    "PRC": "DOUBLE",
    "RET": "VARCHAR",
    "SHROUT": "BIGINT",
    "RETX": "VARCHAR",
}

# A price is a function of stock and date, so no window over 70 million rows is needed. One stock
# in 20 is a fund, one in 10 halts for three days, and a third of the prices are midpoints.
ROWS = f"""
    WITH lives AS (
        SELECT s, 200 + (hash(s, 1) % 5000)::INT AS length,
            greatest(least((hash(s, 2) % {DATES + 2000})::INT - 3000, {DATES} - length), 0) AS first
        FROM range($stocks) t(s)
    ), days AS (
        SELECT s, first, first + length - 1 AS last, unnest(range(first, first + length)) AS d
        FROM lives
    ), quotes AS (
        SELECT *, s % 10 = 3 AND d - first BETWEEN 100 AND 102 AS halted, price(s, d) AS p,
            (p / price(s, d - if(s % 10 = 3 AND d - first = 103, 4, 1)) - 1)::DECIMAL(9, 6) AS r
        FROM days
    )
    SELECT 10000 + s AS PERMNO,
        strftime(DATE '1962-01-01' + (d // 5 * 7 + d % 5)::INT, '%Y%m%d') AS date,
        if(s % 20 = 7, 73, 10 + s % 3) AS SHRCD, 1 + s % 3 AS EXCHCD,
        'S' || s AS TICKER, 'SYNTHETIC ' || s || ' CORP' AS COMNAM,
        CASE WHEN d = last THEN if(d = {DATES - 1}, 100, if(s % 2 = 0, 233, 552)) END AS DLSTCD,
        CASE WHEN DLSTCD = 100 THEN 'A' WHEN DLSTCD = 233 THEN '0.012500'
            WHEN DLSTCD = 552 THEN if(s % 9 = 0, 'S', '-0.310000') END AS DLRET,
        if(halted, NULL, if(d % 3 = 0, -p, p)::DECIMAL(9, 5)) AS PRC,
        if(d = first, 'C', if(halted, 'B', r::VARCHAR)) AS RET,
        1000 + hash(s, 3) % 500000 AS SHROUT, RET AS RETX
    FROM quotes
"""
PRICE = "round(exp(3 + sin(s + d / 300) + hash(s * 100003 + d) % 4000 / 1e5), 5)"


def run(scratch: Path) -> None:
    in_memory()
    from_files(scratch)


def in_memory(dates: int = 2_000, stocks: int = 500) -> None:
    days, labels = pd.bdate_range("2000", periods=dates), [f"S{n}" for n in range(stocks)]
    ret = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (dates, stocks)), days, labels)
    wide = {"cap": 100 * (1 + ret).cumprod(), "ret": ret}
    stacked = pd.concat({role: each.stack() for role, each in wide.items()}, axis=1)
    stacked = stacked.rename_axis(["date", "stock"])
    rows = stacked.reset_index()
    sources = {
        "a long DataFrame": rows,
        "the same, shuffled": rows.sample(frac=1, random_state=0),
        "two wide DataFrames": wide,
        "a Dataset": stacked.to_xarray(),
    }
    calls = {f"`tcx.ingest` of {name}": partial(tcx.ingest, s) for name, s in sources.items()}
    pivot = partial(rows.pivot, index="date", columns="stock", values=["cap", "ret"])
    for call in calls.values():
        np.testing.assert_array_equal(call()["cap"], pivot()["cap"])
    times = medians({"pandas `pivot`": pivot, **calls}, repeats=3)
    table(
        [f"{len(rows):,} rows, in memory", "Time", "Time / pivot's"],
        [[name, f"{t:.2f} s", f"{t / times['pandas `pivot`']:.1f}"] for name, t in times.items()],
    )


def from_files(scratch: Path) -> None:
    scratch.mkdir(parents=True, exist_ok=True)
    tenth = _generate(scratch / "legacy-tenth.csv", STOCKS // 10)
    shuffled = _generate(scratch / "legacy-tenth-shuffled.csv", STOCKS // 10, shuffle=True)
    full = _generate(scratch / "legacy-full.csv", STOCKS)

    print("| File | Rows | Size | Method | Time | Peak memory | Time / DuckDB's |")
    print("|---|--:|--:|---|--:|--:|--:|")
    ingests, totals = {}, []
    for title, path, methods in (
        ("a tenth", tenth, (_ingest, _pivot)),
        ("a tenth, shuffled", shuffled, (_ingest,)),
        ("full", full, (_ingest,)),
    ):
        baseline = _measure(_convert, path)
        rows = int(baseline[2])
        for method in (_convert, *methods):
            seconds, peak, result = baseline if method is _convert else _measure(method, path)
            print(
                f"| {title} | {rows:,} | {path.stat().st_size / 1e9:.1f} GB | {method.__doc__} "
                f"| {seconds:.1f} s | {peak / 1e9:.2f} GB | {seconds / baseline[0]:.2f} |",
                flush=True,
            )
            if method is _ingest:
                ingests[path] = np.array([rows, seconds])
            if method is not _convert and path != full:
                totals.append(result)
    if not np.allclose(totals, totals[0], rtol=1e-10):
        raise RuntimeError(f"The methods disagree on the total of all caps: {totals}")
    more_rows, more_time = ingests[full] / ingests[tenth]
    print(f"\nFrom a tenth to full size: {more_rows:.1f} times the rows, {more_time:.1f} the time.")


def _generate(path: Path, stocks: int, *, shuffle: bool = False) -> Path:
    if not path.exists():
        print(f"Writing {path.name}", file=sys.stderr)
        draft = path.with_suffix(".part")
        order = "ORDER BY hash(s, d)" if shuffle else ""
        with duckdb.connect(config={"temp_directory": str(path.parent / "spill")}) as db:
            db.execute(f"SET enable_progress_bar = false; CREATE MACRO price(s, d) AS {PRICE}")
            db.execute(
                f"COPY ({ROWS} {order}) TO $path (FORMAT csv)",
                {"stocks": stocks, "path": str(draft)},
            )
        draft.rename(path)
    return path


def _measure(method: Callable, path: Path) -> tuple[float, int, float]:
    """Seconds, peak bytes and the method's check value, from a process of its own."""
    with path.open("rb") as file:  # Every method starts with the file in the page cache.
        while file.read(1 << 24):
            pass
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, method, path).result()


def _timed(method: Callable, path: Path) -> tuple[float, int, float]:
    output = path.parent / "output"
    shutil.rmtree(output, ignore_errors=True)
    output.mkdir()
    tcx.ingest  # noqa: B018  (imports are not timed for any method)
    start = time.perf_counter()
    check = method(path, output)
    seconds, peak = time.perf_counter() - start, _peak_bytes()
    result = check()
    shutil.rmtree(output)
    return seconds, peak, result


def _peak_bytes() -> int:
    # On Linux, getrusage would include the peak of the parent, which generated the files.
    status = Path("/proc/self/status")
    if status.exists():
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _convert(path: Path, output: Path) -> Callable[[], float]:
    """DuckDB, CSV to Parquet"""
    with duckdb.connect(config={"temp_directory": str(output)}) as db:
        db.execute("SET enable_progress_bar = false")
        [(rows,)] = db.execute(
            f"COPY (SELECT {', '.join(USED)} FROM read_csv($path, types = {USED})) TO $output",
            {"path": str(path), "output": str(output / "copy.parquet")},
        ).fetchall()
    return lambda: rows


def _ingest(path: Path, output: Path) -> Callable[[], float]:
    """`tcx.ingest`"""
    market = tcx.ingest(path, output / "market.zarr", progress=False)
    cap = market["cap"].isel(stock=slice(STOCKS // 10))
    return lambda: float(cap.isel(stock=_never_halts(cap["stock"].values)).sum())


def _pivot(path: Path, output: Path) -> Callable[[], float]:
    """pandas `read_csv` and `pivot`, without CRSP's rules"""
    letters = dict.fromkeys(["RET", "RETX", "DLRET"], ("A", "B", "C", "S"))
    rows = pd.read_csv(path, usecols=list(USED), na_values=letters)
    rows = rows[rows["SHRCD"].isin([10, 11, 12])]
    rows["cap"] = rows["PRC"].abs() * rows["SHROUT"]
    wide = rows.pivot(index="date", columns="PERMNO", values=["cap", "RET", "RETX"])
    return lambda: np.nansum(wide["cap"].loc[:, _never_halts(wide["cap"].columns)])


def _never_halts(permno: np.ndarray) -> np.ndarray:
    """The stocks whose caps need no rule, so that pandas can check them."""
    return permno % 10 != 3


if __name__ == "__main__":
    run(Path(sys.argv[1]))
