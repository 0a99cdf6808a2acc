"""Writing results to Zarr, a chunk of configurations at a time, so that a sweep can resume."""

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

import numpy as np
import xarray as xr
import zarr
from zarr.storage import MemoryStore

from tcx.configs.config import Config
from tcx.configs.fingerprints import fingerprint
from tcx.configs.grids import coordinates
from tcx.configs.index import DIM, ConfigIndex, indexed
from tcx.configs.strategies import BUILT_IN
from tcx.errors import StoreError, TcxWarning
from tcx.results.progress import CONFIGS_PER_CHUNK, SweepState, finished_rows, open_stored
from tcx.results.schema import DAILY, DIMS, assemble
from tcx.storage import checked, leases
from tcx.storage.locations import (
    PARTIAL,
    ROOT,
    Location,
    check_format,
    check_replaceable,
    stamp,
)
from tcx.version import __version__

LABELS_PER_CHUNK = 4096
START_AFRESH = "Use another store, or pass --overwrite (overwrite=True) to start afresh."


@dataclass(frozen=True)
class ChunkWriter:
    """Writes rows that lie in one chunk. Small enough to send along with every task."""

    lease: leases.Lease
    variables: tuple[str, ...]
    configs: int

    def write(self, rows: np.ndarray, block: np.ndarray) -> None:
        self.lease.check()
        contiguous = rows[-1] - rows[0] == len(rows) - 1
        selection = slice(rows[0], rows[-1] + 1) if contiguous else rows
        for column, array in enumerate(_arrays(self)):
            array[selection] = block[:, column]

    def write_from_afar(self, rows: np.ndarray, block: np.ndarray) -> bool:
        """Write from a worker, if it can reach the store. Says whether it did.

        Workers write only full chunks, whose content can never change. So one that outlives its
        client cannot undo what a later sweep adds.
        """
        if len(rows) < CONFIGS_PER_CHUNK or self.lease.token in _unreachable:
            return False
        try:
            self.write(rows, block)
        except Exception:  # The client tries next, and reports the fault if it has it too.
            _unreachable.add(self.lease.token)
            return False
        return True


_unreachable: set[str] = set()


@cache
def _arrays(writer: ChunkWriter) -> list[zarr.Array]:
    store = writer.lease.location.zarr_store(read_only=False)
    group = zarr.open_group(store, mode="r+", use_consolidated=True, zarr_format=3)
    return [checked.writable(group, name) for name in writer.variables]


