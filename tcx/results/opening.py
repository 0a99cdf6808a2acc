"""Results from a Zarr store or a netCDF file."""

import warnings
from collections.abc import Collection, Hashable, Mapping, Sequence

import numpy as np
import xarray as xr

from tcx.configs import hidden
from tcx.configs.axes import AXES
from tcx.configs.index import DIM, ConfigIndex, indexed, revealed
from tcx.errors import SelectionError, StoreError, TcxWarning
from tcx.results.contents import ADVICE, Contents
from tcx.results.frames import COLUMN, TABLE_GROUP
from tcx.results.netcdf import read_netcdf
from tcx.results.progress import ATTRIBUTE, Progress
from tcx.results.records import table_summary, with_table
from tcx.results.schema import FOR_SMOOTHING, SERIES, with_origin
from tcx.storage import ownership
from tcx.storage.checked import with_dask, with_labels
from tcx.storage.clients import workers_can_see
from tcx.storage.guards import lost_manifest
from tcx.storage.locations import DamageError, Location, PathLike, check_format

BLOCKS_PER_TASK = 4
CONFIGS_PER_TASK = 128
# The table travels as a variable under this name, so that it follows every selection.
_TABLE = "tcx_table"

hidden.install()


def open_results(path_or_url: PathLike, *, partial: bool = False) -> xr.Dataset:
    """Open results lazily, from a Zarr store or a netCDF file, selectable by their axes.

    An unfinished store is an error that says what is missing. With `partial=True` it gives the
    configurations that are done. Configurations that failed are left out.
    """
    return open_selection(path_or_url, {}, partial=partial)


def open_selection(
    path: PathLike, wanted: Mapping[str, Sequence[str]], *, partial: bool, summary: bool = False
) -> xr.Dataset:
    """Open results and select by axis values written as text. Cubes and slices work too.

    With `summary`, a store that keeps its summary gives that in place of its series.
    """
    location = Location.of(path)
    if location.is_file():
        dataset = with_labels(read_netcdf(location))
        check_format(dataset.attrs, "results", location)
        results = _lazy(_checked(dataset, location), location, CONFIGS_PER_TASK)
        return with_origin(_selected(results, wanted, location))
    contents = _contents(location)
    stored = with_labels(_checked(contents.open(), location))
    stored = _with_raw_table(stored, contents, summary)
    if contents.state:
        stored = _finished_part(stored, contents, partial)
        if contents.state.default_variables and stored["alpha"].isnull().all():
            stored = stored.drop_vars(FOR_SMOOTHING, errors="ignore")
    if summary and _TABLE in stored:
        # The series are not read, and so need no Dask graph.
        results, table = _apart(_selected(_lazy(stored, location, None), wanted, location))
        return table_summary(results, table, _columns(contents))
    results = _selected(_lazy(stored, location, _task_size(contents)), wanted, location)
    return _as_shown(results, contents)


def what_is_lacking(path: PathLike) -> str | None:
    """In a line, what `partial=True` leaves out of a store. None if nothing."""
    location = Location.of(path)
    if location.is_file() or not (progress := _progress(_contents(location))):
        return None
    counts = {
        "are still to compute, by the same sweep": progress.missing.sum(),
        "are left out since a sweep failed, and `tcx check` names them": progress.given_up.sum(),
    }
    total = len(progress.finished)
    return "; ".join(f"{n:,} of {total:,} {text}" for text, n in counts.items() if n) or None


def open_rows(
    location: Location, rows: np.ndarray, configs: xr.Coordinates, series: Sequence[str]
) -> xr.Dataset:
    """The part of a store that a sweep has just finished, whose labels it knows."""
    contents = Contents.at(location)
    stored = contents.open()
    unwanted = [DIM, *AXES, *(name for name in SERIES if name not in series)]
    stored = with_labels(stored.drop_vars(unwanted, errors="ignore"))
    stored = _with_raw_table(stored, contents, False).isel({DIM: _as_slice(rows)})
    return _as_shown(_lazy(stored, location, _task_size(contents)).assign_coords(configs), contents)


def _contents(location: Location) -> Contents:
    contents = Contents.at(location)
    if contents.has_lost_manifest:
        raise lost_manifest(location, ADVICE)
    if not contents.root and ownership.kind_at(location):
        raise DamageError(f"{location} is missing the file zarr.json. Copy the store again.")
    if not contents.root:
        problem = "does not exist" if location.is_vacant() else "is not a finished Zarr store"
        raise StoreError(f"{location} {problem}.")
    return contents


