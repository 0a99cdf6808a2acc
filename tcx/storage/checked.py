"""Zarr stores in which a missing or damaged chunk is an error, never NaN."""

import re
import uuid
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import google_crc32c
import numpy as np
import xarray as xr
import zarr
from zarr.abc.store import Store
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import WrapperStore

from tcx.errors import StoreError, TcxError
from tcx.storage.locations import ROOT, Location

# What a reader without tcx gets for a missing chunk. Unlike NaN it is never valid data.
UNWRITTEN = np.inf
IDENTITY = "tcx_identity"
CHECKSUM_BYTES = 4

_CHUNK_KEY = re.compile(r"(?P<variable>[^/]+)/c(/\d+)+")


@dataclass(frozen=True)
class Guard:
    """What a store looked like when it was opened."""

    name: str
    identity: str
    # Those with checksums, all of whose chunks must exist.
    arrays: frozenset[str]
    # Ends any report of damage.
    advice: str

    @classmethod
    def of(cls, location: Location, advice: str) -> "Guard":
        root = location.root_metadata() or {}
        listed = (root.get("consolidated_metadata") or {}).get("metadata", {})
        arrays = frozenset(
            name
            for name, node in listed.items()
            if node["node_type"] == "array" and node["codecs"][-1]["name"] == "crc32c"
        )
        return cls(str(location), root.get("attributes", {}).get(IDENTITY, ""), arrays, advice)

    def verify(self, key: str, chunk: bytes | None, root: bytes | None) -> None:
        """`root` is read after `chunk`, so that a replacement cannot slip in between."""
        if root is None:
            raise StoreError(
                f"{self.name} is gone, or cannot be seen from this process. If Dask workers "
                'cannot see it, compute on the client with .compute(scheduler="threads").'
            )
        if self.identity.encode() not in root:
            raise StoreError(f"{self.name} has been replaced since it was opened. Open it again.")
        if chunk is None:
            raise StoreError(f"{self.name} is missing the chunk {key}. {self.advice}")
        # Zarr's codec checks this too, but its error names neither store nor chunk.
        checksum = google_crc32c.value(np.frombuffer(chunk, np.uint8)[:-CHECKSUM_BYTES])
        if checksum.to_bytes(CHECKSUM_BYTES, "little") != chunk[-CHECKSUM_BYTES:]:
            raise self.damage(key)

    def damage(self, key: str) -> StoreError:
        return StoreError(f"{self.name} has a damaged chunk, {key}. {self.advice}")


class CheckedStore(WrapperStore):
    """Requires each chunk to be present, to match its checksum and to be of the store opened."""

    def __init__(self, store: Store, guard: Guard) -> None:
        super().__init__(store)
        self.guard = guard

    def _with_store(self, store: Store) -> Self:
        return type(self)(store, self.guard)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        stored = await self._store.get(key, prototype, byte_range)
        chunk = _CHUNK_KEY.fullmatch(key)
        if chunk and chunk["variable"] in self.guard.arrays and byte_range is None:
            root = await self._store.get(ROOT, prototype)
            self.guard.verify(key, *(None if x is None else x.to_bytes() for x in (stored, root)))
        return stored


def new_identity() -> dict[str, str]:
    """The attribute that tells a store from any other written under the same name."""
    return {IDENTITY: uuid.uuid4().hex}


