"""A results store under a sweep: which rows it has, which it gains, and what it refuses."""

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
import xarray as xr
from zarr.storage import MemoryStore

from tcx.configs.config import Config
from tcx.configs.fingerprints import fingerprint
from tcx.configs.grids import coordinates
from tcx.configs.index import DIM, config_coordinates
from tcx.configs.strategies import BUILT_IN
from tcx.errors import StoreError, TcxWarning
from tcx.results.progress import CONFIGS_PER_CHUNK, SweepState, finished_rows, open_stored
from tcx.results.schema import DAILY, DIMS, assemble
from tcx.results.writing import ChunkWriter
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
        self._identity = checked.new_identity()
        earlier = SweepState.at(self._location)
        self.has_earlier_results = earlier is not None
        self._stored: xr.Dataset | None = None
        self._finished = np.zeros(0, dtype=bool)
        self._state = SweepState(default_variables=variables is None)
        self.variables = tuple(variables or DAILY)
        if earlier and earlier.fingerprints and not overwrite:
            self._take_up_earlier_work(earlier)
        rules = {c.strategy: c.rule for c in configs.values() if c.strategy not in BUILT_IN}
        strategies = {name: fingerprint(rule) for name, rule in rules.items()}
        if changed := _changed(self._state.strategies, strategies):
            raise StoreError(
                f"{self._location} holds results of another strategy named {changed[0]!r}: its "
                f"function, or a value that it uses, has changed. Rename it. Or: {START_AFRESH}"
            )
        self._state.strategies |= strategies
        self._state.scores |= {name: r._variable for name, r in rules.items() if r._variable}

    def _take_up_earlier_work(self, state: SweepState) -> None:
        """Only finished rows bind a sweep, so one that failed at once can be mended and rerun."""
        stored = open_stored(self._location)
        variables = tuple(name for name in DAILY if name in stored)
        if stored[variables[0]].encoding["chunks"] != (CONFIGS_PER_CHUNK, stored.sizes["date"]):
            raise StoreError(f"{self._location} was rewritten with other chunks. {START_AFRESH}")
        finished = finished_rows(self._location, stored, state)
        if not finished.any():
            return
        if (version := stored.attrs["tcx_version"]) != __version__:
            warnings.warn(
                f"{self._location} holds results from tcx {version}, and this is {__version__}.",
                TcxWarning,
                stacklevel=2,
            )
        state.keep_only(stored.isel({DIM: finished}))
        self._identity = {checked.IDENTITY: stored.attrs[checked.IDENTITY]}
        self._state, self._stored, self._finished = state, stored, finished
        self.variables = variables

    def lacking(self) -> list[Config]:
        """The configurations asked for that are not finished."""
        done = set() if self._stored is None else set(self._stored[DIM].values[self._finished])
        return [config for label, config in self._configs.items() if label not in done]

    def check_variables(self, wanted: Sequence[str]) -> None:
        if absent := [name for name in wanted if name not in self.variables]:
            raise StoreError(
                f"{self._location} keeps {', '.join(self.variables)}, but not {', '.join(absent)}. "
                f"Ask for the same variables. Or: {START_AFRESH}"
            )

    def check_data(self, fingerprints: Mapping[str, str]) -> None:
        state = self._state
        if changed := _changed(state.fingerprints, fingerprints):
            raise StoreError(
                f"{self._location} was computed from other data: the market's fingerprint differs "
                f"in {', '.join(changed)}. {START_AFRESH}"
            )
        state.fingerprints |= fingerprints

    def admit(self, market: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        """Give each configuration a row. Returns the rows, and those that `lacking` will fill."""
        state, stored, finished = self._state, self._stored, self._finished
        if stored is None:
            self._clear()
        else:
            self._location.delete(k for k in self._own_files() if k.endswith(PARTIAL))

        labels: list[str] = [] if stored is None else stored[DIM].values.tolist()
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
            added = coordinates(new)
            parts = [added] if stored is None else [stored.coords, added]
            columns = {n: np.concatenate([part[n].values for part in parts]) for n in added}
            self._describe(assemble(market, config_coordinates(columns), {}))
        self.writer = ChunkWriter(self._lease, self._identity[checked.IDENTITY], self.variables)
        return rows, rows[missing]

    def close(self) -> None:
        """Mark the store as complete, unless an earlier, wider sweep is still unfinished."""
        self._lease.check()
        location, state = self._location, self._state
        if not state.complete and finished_rows(location, open_stored(location), state).all():
            state.complete, state.ragged = True, []
            root = location.root_metadata() or {}
            root["attributes"] |= state.attrs()
            location.write(ROOT, json.dumps(root).encode())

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
            frame.assign_attrs({**self._state.attrs(), **self._identity}),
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