def _progress(contents: Contents) -> Progress | None:
    """None where nothing is missing, or no sweep has left a record."""
    is_under_way = contents.state and contents.layout and not contents.state.complete
    return contents.progress()[0] if is_under_way else None


def _finished_part(stored: xr.Dataset, contents: Contents, partial: bool) -> xr.Dataset:
    if not (progress := _progress(contents)):
        return stored
    location, labels = contents.location, stored[DIM].values
    if progress.missing.any() and not partial:
        missing = labels[progress.missing]
        raise StoreError(
            f"{location} is unfinished: {len(missing):,} of {len(labels):,} configurations "
            f"are missing, the first being {missing[0]!r}. Run the same sweep again to resume "
            "it, or read the finished ones with --partial (partial=True)."
        )
    if progress.failure and not (partial or progress.finished.any()):
        raise StoreError(f"{location} has no results, since its sweep failed. {progress.failure}")
    if progress.failure and not partial:
        warnings.warn(
            f"{location} lacks {progress.given_up.sum():,} of its {len(labels):,} configurations, "
            f"since its last sweep failed. {progress.failure}",
            TcxWarning,
            stacklevel=4,
        )
    return stored.isel({DIM: _as_slice(np.flatnonzero(progress.finished))})


def _selected(
    results: xr.Dataset, wanted: Mapping[str, Sequence[str]], place: Location
) -> xr.Dataset:
    shown, results = set(results.coords), revealed(results, wanted)
    for name, texts in wanted.items():
        if name not in results.coords:
            raise SelectionError(f"{place} has no axis {name}.")
        axis = results[name]
        if axis.dims == (DIM,):
            results = results.sel({name: [text.strip() for text in texts]})
            continue
        index = ConfigIndex({name: np.ravel(axis.values)}, [name], dim=name)
        positions = index.sel({name: list(texts)}).dim_indexers[name]
        results = results.isel({name: positions}) if axis.dims == (name,) else results
        if axis.dims not in ((), (name,)):
            raise SelectionError(f"In {place}, select by {', '.join(map(str, axis.dims))} instead.")
    added = set(results.coords) - shown
    return indexed(_without_axes(results, added)) if added else results


def _without_axes(results: xr.Dataset, names: Collection[Hashable]) -> xr.Dataset:
    shared = [name for name in (DIM, *AXES) if isinstance(results.xindexes.get(name), ConfigIndex)]
    return results.drop_indexes(shared).drop_vars(names)


def _with_raw_table(stored: xr.Dataset, contents: Contents, summary: bool) -> xr.Dataset:
    """Coarse results always need it, for the statistics that their series do not give."""
    if not _columns(contents) or not (summary or "record" in stored.attrs):
        return stored
    return stored.assign({_TABLE: contents.open(group=TABLE_GROUP).variables["table"]})


def _as_shown(results: xr.Dataset, contents: Contents) -> xr.Dataset:
    if _TABLE not in results:
        return with_origin(results)
    return with_table(*_apart(results), _columns(contents))


def _apart(results: xr.Dataset) -> tuple[xr.Dataset, xr.Variable]:
    return results.drop_vars(_TABLE), results.variables[_TABLE].transpose(..., COLUMN)


def _columns(contents: Contents) -> tuple[str, ...]:
    return contents.layout.columns if contents.layout else ()


def _task_size(contents: Contents) -> int:
    return BLOCKS_PER_TASK * contents.layout.rows_per_block if contents.layout else CONFIGS_PER_TASK


def _as_slice(rows: np.ndarray) -> slice | np.ndarray:
    return slice(len(rows)) if np.array_equal(rows, np.arange(len(rows))) else rows


def _checked(dataset: xr.Dataset, location: Location) -> xr.Dataset:
    if "tcx_kind" not in dataset.attrs and not any(name in dataset.coords for name in AXES):
        raise StoreError(f"{location} does not hold tcx results.")
    return dataset


def _lazy(stored: xr.Dataset, location: Location, task_size: int | None) -> xr.Dataset:
    order = [name for name in SERIES if name in stored.data_vars]
    results = stored[[*order, *(name for name in stored.data_vars if name not in order)]]
    results.attrs = {name: value for name, value in stored.attrs.items() if name != ATTRIBUTE}
    chunks = {DIM: task_size} if task_size and workers_can_see(location) else None
    return indexed(with_dask(results, chunks, prefix="tcx-results-"))
