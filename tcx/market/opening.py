"""Markets from Zarr."""

import os
from collections import OrderedDict
from collections.abc import Hashable
from pathlib import Path

import xarray as xr

from tcx.errors import StoreError
from tcx.market.schema import check_market
from tcx.storage import checked, manifests
from tcx.storage.direct import read_directly
from tcx.storage.guards import Guard, lost_manifest
from tcx.storage.locations import ROOT, Location, PathLike, check_format

ADVICE = "Copy the store again, or ingest the files again. `tcx check` lists all damage."
# Dask layers are named for where they read, so a sweep can tell after any slicing or masking.
URL_LAYER = "tcx-url-"
LOCAL_LAYER = "tcx-local-"
MOST_LAYERS = 4096

# The store and the variable that each Dask layer reads.
_layers: OrderedDict[str, tuple[Location, str]] = OrderedDict()


def open_market(path_or_url: PathLike) -> xr.Dataset:
    """Open a market store lazily, as a Dataset with dims (date, stock).

    A missing, damaged or misplaced chunk raises a TcxError when its data is used.
    """
    return open_guarded(guard_of(Location.of(path_or_url)))


def open_guarded(guard: Guard) -> xr.Dataset:
    location = guard.location
    # On a local disk, the arrays' own metadata is cheap to read and cannot be stale.
    market = checked.with_labels(checked.open_checked(guard, consolidated=location.is_url))
    check_market(market)
    chunks = market["cap"].encoding["preferred_chunks"]
    prefix = URL_LAYER if location.is_url else LOCAL_LAYER
    market = checked.with_dask(read_directly(market, guard, prefix=prefix), chunks, prefix=prefix)
    for name in guard.arrays & market.variables.keys():
        for layer in market.variables[name].data.dask.layers if market[name].chunks else ():
            _layers[layer] = location, name
    while len(_layers) > MOST_LAYERS:
        _layers.popitem(last=False)
    return market


def guard_of(location: Location) -> Guard:
    root = location.root_metadata() or {}
    check_format(root.get("attributes", {}), "market", location)
    manifest = None
    expected = manifests.expects_manifest(location, root)
    if expected and not (manifest := manifests.Manifest.at(location)):
        raise lost_manifest(location, ADVICE)
    return Guard.of(location, root, manifest, ADVICE)


def layer_state(name: str) -> Hashable | None:
    """A value that changes whenever what a Dask layer of `open_market` reads may have changed.

    None for any other layer, and when in doubt.
    """
    if name not in _layers:
        return None
    location, variable = _layers[name]
    try:
        if location.is_url:
            # A market at a URL is never changed in part, and the root has its identity.
            return location.read(ROOT)
        files = tuple(_file_states(Path(location.address, variable)))
        return (location.attributes().get(manifests.IDENTITY), files) if files else None
    except (OSError, StoreError):
        return None


def _file_states(folder: Path | str) -> list[tuple[str, int, int, int]]:
    states = []
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_dir():
                states += _file_states(entry.path)
            else:
                found = entry.stat()
                states.append((entry.path, found.st_size, found.st_mtime_ns, found.st_ino))
    return sorted(states)
