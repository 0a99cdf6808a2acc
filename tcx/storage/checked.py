"""Opening a Zarr store through its guard."""

import uuid
from collections.abc import Mapping
from typing import Any

import xarray as xr

from tcx.errors import StoreError, TcxError
from tcx.storage.adapters import ReadingStore
from tcx.storage.guards import Guard
from tcx.storage.locations import ROOT, DamageError
from tcx.storage.manifests import IDENTITY


def open_checked(
    guard: Guard, *, consolidated: bool, group: str | None = None, decode_times: bool = True
) -> xr.Dataset:
    """Open a store without reading its data and without Dask. No dimension has an index yet."""
    location = guard.location
    try:
        dataset = xr.open_dataset(
            ReadingStore(guard),  # type: ignore[arg-type]
            engine="zarr",
            group=group,
            consolidated=consolidated and bool(guard.arrays),
            cache=False,
            decode_times=decode_times,
            create_default_indexes=False,
            # Format 2 allows a pickle codec, which would run code from the store.
            zarr_format=3,
        )
    except TcxError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        if not location.root_metadata():
            raise StoreError(f"There is no Zarr store (format 3) at {location}.") from error
        raise DamageError(f"{location} cannot be opened: {error}. {guard.advice}") from error
    expected = {name for name in guard.arrays if "/" not in name and group is None}
    if lost := sorted(expected - dataset.variables.keys()):
        raise DamageError(f"{location} is missing the file {lost[0]}/{ROOT}. {guard.advice}")
    return dataset


def with_labels(dataset: xr.Dataset) -> xr.Dataset:
    """Read the 1-D variables here and now, and index the dimensions that have labels."""
    read = {
        name: _as_objects(variable.compute())
        for name, variable in dataset.variables.items()
        if variable.ndim < 2
    }
    labelled = dataset.assign({n: v for n, v in read.items() if n in dataset.data_vars})
    return labelled.assign_coords({n: v for n, v in read.items() if n in dataset.coords})


def with_dask(dataset: xr.Dataset, chunks: Mapping[Any, int] | None, *, prefix: str) -> xr.Dataset:
    """Chunk the variables of two or more dimensions, unless `chunks` is None."""
    dataset = dataset.drop_encoding()
    dataset.attrs = {name: value for name, value in dataset.attrs.items() if name != IDENTITY}
    if chunks is None:
        return dataset
    large = xr.Dataset({n: v for n, v in dataset.variables.items() if v.ndim > 1 and not v.chunks})
    sizes = {dim: size for dim, size in chunks.items() if dim in large.dims}
    # A store may be replaced under the same name, so no two openings share Dask keys.
    large = large.chunk(sizes, name_prefix=prefix, token=uuid.uuid4().hex)
    return dataset.assign({name: _as_objects(v) for name, v in large.variables.items()})


def _as_objects(variable: xr.Variable) -> xr.Variable:
    """NumPy's new string type is not yet welcome everywhere in pandas and netCDF."""
    return variable.astype(object) if variable.dtype.kind == "T" else variable
