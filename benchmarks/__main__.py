"""python -m benchmarks [SUITE ...] [--scratch FOLDER]"""

import argparse
import importlib
import os
import platform
import tempfile
from importlib.metadata import version
from pathlib import Path

import psutil

SUITES = (
    "peers",
    "engine",
    "scans",
    "stores",
    "checks",
    "cluster",
    "manifest",
    "million",
    "damage",
    "fetch",
    "ingest",
    "report",
    "results",
    "signals",
    "study",
    "significance",
)


def main() -> None:
    parser = argparse.ArgumentParser(description="Time tcx on synthetic data. Prints Markdown.")
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)} (default: all)")
    parser.add_argument("--scratch", type=Path, help="keep generated inputs here; needs 25 GB")
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"unknown suite: {', '.join(unknown)}")
    libraries = ", ".join(f"{n} {version(n)}" for n in ("numpy", "numba", "xarray", "dask", "zarr"))
    memory = psutil.virtual_memory().total / 2**30
    print(
        f"{os.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}, {libraries}"
    )
    with tempfile.TemporaryDirectory() as temporary:
        scratch = options.scratch or Path(temporary)
        scratch.mkdir(parents=True, exist_ok=True)
        for suite in options.suites or SUITES:
            print(f"\n## {suite}\n", flush=True)
            importlib.import_module(f"benchmarks.{suite}").run(scratch)


if __name__ == "__main__":
    main()
