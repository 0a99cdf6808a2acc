"""A DuckDB database that stays inside a scratch folder and off the network."""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

# Each thread holds a batch of rows, so their number bounds the memory.
THREADS = min(os.cpu_count() or 1, 4)


@contextmanager
def connect(scratch: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """A new database on disk, deleted on exit. A failure to write it is an OSError."""
    with tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as folder:
        settings = {
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
            "temp_directory": str(Path(folder, "spill")),
            "memory_limit": "1500MB",
            "threads": THREADS,
            # A row's position in the table must be its position in the file.
            "preserve_insertion_order": True,
        }
        try:
            with duckdb.connect(Path(folder, "rows.duckdb"), config=settings) as db:  # type: ignore
                # In a notebook without ipywidgets, DuckDB refuses even to count progress.
                with suppress(duckdb.InvalidInputException):
                    db.execute("SET enable_progress_bar_print = false")
                    db.execute("SET enable_progress_bar = true")
                db.execute("SET TimeZone = 'UTC'; PRAGMA disable_checkpoint_on_shutdown")
                yield db
        except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
            raise OSError(str(error)) from error


def run_watched(
    db: duckdb.DuckDBPyConnection,
    sql: str,
    parameters: Sequence[object],
    watch: Callable[[float], None],
) -> list[tuple]:
    """Run a long statement, passing the fraction done to `watch`. Ctrl-C stops it at once."""
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(lambda: db.execute(sql, parameters).fetchall())
        try:
            while not wait([running], timeout=0.25).done:
                watch(max(db.query_progress(), 0) / 100)
        except BaseException:
            db.interrupt()
            raise
        return running.result()
