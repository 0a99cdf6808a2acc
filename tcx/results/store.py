"""A results store under a sweep: which rows it has, which it gains, and what it refuses."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import xarray as xr

from tcx.configs.axes import AXES
from tcx.configs.config import Config
from tcx.configs.fingerprints import fingerprint, is_same
from tcx.configs.grids import coordinates
from tcx.configs.index import DIM, config_coordinates
from tcx.configs.strategies import BUILT_IN
from tcx.engine.calendars import correction
from tcx.errors import StoreError
from tcx.results.frames import Layout
from tcx.results.keeping import Keeper
from tcx.results.neighbours import rebuilt
from tcx.results.progress import Progress, SweepState
from tcx.results.records import Recording
from tcx.results.recovery import START_AFRESH, Labels, take_up
from tcx.results.schema import DAILY
from tcx.results.writing import ChunkWriter, committing
from tcx.storage import leases, ownership
from tcx.storage.locations import DamageError, Location, check_format, check_replaceable
from tcx.storage.manifests import Entry, Manifest

# A block of daily results is some tens of megabytes. Coarse ones are tiny, so large sweeps take
# more of them at a time, while small ones still get enough blocks to share out.
DAILY_ROWS = 32
COARSE_ROWS = (64, 1024)
FEWEST_BLOCKS = 16


class ResultsStore:
    """A store under lease: `plan`, `check_data`, `admit`, write in `filling`, then `close`.

    Nothing but repairs is written before `admit`, so a refusal leaves the store as it was.
    """

    def __init__(
        self,
        lease: leases.Lease,
        market: xr.Dataset,
        configs: Mapping[str, Config],
        request: Recording,
        *,
        default_variables: bool,
        overwrite: bool,
    ) -> None:
        self._location, self._market, self._configs = lease.location, market, configs
        self._earlier = earlier = None if overwrite else take_up(lease.location, configs)
        self.has_earlier_results = bool(earlier) or (overwrite and not lease.location.is_vacant())
        if earlier is None:
            names = list(DAILY) if default_variables else request.variables
            self.recording = Recording.of(market, request.record, names)
            state = SweepState(default_variables=default_variables)
            self._keeper = Keeper(lease, state, _layout(self.recording, len(configs)))
        else:
            kept = [name for name in earlier.layout.series if name in DAILY]
            self._check_request(request, earlier.contents.root["attributes"], kept)
            self.recording = Recording.of(market, request.record, kept)
            self._keeper = Keeper(lease, earlier.state, earlier.layout, earlier.progress)
            self._keeper.identity = earlier.contents.guard.identity or self._keeper.identity
            if earlier.contents.manifest:
                self._keeper.frame = earlier.contents.manifest.notes["frame"]
        self.layout = self._keeper.layout
        self.writer = ChunkWriter(lease, self.layout, self.recording)
        self._check_strategies()

    def _check_request(
        self, request: Recording, attributes: Mapping[str, Any], kept: Sequence[str]
    ) -> None:
        if (record := attributes.get("record", "daily")) != request.record:
            raise StoreError(
                f"{self._location} keeps {record} records, not {request.record} ones. Pass "
                f'--record {record} (record="{record}"). Or: {START_AFRESH}'
            )
        if absent := [name for name in request.variables if name not in kept]:
            raise StoreError(
                f"{self._location} keeps {', '.join(kept)}, but not {', '.join(absent)}. "
                f"Ask for the same variables. Or: {START_AFRESH}"
            )

    def _check_strategies(self) -> None:
        state = self._keeper.state
        self._rules = {rule.name: rule for rule in {c.rule for c in self._configs.values()}}
        for name, rule in self._rules.items():
            if name in BUILT_IN:
                continue
            current = fingerprint(rule)
            if not is_same(state.strategies.get(name, current), current):
                raise StoreError(
                    f"{self._location} holds results of another strategy named {name!r}: its "
                    f"function, or a value that it uses, has changed. Rename it. Or: {START_AFRESH}"
                )
            state.strategies[name] = current
            state.scores |= {name: rule._variable} if rule._variable else {}

    def plan(self, progress: bool | None) -> dict[int, Config]:
        """Give each configuration a row in `rows`. Returns those to compute, by row.

        A damaged block is computed again as a whole, as far as its configurations are known.
        """
        labels = self._earlier.labels if self._earlier else {DIM: np.array([])}
        done, size = self._keeper.progress, self.layout.rows_per_block
        row_of = {label: row for row, label in enumerate(labels[DIM].tolist())}
        self.new = {label: each for label, each in self._configs.items() if label not in row_of}
        row_of.update(zip(self.new, range(len(row_of), len(row_of) + len(self.new)), strict=True))
        self.rows = np.fromiter(map(row_of.__getitem__, self._configs), np.int64)
        done.extend(len(self.new))

        blocks = np.unique(self.rows // size).tolist()
        self.damaged = done.damaged_blocks(self._location, self.layout, blocks, progress)
        lost = np.flatnonzero(done.finished)
        lost = lost[np.isin(lost // size, self.damaged)]
        done.finished[lost], done.given_up[self.rows] = False, False
        asked = zip(
            self.rows.tolist(), self._configs.values(), done.finished[self.rows], strict=True
        )
        todo = {row: config for row, config, is_finished in asked if not is_finished}
        return todo | rebuilt(labels, np.setdiff1d(lost, self.rows), self._rules, self._market)

    def check_data(self, fingerprints: Mapping[str, str]) -> None:
        state, earlier = self._keeper.state, self._earlier
        if changed := [n for n, v in fingerprints.items() if state.fingerprints.get(n, v) != v]:
            raise StoreError(
                f"{self._location} was computed from other data: the market's fingerprint differs "
                f"in {', '.join(changed)}. {START_AFRESH}"
            )
        state.fingerprints |= fingerprints
        if earlier and earlier.layout.columns not in ((), tuple(self.recording.columns)):
            raise StoreError(f"{self._location} keeps other statistics. {START_AFRESH}")
        if earlier and earlier.contents.root["attributes"].get("tcx_format") == 1:
            calendars = (earlier.labels[n][earlier.begun] for n in ("trade", "renew", "anchor"))
            for trade, renew, anchor in sorted(set(zip(*calendars, strict=True))):
                if reason := correction(self._market["date"].values, trade, renew, anchor):
                    raise StoreError(
                        f"{self._location} holds results of tcx 0.1.0 for trade={trade}, "
                        f"renew={renew}, whose days have been corrected since: "
                        f"{reason.rstrip('.')}. It still opens, but a store never mixes rules. "
                        f"{START_AFRESH}"
                    )

    def admit(self, has_work: bool) -> None:
        """Write the plan to the store. One of format 1 that needs no change keeps its format."""
        keeper, earlier = self._keeper, self._earlier
        if earlier is None:
            keeper.clear()
        elif earlier.contents.manifest:
            announced = (key for entry in earlier.contents.journal for key in entry.checksums)
            for key in announced:
                with suppress(FileNotFoundError):
                    self._location.sync([key])
        needs_frame = has_work and not keeper.frame
        if earlier is None or self.new or needs_frame or earlier.is_frame_broken:
            parts = [earlier.labels] if earlier else []
            if self.new:
                parts.append({str(n): v.values for n, v in coordinates(self.new).variables.items()})
            keeper.set_frame(self.recording.frame(self._market, config_coordinates(_joined(parts))))
        if keeper.frame:
            keeper.settle()

    @contextmanager
    def filling(self) -> Iterator[Callable[[np.ndarray, np.ndarray | Entry], None]]:
        """A function that takes a block's rows with their values, or with a worker's receipt."""
        with committing(self._keeper.commit) as enter:

            def accept(rows: np.ndarray, outcome: np.ndarray | Entry) -> None:
                is_written = isinstance(outcome, Entry)
                enter(outcome if is_written else self.writer.write(rows, outcome, self.progress))  # type: ignore[arg-type]

            yield accept

    @property
    def progress(self) -> Progress:
        return self._keeper.progress

    def close(self, failure: str = "") -> None:
        """After a `failure`, the rows still missing from this sweep are given up."""
        progress = self.progress
        missing = self.rows[~progress.finished[self.rows]]
        if missing.size and not failure:
            raise DamageError(f"{self._location} was damaged during the sweep. Run it again.")
        progress.given_up[missing], progress.failure = True, failure
        if self._keeper.frame:
            self._keeper.settle()


def _layout(recording: Recording, count: int) -> Layout:
    rows = DAILY_ROWS
    if recording.record != "daily":
        rows = int(np.clip(2 ** (count // FEWEST_BLOCKS).bit_length() // 2, *COARSE_ROWS))
    return Layout(tuple(recording.series), recording.size, tuple(recording.columns), rows)


def _joined(parts: Sequence[Labels]) -> Labels:
    """An axis that only some parts have takes, in the others, the value that its absence means."""

    def column(part: Labels, name: str) -> np.ndarray:
        if name in part:
            return part[name]
        dtype = next(each[name].dtype for each in parts if name in each)
        return np.full(len(part[DIM]), AXES[name].absent, dtype)

    names = [name for name in (DIM, *AXES) if any(name in part for part in parts)]
    return {name: np.concatenate([column(part, name) for part in parts]) for name in names}


@contextmanager
def leased_for_results(location: Location) -> Iterator[leases.Lease]:
    """Only what is vacant, or a store that a sweep began, is written to."""
    kind = ownership.kind_at(location)
    attributes = {}
    with suppress(DamageError):
        attributes = location.attributes()
    check_format({**attributes, "tcx_kind": kind or "results"}, "results", location)
    # Results that xarray saved have the stamp, but no state of a sweep.
    is_ours = kind and (not attributes or "tcx_sweep" in attributes or Manifest.at(location))
    if not is_ours and not location.is_vacant():
        check_replaceable(location, ours=False, overwrite=False, what="a results store")
    try:
        with leases.leased(location) as lease:
            yield lease
    except OSError as error:
        raise StoreError(
            f"The sweep into {location} stopped: {error}. Finished configurations are kept, and "
            "the same command resumes."
        ) from error
