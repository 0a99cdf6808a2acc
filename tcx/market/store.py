"""Markets into Zarr. Each write is whole or absent."""

import tempfile
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from tcx.errors import MarketError, StoreError
from tcx.market.opening import ADVICE, guard_of, layer_state, open_guarded, open_market
from tcx.market.schema import DIMS, VARIABLES, check_market, yields_of
from tcx.market.storable import check_names, store_attributes, store_variables
from tcx.storage import ownership, publishing
from tcx.storage.adapters import DraftStore
from tcx.storage.atomic import swap_in, workspace
from tcx.storage.encodings import create_floats
from tcx.storage.guards import Guard, array_of
from tcx.storage.leases import leased
from tcx.storage.locations import ROOT, Location, PathLike, check_replaceable, stamp
from tcx.storage.manifests import IDENTITY, Manifest, checksum

__all__ = ["CHUNKS", "add_to_store", "layer_state", "market_writer", "open_market", "save_market"]

CHUNKS = (256, 4096)
# The root attribute in which xarray looks for the variables that are coordinates.
COORDINATES = "coordinates"


class MarketWriter:
    """Fills a new store: `start` once, then `write` until every cell is set."""

    def __init__(self, scratch: Path, draft: DraftStore) -> None:
        self.scratch, self._draft = scratch, draft
        self.attrs: dict[str, Any] = {}
        self._arrays: dict[str, zarr.Array] = {}

    def start(
        self, skeleton: xr.Dataset, panels: Sequence[str], progress: bool | None = False
    ) -> None:
        """Write all that `skeleton` has, and create the (date, stock) variables `panels`."""
        sizes = {dim: skeleton.sizes.get(dim, 0) for dim in DIMS}
        blank = xr.Variable(DIMS, np.broadcast_to(np.nan, list(sizes.values())))
        check_market(skeleton.assign(dict.fromkeys(panels, blank)))
        check_names([*skeleton.variables, *panels])
        # xarray's list of coordinates is split at spaces, so such names become data variables.
        coordinates = sorted({*map(str, skeleton.coords)} - {*skeleton.dims})
        coordinates = [name for name in coordinates if len(name.split()) == 1]
        self.attrs = {**skeleton.attrs, **self.attrs, COORDINATES: " ".join(coordinates)}
        store_variables(skeleton.variables, self._draft, CHUNKS, progress)
        chunks = dict(zip(DIMS, map(min, CHUNKS, sizes.values()), strict=True))
        for name in panels:
            attributes = {"long_name": VARIABLES[name].description} if name in VARIABLES else {}
            self._arrays[name] = create_floats(self._draft, name, sizes, chunks, attributes)

    def write(self, name: str, values: np.ndarray, *, date: int = 0, stock: int = 0) -> None:
        """Set a rectangle whose first cell is at positions `date` and `stock`."""
        rows, columns = values.shape
        self._arrays[name][date : date + rows, stock : stock + columns] = values

    def market(self) -> xr.Dataset:
        """The draft, lazily, once every cell is set. It cannot be read after `finish`."""
        manifest = Manifest("market", "", {**self._draft.checksums})
        market = open_guarded(Guard.of(self._draft.location, {}, manifest, ADVICE))
        market.attrs = {name: value for name, value in self.attrs.items() if name != COORDINATES}
        return market.set_coords(self.attrs[COORDINATES].split())

    def finish(self) -> None:
        _seal(self._draft, {**self.attrs, IDENTITY: uuid.uuid4().hex})


@contextmanager
def market_writer(target: PathLike, *, overwrite: bool) -> Iterator[MarketWriter]:
    """Write a market that appears at `target` only if the block succeeds."""
    location = Location.of(target)
    _check_target(location, overwrite)
    local = Path(tempfile.gettempdir(), "upload") if location.is_url else Path(location.address)
    with workspace(local) as folder:
        (folder / "scratch").mkdir()
        with DraftStore(folder / "draft") as draft:
            writer = MarketWriter(folder / "scratch", draft)
            yield writer
            writer.finish()
        if location.is_url:
            _upload(draft.folder, location, overwrite)
            return
        with publishing.turn_to_replace(local):
            _check_target(location, overwrite)
            manifest = Manifest.at(location)
            replaced = {*ownership.arrays_in(location), *(manifest.arrays if manifest else ())}
            publishing.carry_over(location, draft.folder, without=replaced)
            swap_in(draft.folder, local)


