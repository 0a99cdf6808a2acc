"""The ingest report: what was read, dropped, merged, bridged and imputed."""

import textwrap
import threading
import warnings
from collections import Counter

import numpy as np

from tcx.errors import TcxWarning

_LABEL_WIDTH = 14

# The report's lines, in order. A count of 0 is left out.
COUNTS = {
    "empty": ("Dropped", "empty rows"),
    "filtered": ("Dropped", "rows outside the filters"),
    "unclassified": ("Dropped", "rows with a cap but no code to filter on"),
    "no_cap_stocks": ("Dropped", "stocks with no cap in any kept row"),
    "late_returns": ("Dropped", "returns after the last date"),
    "repeats": ("Merged", "repeated rows that agree"),
    "off_calendar": ("Merged", "returns on days without any cap, into the next market date"),
    "class_caps": ("Merged", "caps of further share classes, into their companies'"),
    "exits": ("Filter", "returns kept, with no cap, as their stocks leave the filters"),
    "placed": ("Delistings", "placed on the date after the last cap"),
    "compounded": ("Delistings", "of those, compounded with a return already there"),
    "partial": ("Delistings", "of those, with a return for only the part of a month before"),
    "completed": ("Delistings", "completed with a return from the delistings table"),
    "late_delistings": ("Delistings", "left out, as they fall after the last date"),
    "foreign_delistings": ("Delistings", "left out, as their stocks are not in the market then"),
    "imputed": ("Imputed", "missing delisting returns set to {missing_delisting}"),
    "imputed_zero": ("Imputed", "missing delisting returns set to 0"),
    "halt_returns": ("Imputed", "missing returns in halts set to 0"),
    "halts": ("Bridged", "halts"),
    "long_halts": ("Bridged", "of those, over {halts} dates long but with a return across them"),
    "halt_cells": ("Bridged", "caps carried forward in them"),
    "gaps": (
        "Left unknown",
        "long gaps without a return, and gaps with a filtered row or a delisting",
    ),
    "no_return": ("Left unknown", "returns on dates with a cap, apart from each stock's first"),
    "no_spread": ("Left unknown", "half spreads where the ask is below the bid"),
}


class Report:
    """Collects counts from any thread, and sentences from the main one."""

    def __init__(self, quiet: bool = False) -> None:
        self._quiet = quiet
        self.examples: dict[str, str] = {}
        self.counts: Counter[str] = Counter()
        self._notes: list[tuple[str, str]] = []
        self._lock = threading.Lock()

    def count(self, **amounts: int | np.integer) -> None:
        with self._lock:
            self.counts.update({name: int(amount) for name, amount in amounts.items()})

    def note(self, label: str, text: str) -> None:
        self._notes.append((label, text))

    def give_example(self, name: str, text: str) -> None:
        """Keep one case of what is counted as `name`, the same whichever thread comes first."""
        with self._lock:
            self.examples[name] = min(self.examples.get(name, text), text)

    def note_counts(self, **values: object) -> None:
        for name, (label, text) in COUNTS.items():
            if self.counts[name]:
                self.note(label, f"{text.format(**values)}: {self.counts[name]:,}")

    def warn(self, message: str, label: str = "Warning") -> None:
        if not self._quiet:
            warnings.warn(message, TcxWarning, stacklevel=4)
        self.note(label, message)

    def text(self) -> str:
        notes = sorted(self._notes, key=lambda note: note[0] == "Warning")
        lines, previous = [], None
        for label, text in notes:
            lines.append(
                textwrap.fill(
                    text,
                    width=100,
                    initial_indent=f"{'' if label == previous else label:<{_LABEL_WIDTH}}",
                    subsequent_indent=" " * (_LABEL_WIDTH + 2),
                    break_on_hyphens=False,
                )
            )
            previous = label
        return "\n".join(lines)
