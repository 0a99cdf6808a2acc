"""Results from a Zarr store or a netCDF file."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from tcx.configs.axes import AXES
from tcx.configs.index import DIM, ConfigIndex, indexed
from tcx.errors import SelectionError, StoreError
from tcx.results.netcdf import read_netcdf
from tcx.results.progress import (
    ATTRIBUTE,
    CONFIGS_PER_CHUNK,
    SweepState,
    finished_rows,
    open_stored,
)
from tcx.results.schema import DAILY, FOR_SMOOTHING
from tcx.storage.checked import with_dask
from tcx.storage.clients import workers_can_see
from tcx.storage.locations import Location, PathLike, check_format

CONFIGS_PER_TASK = 4 * CONFIGS_PER_CHUNK


def open_results(path_or_url: PathLike, *, partial: bool = False) -> xr.Dataset:
    """Open results lazily, from a Zarr store or a netCDF file, selectable by their axes.

    An unfinished store is an error that says what is missing. With `partial=True` it gives the
    configurations that are done.
    """
    location = Location.of(path_or_url)
    if location.root_metadata() is None:
        return _lazy(_open_file(location), location)
    check_format(location.attributes(), "results", location)
    state = SweepState.at(location)
    if state and not state.fingerprints:
        raise StoreError(f"{location} is unfinished, with no results yet. Run the sweep again.")
    stored = _checked(open_stored(location), location)
    if state and not state.complete:
        finished = finished_rows(location, stored, state)
        if not (partial or finished.all()):
            missing = stored[DIM].values[~finished]
            raise StoreError(
                f"{location} is unfinished: {len(missing):,} of {len(finished):,} configurations "
                f"are missing, the first being {missing[0]!r}. Run the same sweep again to resume "
                "it, or read the finished ones with --partial (partial=True)."
            )
        stored = stored.isel({DIM: np.flatnonzero(finished)})
    if state and state.default_variables and stored["alpha"].isnull().all():
        stored = stored.drop_vars(FOR_SMOOTHING, errors="ignore")
    return _lazy(stored, location)


def open_selection(
    path: PathLike, wanted: Mapping[str, Sequence[str]], *, partial: bool
) -> xr.Dataset:
    """Open results and select by axis values written as text. Cubes and slices work too."""
    results = open_results(path, partial=partial)
    for name, texts in wanted.items():
        if name not in results.coords:
            raise SelectionError(f"{path} has no axis {name}.")
        axis = results[name]
        if axis.dims == (DIM,):
            results = results.sel({name: [text.strip() for text in texts]})
            continue
        index = ConfigIndex({name: np.ravel(axis.values)}, [name], dim=name)
        positions = index.sel({name: list(texts)}).dim_indexers[name]
        results = results.isel({name: positions}) if axis.dims == (name,) else results
        if axis.dims not in ((), (name,)):
            raise SelectionError(f"In {path}, select by {', '.join(map(str, axis.dims))} instead.")
    return results


def open_rows(location: Location, rows: np.ndarray, variables: Sequence[str]) -> xr.Dataset:
    """The part of a store that a sweep has just finished."""
    stored = open_stored(location)
    stored = stored.drop_vars([name for name in DAILY if name not in variables], errors="ignore")
    is_prefix = np.array_equal(rows, np.arange(len(rows)))
    return _lazy(stored.isel({DIM: slice(len(rows)) if is_prefix else rows}), location)


def _open_file(location: Location) -> xr.Dataset:
    if not location.filesystem.isfile(location.path()):
        problem = "does not exist" if location.is_vacant() else "is not a finished Zarr store"
        raise StoreError(f"{location} {problem}.")
    dataset = read_netcdf(location)
    check_format(dataset.attrs, "results", location)
    return _checked(dataset, location)


def _checked(dataset: xr.Dataset, location: Location) -> xr.Dataset:
    if "tcx_kind" not in dataset.attrs and not any(name in dataset.coords for name in AXES):
        raise StoreError(f"{location} does not hold tcx results.")
    return dataset


def _lazy(stored: xr.Dataset, location: Location) -> xr.Dataset:
    order = [name for name in DAILY if name in stored.data_vars]
    results = stored[[*order, *(name for name in stored.data_vars if name not in order)]]
    results.attrs = {name: value for name, value in stored.attrs.items() if name != ATTRIBUTE}
    chunks = {DIM: CONFIGS_PER_TASK} if workers_can_see(location) else None
    return indexed(with_dask(results, chunks, prefix="tcx-results-"))