def save_market(
    market: xr.Dataset, store: PathLike, *, overwrite: bool = False, progress: bool | None = None
) -> xr.Dataset:
    """Write any market, however sliced or extended, as a store with checksums, and open it.

    A lazy market is written a few chunks at a time, and may come from `store` itself. The values
    are kept as they are: only `ingest` cleans.

    Parameters
    ----------
    store : a path or URL.
    overwrite : whether to replace a market that tcx wrote at `store`.
    progress : whether to show a progress bar. By default, in a terminal or a notebook.
    """
    check_market(market)
    if "rf" in market.variables and "stock" in market.variables["rf"].dims:
        market = market.assign(rf=("date", yields_of(market), market.variables["rf"].attrs))
    with market_writer(store, overwrite=overwrite) as writer:
        writer.start(market, (), progress)
    return open_market(store)


def add_to_store(
    store: PathLike,
    variables: Mapping[str, xr.DataArray],
    *,
    overwrite: bool = False,
    attrs: Mapping[str, Any] | None = None,
    progress: bool | None = False,
) -> xr.Dataset:
    """Add variables to a local market store, all or none, update its attributes, and open it.

    They may be lazy, and read from the store itself. No other variable is written again.
    """
    location = Location.of(store)
    market = open_market(store)
    if location.is_url or location.attributes().get("tcx_kind") != "market":
        raise StoreError(
            f"{location} is not a local market store that tcx wrote, so nothing can be added to "
            "it. Write a new one with tcx.save_market."
        )
    identity, target = location.attributes().get(IDENTITY), Path(location.address)
    _check_additions(location, market, variables, overwrite)
    with workspace(target) as folder, DraftStore(folder / "draft") as draft:
        store_variables({n: a.variable for n, a in variables.items()}, draft, CHUNKS, progress)
        for name, array in variables.items():
            # Some attributes tell what was found while the values were computed.
            store_attributes(draft, name, array.attrs)
        with publishing.turn_to_replace(target):
            # Another process may have added variables meanwhile, and those stay.
            attributes = location.attributes()
            if attributes.get(IDENTITY) != identity:
                raise StoreError(f"{location} was replaced meanwhile, so nothing was added.")
            _check_additions(location, open_market(store), variables, overwrite)
            draft.checksums |= _checksums(guard_of(location), without=variables)
            publishing.carry_over(location, draft.folder, without=variables)
            if "rf" in variables and "rf" not in market.data_vars:
                names = {*attributes.get(COORDINATES, "").split(), "rf"}
                attributes[COORDINATES] = " ".join(sorted(names))
            _seal(draft, {IDENTITY: uuid.uuid4().hex, **attributes, **(attrs or {})})
            swap_in(draft.folder, target)
    return open_market(store)


def _check_additions(
    location: Location, market: xr.Dataset, variables: Mapping[str, xr.DataArray], overwrite: bool
) -> None:
    check_names([*market.variables, *variables])
    for name, array in variables.items():
        if name in market.dims:
            raise MarketError(f"A market's {name} labels cannot be replaced. Choose another name.")
        if name in market.variables and not overwrite:
            raise StoreError(
                f"{location} has a variable {name!r}. Pass --overwrite (overwrite=True) to "
                "replace it."
            )
        for dim in (dim for dim in array.dims if dim in market.dims):
            labelled = dim in array.coords
            if array.sizes[dim] != market.sizes[dim] or (
                labelled and not np.array_equal(array[dim].values, market[dim].values)
            ):
                raise MarketError(f"{name!r} does not have the {dim}s of {location}, in order.")
    check_market(market.assign({name: array.variable for name, array in variables.items()}))


def _checksums(guard: Guard, *, without: Mapping[str, Any]) -> dict[str, int]:
    """Of the arrays that stay. A store of format 1 has its chunks taken as they are."""
    if guard.checksums is not None:
        found = guard.checksums
    else:
        keys = ownership.array_files(guard.location, guard.arrays)
        found = {key: checksum(key, guard.location.read(key) or b"") or 0 for key in keys}
    return {key: each for key, each in found.items() if array_of(key) not in without}


def _seal(draft: DraftStore, attributes: Mapping[str, Any]) -> None:
    kept = {str(n): value for n, value in attributes.items() if n != COORDINATES or value}
    publishing.seal(draft, {**kept, **stamp("market")})


def _check_target(location: Location, overwrite: bool) -> None:
    if location.is_vacant() or (kind := ownership.kind_at(location)) == "unfinished":
        return
    # Without its root, a market is an upload that was killed, and there is nothing to keep whole.
    if location.is_url and (kind != "market" or location.read(ROOT) is not None):
        raise StoreError(
            f"{location} exists. A market at a URL cannot be replaced in one step, so choose "
            "another name or delete it first."
        )
    check_replaceable(location, ours=kind == "market", overwrite=overwrite, what="a market store")


def _upload(draft: Path, location: Location, overwrite: bool) -> None:
    try:
        with leased(location, user="upload"):
            _check_target(location, overwrite)
            publishing.upload(draft, location)
    except OSError as error:
        raise StoreError(
            f"The upload to {location} stopped: {error}. The same command starts it again."
        ) from error
