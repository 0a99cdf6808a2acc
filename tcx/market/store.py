"""Markets in Zarr."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.storage import LocalStore

from tcx.errors import StoreError
from tcx.market.schema import DIMS, VARIABLES, check_market
from tcx.storage import checked
from tcx.storage.atomic import swap_in, workspace
from tcx.storage.direct import read_directly
from tcx.storage.locations import (
    ROOT,
    Location,
    PathLike,
    check_format,
    check_replaceable,
    stamp,
)

CHUNKS = (256, 4096)

# Dask layers are named for where they read, so a sweep can tell after any slicing or masking.
URL_LAYER = "tcx-url-"
LOCAL_LAYER = "tcx-local-"


def open_market(path_or_url: PathLike) -> xr.Dataset:
    """Open a market store lazily, as a Dataset with dims (date, stock).

    A missing or damaged chunk raises a TcxError when its data is used.
    """
    location = Location.of(path_or_url)
    check_format(location.attributes(), "market", location)
    guard = checked.Guard.of(location, "Copy the store again, or ingest the files again.")
    # On a local disk, the arrays' own metadata is cheap to read and cannot be stale.
    market = checked.open_checked(location, guard, consolidated=location.is_url)
    check_market(market)
    chunks = market["cap"].encoding["preferred_chunks"]
    prefix = URL_LAYER if location.is_url else LOCAL_LAYER
    market = read_directly(market, location, guard, prefix=prefix)
    return checked.with_dask(market, chunks, prefix=prefix)


class MarketWriter:
    """Fills a new store: `start` once, then `write` until every cell is set."""

    def __init__(self, folder: Path) -> None:
        self.scratch = folder / "scratch"
        self.scratch.mkdir()
        self.attrs: dict[str, Any] = {}
        self.draft = folder / "draft"
        self._store = LocalStore(self.draft)
        self._arrays: dict[str, zarr.Array] = {}

    def start(self, skeleton: xr.Dataset, panels: Sequence[str]) -> None:
        """Write labels and 1-D variables, and create the (date, stock) variables `panels`."""
        shape = [skeleton.sizes[dim] for dim in DIMS]
        blank = xr.Variable(DIMS, np.broadcast_to(np.nan, shape))
        check_market(skeleton.assign(dict.fromkeys(panels, blank)))
        self.attrs = {**skeleton.attrs, **self.attrs}
        group = checked.write_skeleton(
            skeleton.drop_attrs(deep=False).assign_attrs(tcx_kind="unfinished"),
            self._store,
            chunks=dict(zip(DIMS, map(min, CHUNKS, shape), strict=True)),
            empty={
                name: {"long_name": VARIABLES[name].description} if name in VARIABLES else {}
                for name in panels
            },
            dims=DIMS,
        )
        self._arrays = {name: checked.writable(group, name) for name in panels}

    def write(self, name: str, values: np.ndarray, *, date: int = 0, stock: int = 0) -> None:
        """Set a rectangle whose first cell is at positions `date` and `stock`."""
        rows, columns = values.shape
        self._arrays[name][date : date + rows, stock : stock + columns] = values

    def finish(self) -> None:
        attributes = {**self.attrs, **stamp("market"), **checked.new_identity()}
        zarr.open_group(self._store, mode="r+").attrs.put(attributes)
        checked.consolidate(self._store)


@contextmanager
def market_writer(target: PathLike, *, overwrite: bool) -> Iterator[MarketWriter]:
    """Write a market that appears at `target` only if the block succeeds."""
    location = Location.of(target)
    _check_target(location, overwrite)
    local = Path(tempfile.gettempdir(), "upload") if location.is_url else Path(location.address)
    with workspace(local) as folder:
        writer = MarketWriter(folder)
        yield writer
        writer.finish()
        _check_target(location, overwrite)
        if location.is_url:
            _upload(writer.draft, location)
        else:
            swap_in(writer.draft, local)


def replace_variable(
    store: PathLike, name: str, values: xr.DataArray, *, attrs: Mapping[str, Any] | None = None
) -> None:
    """Add or replace a 1-D variable in a local store, and update its attributes, atomically."""
    location = Location.of(store)
    if location.is_url or location.attributes().get("tcx_kind") != "market":
        raise StoreError(f"{location} is not a local market store that tcx wrote.")
    target = Path(location.address)
    with workspace(target) as folder:
        draft = folder / "draft"
        _link_tree(target, draft, without=name)
        variable = values.variable.to_base_variable().compute().drop_encoding()
        addition = xr.Dataset({name: variable}, attrs={**location.attributes(), **(attrs or {})})
        addition.to_zarr(
            draft,
            mode="a",
            encoding={name: checked.encoding(variable, {})},
            consolidated=False,
            write_empty_chunks=True,
        )
        checked.consolidate(LocalStore(draft))
        swap_in(draft, target)


def _link_tree(source: Path, target: Path, *, without: str) -> None:
    """Copy a store by hard links. Zarr replaces files and never edits them, so this is safe."""
    for file in source.rglob("*"):
        relative = file.relative_to(source)
        if file.is_file() and relative.parts[0] != without:
            copy = target / relative
            copy.parent.mkdir(parents=True, exist_ok=True)
            try:
                copy.hardlink_to(file)
            except OSError:
                copy.write_bytes(file.read_bytes())


def _check_target(location: Location, overwrite: bool) -> None:
    if location.is_vacant():
        return
    if location.is_url:
        raise StoreError(
            f"{location} exists. A market at a URL cannot be replaced in one step, so choose "
            "another name or delete it first."
        )
    ours = location.attributes().get("tcx_kind") == "market"
    check_replaceable(location, ours=ours, overwrite=overwrite, what="a market store")


def _upload(draft: Path, location: Location) -> None:
    files = [file for file in draft.rglob("*") if file.is_file() and file != draft / ROOT]
    keys = [location.path(file.relative_to(draft).as_posix()) for file in files]
    location.filesystem.put(list(map(str, files)), keys)
    # Without its root document a half-uploaded store does not open.
    location.filesystem.put_file(str(draft / ROOT), location.path(ROOT))
