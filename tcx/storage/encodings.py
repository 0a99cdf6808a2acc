"""How tcx lays its arrays out in Zarr."""

import json
from collections.abc import Mapping
from typing import Any

import google_crc32c
import numpy as np
import xarray as xr
import zarr
from numcodecs import blosc
from zarr.abc.store import Store
from zarr.codecs import BloscCodec, Crc32cCodec

from tcx.storage.locations import ROOT
from tcx.storage.manifests import CHECKSUM_BYTES

# What a reader without tcx gets for a missing chunk. Unlike NaN it is never valid data.
UNWRITTEN = np.inf
CODEC, LEVEL = "lz4", 5


def encoding(variable: xr.Variable, chunks: Mapping[Any, int]) -> dict[str, Any]:
    """Zarr encoding with a checksum. LZ4 reads about twice as fast as the default codec."""
    # Shuffling bytes shrinks smooth results. A market is mostly runs of NaN, which it would break
    # up: unshuffled, that is a quarter smaller and reads over twice as fast.
    shuffle: Any = "noshuffle" if "stock" in variable.dims else "shuffle"
    result: dict[str, Any] = {
        "chunks": tuple(chunks.get(dim, max(size, 1)) for dim, size in variable.sizes.items()),
        "compressors": (BloscCodec(cname=CODEC, clevel=LEVEL, shuffle=shuffle), Crc32cCodec()),  # type: ignore[arg-type]
    }
    if variable.dtype.kind == "f":
        result["fill_value"] = UNWRITTEN
    return result


def encode(chunk: np.ndarray) -> bytes:
    """A chunk of results as Zarr would write it, so that its checksum is known beforehand."""
    values = np.ascontiguousarray(chunk, "<f8")
    packed = blosc.compress(values, CODEC.encode(), LEVEL, blosc.SHUFFLE)
    return packed + google_crc32c.value(packed).to_bytes(CHECKSUM_BYTES, "little")


def decode(content: bytes, shape: tuple[int, ...]) -> np.ndarray | None:
    """A chunk of floats whose checksum is good. None if it has another size."""
    chunk = np.empty(shape, "<f8")
    payload = memoryview(content)[:-CHECKSUM_BYTES]
    # Without a manifest, a whole chunk of another array passes too. Blosc's header has the size.
    if int.from_bytes(payload[4:8], "little") != chunk.nbytes:
        return None
    blosc.decompress(payload, chunk)
    return chunk


def write_variables(
    variables: Mapping[Any, xr.Variable],
    store: Store,
    chunks: Mapping[str, Mapping[Any, int]],
    attributes: Mapping[str, Any],
) -> None:
    """Begin a store with these arrays. `chunks` has the sizes for those that are split."""
    # As data variables, so that the root's attribute alone says which are coordinates.
    dataset = xr.Coordinates(variables, indexes={}).to_dataset().drop_encoding()
    dataset = dataset.reset_coords([name for name in variables if name not in dataset.dims])
    encodings = {name: encoding(v, chunks.get(name, {})) for name, v in variables.items()}
    dataset.assign_attrs(attributes).to_zarr(
        store,
        mode="a",
        encoding=encodings,
        consolidated=False,
        write_empty_chunks=True,
        zarr_format=3,
    )


def create_floats(
    store: Store,
    name: str,
    sizes: Mapping[str, int],
    chunks: Mapping[Any, int],
    attributes: Mapping[str, Any],
) -> zarr.Array:
    """An array without chunks yet. It will store each without comparing it with the fill value."""
    shape = tuple(sizes.values())
    return zarr.create_array(
        store,
        name=name,
        shape=shape,
        dtype="float64",
        dimension_names=list(sizes),
        attributes=dict(attributes),
        config={"write_empty_chunks": True},
        **encoding(xr.Variable(list(sizes), np.broadcast_to(0.0, shape)), chunks),
    )


def group_document(attributes: Mapping[str, Any]) -> bytes:
    document = {"attributes": attributes, "zarr_format": 3, "node_type": "group"}
    return json.dumps(document, indent=2, default=_plain).encode()


def _plain(value: Any) -> Any:
    is_numeric = isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf"
    return value.tolist() if is_numeric else str(value)


def root_document(attributes: Mapping[str, Any], files: Mapping[str, bytes]) -> bytes:
    """A root that lists the metadata among `files`. Without that, `xarray.open_zarr` warns."""
    ending = f"/{ROOT}"
    nodes = {
        k.removesuffix(ending): json.loads(files[k]) for k in sorted(files) if k.endswith(ending)
    }
    listing = {"kind": "inline", "must_understand": False, "metadata": nodes}
    root = {**json.loads(group_document(attributes)), "consolidated_metadata": listing}
    return json.dumps(root).encode()