class ResultsStore:
    """A store under lease: `admit` the configurations, write the missing rows, then `close`."""

    def __init__(
        self,
        lease: leases.Lease,
        configs: Mapping[str, Config],
        variables: Sequence[str] | None,
        overwrite: bool,
    ) -> None:
        self._lease, self._location, self._configs = lease, lease.location, configs
        state = SweepState.at(self._location)
        self._stored = None
        self._state = SweepState(default_variables=variables is None)
        self.variables = tuple(variables or DAILY)
        if state and state.fingerprints and not overwrite:
            self._state, self._stored = state, indexed(open_stored(self._location))
            self.variables = tuple(name for name in DAILY if name in self._stored)
        rules = {c.strategy: c.rule for c in configs.values() if c.strategy not in BUILT_IN}
        strategies = {name: fingerprint(rule) for name, rule in rules.items()}
        if changed := _changed(self._state.strategies, strategies):
            raise StoreError(
                f"{self._location} holds results of another strategy named {changed[0]!r}: its "
                f"function, or a value that it uses, has changed. Rename it. Or: {START_AFRESH}"
            )
        self._state.strategies |= strategies

    def check_variables(self, wanted: Sequence[str]) -> None:
        if absent := [name for name in wanted if name not in self.variables]:
            raise StoreError(
                f"{self._location} keeps {', '.join(self.variables)}, but not {', '.join(absent)}. "
                f"Ask for the same variables. Or: {START_AFRESH}"
            )

    def admit(
        self, market: xr.Dataset, fingerprints: Mapping[str, str]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give each configuration a row. Returns the rows, and which of them are yet to compute."""
        state, stored = self._state, self._stored
        if changed := _changed(state.fingerprints, fingerprints):
            raise StoreError(
                f"{self._location} was computed from other data: the market's fingerprint differs "
                f"in {', '.join(changed)}. {START_AFRESH}"
            )
        state.fingerprints |= fingerprints
        if stored is None:
            self._clear()
            indexes, finished = [], np.zeros(0, dtype=bool)
        else:
            self._check_layout(stored)
            self._location.delete(k for k in self._own_files() if k.endswith(PARTIAL))
            indexes, finished = [stored.xindexes[DIM]], finished_rows(self._location, stored, state)

        labels = [] if stored is None else stored[DIM].values
        row_of = {label: row for row, label in enumerate(labels)}
        new = {label: config for label, config in self._configs.items() if label not in row_of}
        row_of |= {label: row for row, label in enumerate(new, start=len(finished))}
        rows = np.array([row_of[label] for label in self._configs])
        earlier = len(finished)
        finished = np.append(finished, np.zeros(len(new), dtype=bool))
        missing = ~finished[rows]

        if missing.any():
            chunks, counts = np.unique(rows[missing] // CONFIGS_PER_CHUNK, return_counts=True)
            ragged = {*state.ragged, *chunks[counts < CONFIGS_PER_CHUNK].tolist()}
            ragged |= {earlier // CONFIGS_PER_CHUNK} if earlier % CONFIGS_PER_CHUNK else set()
            state.complete, state.ragged = False, sorted(ragged)
            index = ConfigIndex.concat([*indexes, coordinates(new).xindexes[DIM]], DIM)  # type: ignore[list-item]
            self._describe(assemble(market, xr.Coordinates.from_xindex(index), {}))
        self.writer = ChunkWriter(self._lease, self.variables, len(finished))
        return rows, missing

    def close(self) -> None:
        """Mark the store as complete, unless an earlier, wider sweep is still unfinished."""
        self._lease.check()
        _arrays.cache_clear()
        location, state = self._location, self._state
        if not state.complete and finished_rows(location, open_stored(location), state).all():
            state.complete, state.ragged = True, []
            root = location.root_metadata() or {}
            root["attributes"] |= state.attrs()
            location.write(ROOT, json.dumps(root).encode())

    def _check_layout(self, stored: xr.Dataset) -> None:
        if stored[self.variables[0]].encoding["chunks"] != (
            CONFIGS_PER_CHUNK,
            stored.sizes["date"],
        ):
            raise StoreError(f"{self._location} was rewritten with other chunks. {START_AFRESH}")
        if (version := stored.attrs["tcx_version"]) != __version__:
            warnings.warn(
                f"{self._location} holds results from tcx {version}, and this is {__version__}.",
                TcxWarning,
                stacklevel=2,
            )

    def _own_files(self) -> list[str]:
        files = self._location.files_under()
        return [key for key in files if key != ROOT and not key.startswith(f"{leases.FOLDER}/")]

    def _clear(self) -> None:
        # First disown the old chunks, so that a kill cannot leave them to pass as new results.
        attributes = {**stamp("results"), **SweepState().attrs()}
        root = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
        self._lease.check()
        self._location.write(ROOT, json.dumps(root).encode())
        self._location.delete(self._own_files())

    def _describe(self, frame: xr.Dataset) -> None:
        """Write labels and metadata. Labels are only appended, and the root commits them all."""
        files: dict = {}
        draft = MemoryStore(files)
        checked.write_skeleton(
            frame.assign_attrs(self._state.attrs()),
            draft,
            chunks={DIM: CONFIGS_PER_CHUNK},
            label_chunks={DIM: LABELS_PER_CHUNK},
            empty={name: DAILY[name].attrs for name in self.variables},
            dims=DIMS,
        )
        checked.consolidate(draft)
        self._lease.check()
        for key in sorted(files, key=lambda key: key == ROOT):
            self._location.write(key, files[key].to_bytes())


def _changed(recorded: Mapping[str, str], current: Mapping[str, str]) -> list[str]:
    return [name for name, value in current.items() if recorded.get(name, value) != value]


@contextmanager
def results_store(
    location: Location,
    configs: Mapping[str, Config],
    variables: Sequence[str] | None,
    overwrite: bool,
) -> Iterator[ResultsStore]:
    if SweepState.at(location) or location.attributes().get("tcx_kind") == "market":
        check_format(location.attributes(), "results", location)
    elif not location.is_vacant() and not _was_only_begun(location):
        check_replaceable(location, ours=False, overwrite=overwrite, what="a results store")
    try:
        with leases.leased(location) as lease:
            yield ResultsStore(lease, configs, variables, overwrite)
    except OSError as error:
        raise StoreError(
            f"The sweep into {location} stopped: {error}. Finished configurations are kept, and "
            "the same command resumes."
        ) from error


def _was_only_begun(location: Location) -> bool:
    """Whether all that is here was left by a sweep killed before it wrote the root."""
    filesystem = location.filesystem
    if not filesystem.isdir(location.path()):
        return False
    names = [path.rpartition("/")[2] for path in filesystem.ls(location.path(), detail=False)]
    return all(
        name == leases.FOLDER or (name.startswith(ROOT) and name.endswith(PARTIAL))
        for name in names
    )
