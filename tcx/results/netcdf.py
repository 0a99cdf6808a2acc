"""Results as netCDF-4 files that describe themselves."""

import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr

from tcx.errors import StoreError
from tcx.progress import dask_progress
from tcx.results.schema import CONVENTIONS, without_locations
from tcx.results.summaries import has_statistics, summary
from tcx.storage import disk
from tcx.storage.locations import Location, stamp

CELLS_PER_BLOCK = 2**21
# Attributes that name what the export added, so that reading gives back what was exported.
ADDED_VARIABLES = "tcx_summary_variables"
_FILE_ATTRS = {
    "Conventions": "CF-1.11",
    "title": "Portfolio backtests under proportional transaction costs, by tcx",
}


def write_netcdf(results: xr.Dataset, path: Path, progress: bool | None) -> None:
    """Write from this process alone, a block at a time: HDF5 is not safe for several writers."""
    dataset = results.drop_encoding()
    added: dict[Any, xr.Variable] = {}
    if has_statistics(dataset):
        dataset = _in_blocks(dataset)
        added = {n: v.variable for n, v in summary(dataset).items() if n not in dataset.variables}
    dataset = dataset.assign(added).drop_indexes(list(dataset.xindexes)).copy()
    attrs = {"source": "unknown", "conventions_used": CONVENTIONS, **results.attrs}
    dataset.attrs = _shareable(
        {**_FILE_ATTRS, **stamp("results"), **attrs, ADDED_VARIABLES: " ".join(added)}
    )
    encoding = {}
    for name, variable in dataset.variables.items():
        described = {"long_name": str(name), **_shareable(variable.attrs)}
        if variable.dtype.kind == "M":
            variable.attrs = {**described, "standard_name": "time"}
        else:
            variable.attrs = {"units": "1", **described}
        if variable.chunks and variable.dtype.byteorder == "<":
            # Zarr spells out the byte order. xarray fails to drop it under Dask, and netCDF warns.
            native = np.empty((0,) * variable.ndim, variable.dtype.name)
            variable.data = variable.data.map_blocks(np.asarray, meta=native)
        if variable.ndim and variable.size and variable.dtype.kind in "fi":
            # Whole series are what readers ask for.
            whole = variable.dims if variable.ndim == 1 or "date" not in variable.dims else ["date"]
            shape = [size if dim in whole else 1 for dim, size in variable.sizes.items()]
            encoding[name] = {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": shape}
    try:
        with (
            dask.config.set(scheduler="synchronous"),
            dask_progress("Writing", progress=progress) as callback,
            callback,
        ):
            _save(partial(dataset.to_netcdf, engine="netcdf4", encoding=encoding), path)
    except RuntimeError as error:  # As netCDF4 reports a full disk.
        raise OSError(str(error)) from error


def _save(to_netcdf: Callable[..., Any], path: Path) -> None:
    """On Windows, the netCDF library cannot open a path with letters beyond ASCII."""
    try:
        to_netcdf(path)
    except (OSError, UnicodeError):
        if str(path).isascii():
            raise
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            if folder.isascii():
                to_netcdf(Path(folder, "results.nc"))
                shutil.copyfile(Path(folder, "results.nc"), path)
            else:  # The user's own name has such letters.
                path.write_bytes(to_netcdf())


def open_netcdf(path: Path, **options: Any) -> xr.Dataset:
    """Lazily, or from memory where the library cannot open the path."""
    opening: Any = partial(xr.open_dataset, engine="netcdf4", cache=False, **options)
    # From 2026.12, xarray reuses an open file with the same path and arguments, even one that has
    # been replaced since. Reading ignores `clobber`, so that tells the two apart.
    status = disk.patiently(path.stat)
    opening = partial(opening, clobber=hash((status.st_ino, status.st_mtime_ns, status.st_size)))
    if str(path).isascii():
        return disk.patiently(opening, path)
    try:
        return opening(path)
    except (OSError, UnicodeError):
        return opening(disk.read(path))


def read_netcdf(location: Location) -> xr.Dataset:
    """A local file opens lazily. One at a URL is fetched whole."""
    try:
        if location.is_url:
            dataset = xr.open_dataset(location.read("") or b"", engine="netcdf4", cache=False)
        else:
            dataset = open_netcdf(Path(location.address))
    except (OSError, ValueError) as error:
        # The library's own errors have negative numbers.
        if (getattr(error, "errno", None) or 0) > 0:
            raise StoreError(f"Cannot read {location}: {error}") from error
        raise StoreError(f"{location} is neither a Zarr store nor a whole netCDF file.") from error
    if ADDED_VARIABLES not in dataset.attrs:
        return dataset
    dataset = dataset.drop_vars(dataset.attrs[ADDED_VARIABLES].split(), errors="ignore")
    for name in (ADDED_VARIABLES, *_FILE_ATTRS):
        if name == ADDED_VARIABLES or dataset.attrs.get(name) == _FILE_ATTRS[name]:
            del dataset.attrs[name]
    for variable in dataset.variables.values():
        if variable.dtype.kind in "OUT":
            variable.attrs.pop("units", None)
        elif variable.dtype.kind == "M":
            variable.attrs.pop("standard_name", None)
    return dataset


def _in_blocks(dataset: xr.Dataset) -> xr.Dataset:
    rows = max(CELLS_PER_BLOCK // dataset.sizes["date"], 1)
    return dataset.assign(
        {
            name: array.variable.chunk({dim: -1 if dim == "date" else rows for dim in array.dims})
            for name, array in dataset.items()
            if array.ndim > 1 and not array.chunks
        }
    )


def _shareable(attrs: dict[Any, Any]) -> dict[Any, Any]:
    """Attributes of types that netCDF has, without paths or credentials."""
    shared = {}
    for name, value in attrs.items():
        is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
        is_numeric = is_number or (isinstance(value, np.ndarray) and value.dtype.kind in "fiu")
        shared[name] = value if is_numeric else without_locations(str(value))
    return shared