def open_checked(location: Location, guard: Guard, *, consolidated: bool) -> xr.Dataset:
    """Open a store without reading its data and without Dask."""
    store = CheckedStore(location.zarr_store(read_only=True), guard)
    try:
        dataset = xr.open_dataset(
            store,  # type: ignore[arg-type]
            engine="zarr",
            consolidated=consolidated and bool(guard.arrays),
            cache=False,
            # Format 2 allows a pickle codec, which would run code from the store.
            zarr_format=3,
        )
    except TcxError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        if not location.root_metadata():
            raise StoreError(f"There is no Zarr store (format 3) at {location}.") from error
        raise StoreError(f"{location} cannot be opened: {error}. {guard.advice}") from error
    if lost := sorted(guard.arrays - dataset.variables.keys()):
        raise StoreError(f"{location} is missing {lost[0]}/{ROOT}. {guard.advice}")
    # NumPy's new string type is not yet welcome everywhere in pandas and netCDF.
    text = {n: v.astype(object) for n, v in dataset.variables.items() if v.dtype.kind == "T"}
    return dataset.assign({n: v for n, v in text.items() if n in dataset.data_vars}).assign_coords(
        {n: v for n, v in text.items() if n in dataset.coords}
    )


def with_dask(dataset: xr.Dataset, chunks: Mapping[Any, int] | None, *, prefix: str) -> xr.Dataset:
    """Read the 1-D variables here and now, and chunk the others unless `chunks` is None."""
    dataset = dataset.drop_encoding()
    dataset.attrs = {name: value for name, value in dataset.attrs.items() if name != IDENTITY}
    for variable in dataset.variables.values():
        if variable.ndim < 2:
            variable.load()
    large = xr.Dataset(
        {name: a.variable for name, a in dataset.items() if a.ndim > 1 and not a.chunks}
    )
    if chunks is None:
        return dataset
    sizes = {dim: size for dim, size in chunks.items() if dim in large.dims}
    # A store may be replaced under the same name, so no two openings share Dask keys.
    return dataset.assign(large.chunk(sizes, name_prefix=prefix, token=uuid.uuid4().hex).variables)


def encoding(variable: xr.Variable, chunks: Mapping[Any, int]) -> dict[str, Any]:
    """Zarr encoding with a checksum. LZ4 reads about twice as fast as the default codec."""
    # Shuffling bytes shrinks smooth results. A market is mostly runs of NaN, which it would break
    # up: unshuffled, that is a quarter smaller and reads over twice as fast.
    shuffle: Any = "noshuffle" if "stock" in variable.dims else "shuffle"
    result: dict[str, Any] = {
        "chunks": tuple(chunks.get(dim, max(size, 1)) for dim, size in variable.sizes.items()),
        "compressors": (BloscCodec(cname="lz4", clevel=5, shuffle=shuffle), Crc32cCodec()),
    }
    if variable.dtype.kind == "f":
        result["fill_value"] = UNWRITTEN
    return result


def write_skeleton(
    dataset: xr.Dataset,
    store: Store,
    *,
    chunks: Mapping[Any, int],
    label_chunks: Mapping[Any, int] | None = None,
    empty: Mapping[str, Mapping[str, Any]],
    dims: tuple[str, str],
) -> zarr.Group:
    """Write `dataset`, and create the float arrays named in `empty`, with their attributes."""
    dataset = dataset.drop_encoding()
    encodings = {name: encoding(var, label_chunks or {}) for name, var in dataset.variables.items()}
    dataset.to_zarr(
        store, encoding=encodings, consolidated=False, write_empty_chunks=True, zarr_format=3
    )
    group = zarr.open_group(store, mode="r+", use_consolidated=False)
    shape = tuple(dataset.sizes[dim] for dim in dims)
    settings = encoding(xr.Variable(dims, np.broadcast_to(0.0, shape)), chunks)
    for name, attributes in empty.items():
        group.create_array(
            name,
            shape=shape,
            dtype="float64",
            dimension_names=dims,
            attributes=dict(attributes),
            **settings,
        )
    return group


def writable(group: zarr.Group, name: str) -> zarr.Array:
    """An array that stores every chunk without first comparing it with the fill value."""
    array = group[name]
    assert isinstance(array, zarr.Array)
    return array.with_config({"write_empty_chunks": True})


def consolidate(store: Store) -> None:
    """List all arrays in the root document. Without it, plain `xarray.open_zarr` warns."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(store)
