"""Finding which configurations of a block raise, so that they can be named and the rest kept."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from tcx.configs.config import Config
from tcx.engine.panel import Panel
from tcx.errors import ConfigError, MarketError, TcxError
from tcx.storage.encodings import UNWRITTEN

Compute = Callable[[Sequence[Config], Panel], np.ndarray]
Attempt = tuple[Sequence[Config], np.ndarray | TcxError]

# What a configuration can be at fault for. Anything else stops a sweep at once.
FAULTS = (ConfigError, MarketError)
MOST_FAILURES = 1000
MOST_NAMED = 5


def naming_failure(compute: Compute, configs: Sequence[Config], panel: Panel) -> np.ndarray:
    """`compute`, with the label of the first configuration that fails added to its error."""
    try:
        return compute(configs, panel)
    except FAULTS as error:
        attempts = _halves(compute, configs, panel) if len(configs) > 1 else [(configs, error)]
        for part, fault in attempts:
            if isinstance(fault, TcxError):
                fault.args = (f"{fault} The configuration is {part[0].label!r}.",)
                raise fault from fault.__cause__
        raise


def sparing_failures(
    compute: Compute, width: int, configs: Sequence[Config], panel: Panel
) -> np.ndarray:
    """`compute`, with a row of `UNWRITTEN` for each configuration that fails."""
    parts = [
        np.full((1, width), UNWRITTEN) if isinstance(outcome, TcxError) else outcome
        for _, outcome in _attempts(compute, configs, panel)
    ]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _attempts(compute: Compute, configs: Sequence[Config], panel: Panel) -> Iterator[Attempt]:
    """Halves what fails, in order, until each error belongs to one configuration."""
    outcome: np.ndarray | TcxError
    try:
        outcome = compute(configs, panel)
    except FAULTS as error:
        outcome = error
    if len(configs) == 1 or not isinstance(outcome, TcxError):
        yield configs, outcome
        return
    del outcome  # Its traceback holds the block's arrays.
    yield from _halves(compute, configs, panel)


def _halves(compute: Compute, configs: Sequence[Config], panel: Panel) -> Iterator[Attempt]:
    yield from _attempts(compute, configs[: len(configs) // 2], panel)
    yield from _attempts(compute, configs[len(configs) // 2 :], panel)


class TooManyFailures(Exception):
    """Ends a sweep early, since finding each failure takes runs of its own."""


class Failures:
    """The rows that failed in a sweep."""

    def __init__(self) -> None:
        self.rows: list[int] = []
        self._lock = threading.Lock()

    def add(self, rows: np.ndarray) -> None:
        with self._lock:
            self.rows += rows.tolist()
        if len(self.rows) > MOST_FAILURES:
            raise TooManyFailures

    def until_too_many(self) -> suppress:
        return suppress(TooManyFailures)

    def describe(self, labels: Sequence[str], reason: TcxError | None) -> str:
        """`labels` are those of the failed rows, and `reason` is the error of the first."""
        named = ", ".join(map(repr, labels[:MOST_NAMED]))
        more = f" and {len(labels) - MOST_NAMED:,} more" if len(labels) > MOST_NAMED else ""
        stopped = " The sweep stopped there." if len(labels) > MOST_FAILURES else ""
        why = reason or "It ran on a second try, so the same command may finish."
        return f"{named}{more} failed.{stopped} {why}"
