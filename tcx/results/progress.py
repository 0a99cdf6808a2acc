"""How far the sweep into a store has come.

The manifest says which rows are finished. A store of format 1 has none, so its chunks are read.
"""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from tcx.configs.config import READERS, variables_named
from tcx.results.frames import Layout
from tcx.storage.audits import in_threads
from tcx.storage.encodings import UNWRITTEN, decode
from tcx.storage.locations import DamageError, Location
from tcx.storage.manifests import Entry, checksum

ATTRIBUTE = "tcx_sweep"
ALWAYS_USED = ("date", "stock", "cap", "ret", "rf")

# Runs of rows, each as [start, stop).
Spans = list[list[int]]


@dataclass
class SweepState:
    """What the finished rows rest on. The root has a copy, for when there is no manifest."""

    complete: bool = False
    fingerprints: dict[str, str] = field(default_factory=dict)
    strategies: dict[str, str] = field(default_factory=dict)
    # The market variable of each strategy from `from_variable`.
    scores: dict[str, str] = field(default_factory=dict)
    # The default variables depend on the strategies, so such a store keeps them all.
    default_variables: bool = False

    @classmethod
    def of(cls, attributes: Mapping[str, Any], location: Location) -> "SweepState | None":
        if ATTRIBUTE not in attributes:
            return None
        try:
            fields = dict(json.loads(attributes[ATTRIBUTE]))
            fields.pop("ragged", None)  # Of format 1.
            return cls(**fields)
        except (ValueError, TypeError) as error:
            raise DamageError(f"The attribute {ATTRIBUTE} of {location} is damaged.") from error

    def keep_only(self, labels: Mapping[str, np.ndarray], rows: np.ndarray) -> None:
        """Forget the strategies and market variables that none of the `rows` rests on."""
        columns = {n: labels[n][rows] for n in ("strategy", *READERS) if n in labels}
        names = set(columns["strategy"])
        self.strategies = {name: each for name, each in self.strategies.items() if name in names}
        self.scores = {name: each for name, each in self.scores.items() if name in names}
        used = {*ALWAYS_USED, *self.scores.values(), *variables_named(columns)}
        self.fingerprints = {name: each for name, each in self.fingerprints.items() if name in used}

    def attrs(self) -> dict[str, str]:
        return {ATTRIBUTE: json.dumps(asdict(self))}


@dataclass
class Progress:
    """Masks along `config`, and the checksums of the chunks that hold the finished rows."""

    finished: np.ndarray
    # Rows that failed, or that a failing sweep did not reach. Nobody waits for them.
    given_up: np.ndarray
    checksums: dict[str, int]
    # Why, until a sweep succeeds.
    failure: str = ""

    @classmethod
    def empty(cls, count: int = 0) -> "Progress":
        return cls(np.zeros(count, bool), np.zeros(count, bool), {})

    @classmethod
    def from_notes(cls, notes: Mapping[str, Any], checksums: Mapping[str, int]) -> "Progress":
        finished, given_up = (mask_of(notes[n], notes["rows"]) for n in ("finished", "given_up"))
        return cls(finished, given_up, dict(checksums), notes["failure"])

    def notes(self) -> dict[str, Any]:
        return {
            "rows": len(self.finished),
            "finished": spans_of(self.finished),
            "given_up": spans_of(self.given_up),
            "failure": self.failure,
        }

    @property
    def missing(self) -> np.ndarray:
        return ~(self.finished | self.given_up)

    def extend(self, count: int) -> None:
        self.finished = np.append(self.finished, np.zeros(count, bool))
        self.given_up = np.append(self.given_up, np.zeros(count, bool))

    def take_in(self, entry: Entry, layout: Layout, written: Collection[str]) -> None:
        """Note that the chunks `written` of a journal entry are in the store.

        If they are not all, the block is part old and part new, and holds what both hold.
        """
        rows = self.finished[layout.rows(entry.notes["block"])]
        announced = mask_of(entry.notes["finished"], len(rows))
        if len(written) == len(entry.checksums):
            rows[:] = announced
        elif any(self.checksums.get(key) != entry.checksums[key] for key in written):
            rows &= announced
        self.checksums |= {key: entry.checksums[key] for key in written}

    def settle(self, location: Location, layout: Layout, journal: Sequence[Entry]) -> None:
        """Take in what a killed or running sweep has announced."""

        def written(entry: Entry) -> list[str]:
            return [k for k, each in entry.checksums.items() if _checksum_at(location, k) == each]

        for entry, found in zip(journal, in_threads(written, journal), strict=True):
            self.take_in(entry, layout, found)

    def damaged_blocks(
        self, location: Location, layout: Layout, blocks: Iterable[int], progress: bool | None
    ) -> list[int]:
        """Those of `blocks` that have finished rows, and a chunk that is not as it was written."""

        def is_damaged(block: int) -> bool:
            keys = layout.keys(block).values()
            return any(_checksum_at(location, key) != self.checksums.get(key, -1) for key in keys)

        begun = [block for block in blocks if self.finished[layout.rows(block)].any()]
        verdicts = in_threads(is_damaged, begun, "Checking the store", progress)
        return [block for block, damaged in zip(begun, verdicts, strict=True) if damaged]


def surveyed(
    location: Location, layout: Layout, count: int, complete: bool
) -> tuple[Progress, np.ndarray]:
    """The progress of a store without a manifest, and the rows that any of its chunks holds."""
    progress, begun = Progress.empty(count), np.full(count, complete)

    def survey(block: int) -> None:
        rows, present = layout.rows(block), []
        for name, key in layout.keys(block).items():
            content = location.read(key) or b""
            shape = (layout.rows_per_block, layout.widths[name])
            if (found := checksum(key, content)) is not None and (
                chunk := decode(content, shape)
            ) is not None:
                progress.checksums[key] = found
                present.append(chunk[: len(begun[rows]), 0] != UNWRITTEN)
        begun[rows] |= np.any(present, axis=0)
        # In a complete store, an absent chunk is damage and not work still to do.
        is_whole = len(present) == len(layout.widths)
        progress.finished[rows] = np.all(present, axis=0) if is_whole else complete

    in_threads(survey, layout.blocks(count))
    return progress, begun


def _checksum_at(location: Location, key: str) -> int | None:
    return checksum(key, location.read(key) or b"")


def spans_of(mask: np.ndarray) -> Spans:
    """
    >>> spans_of(np.array([True, True, False, True]))
    [[0, 2], [3, 4]]
    """
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()


def mask_of(spans: Spans, count: int) -> np.ndarray:
    mask = np.zeros(count, bool)
    for start, stop in spans:
        mask[start:stop] = True
    return mask
