"""Progress bars and notices, on standard error."""

import sys
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from dask.callbacks import Callback
from tqdm import tqdm

QUIET_SECONDS = 1.0

Item = TypeVar("Item")
Result = TypeVar("Result")


def wanted(progress: bool | None) -> bool:
    """Resolve a `progress` argument: None means in a terminal or a notebook."""
    if progress is None:
        return sys.stderr.isatty() or "ipykernel" in sys.modules
    return progress


class _Silent:
    def update(self, count: float = 1) -> None:
        """Show nothing. Even a disabled tqdm starts a thread and takes a lock."""

    def __enter__(self) -> "_Silent":
        return self

    def __exit__(self, *error: object) -> None:
        return None


def progress_bar(description: str, *, total: float | None, unit: str, progress: bool | None) -> Any:
    """A context manager with `update(count)` that shows a bar once the work proves long."""
    if not wanted(progress):
        return _Silent()
    # A log file keeps every redraw, so it gets few.
    interval = 0.1 if wanted(None) else 5.0
    return tqdm(
        desc=description, total=total, unit=f" {unit}", delay=QUIET_SECONDS, mininterval=interval
    )


class DaskProgress(Callback):
    """A callback for Dask's local schedulers that shows the share of tasks done."""

    def __init__(self, bar: Any) -> None:
        super().__init__(posttask=self.after_task)
        self._bar, self._shown = bar, 0

    def after_task(self, key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
        done = len(state["finished"])
        left = sum(len(state[stage]) for stage in ("ready", "waiting", "running"))
        percent = 100 * done // (done + left)
        self._bar.update(percent - self._shown)
        self._shown = percent


@contextmanager
def dask_progress(description: str, *, progress: bool | None) -> Iterator[DaskProgress]:
    with progress_bar(description, total=100, unit="%", progress=progress) as bar:
        yield DaskProgress(bar)


def notify(message: str, *, progress: bool | None) -> None:
    """Print one line about the work in hand."""
    if wanted(progress):
        print(message, file=sys.stderr, flush=True)


def counted(count: Any, noun: str) -> str:
    """
    >>> counted(1, "date"), counted(13846, "date")
    ('1 date', '13,846 dates')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def format_bytes(size: float) -> str:
    """
    >>> format_bytes(8_860_000_000)
    '8.9 GB'
    """
    for unit in ("B", "kB", "MB", "GB"):
        if size < 1000:
            return f"{size:.1f} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"


def map_with_bar(
    work: Callable[[Item], Result],
    items: Collection[Item],
    description: str,
    *,
    threads: int,
    unit: str,
    progress: bool | None,
) -> list[Result]:
    """Results in order. The first failure, or Ctrl-C, drops the work not yet begun."""
    pool, results = ThreadPoolExecutor(threads), []
    try:
        with progress_bar(description, total=len(items), unit=unit, progress=progress) as bar:
            for result in pool.map(work, items):
                results.append(result)
                bar.update()
    finally:
        pool.shutdown(cancel_futures=True)
    return results
