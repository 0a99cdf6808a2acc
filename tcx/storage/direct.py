"""Dask arrays that decode tcx's own chunks in the thread that asks for them.

Zarr's pipeline copies each chunk once more, on a single thread. That halves the speed of a pass
over a market, which is most of a sweep's time.
"""

import uuid
from dataclasses import dataclass

import dask.array
import numpy as np
import xarray as xr
from numcodecs import blosc
from zarr.codecs import BloscCodec, BytesCodec, Crc32cCodec

from tcx.storage.checked import CHECKSUM_BYTES, Guard
from tcx.storage.locations import ROOT, Location


@dataclass(frozen=True)
class _Decoder:
    location: Location
    guard: Guard
    name: str
    shape: tuple[int, ...]
    chunk_shape: tuple[int, ...]

    def __call__(self, block_id: tuple[int, ...]) -> np.ndarray:
        key = "/".join([self.name, "c", *map(str, block_id)])
        stored = self.location.read(key)
        self.guard.verify(key, stored, self.location.read(ROOT))
        assert stored is not None
        chunk = np.empty(self.chunk_shape, "<f8")
        payload = memoryview(stored)[:-CHECKSUM_BYTES]
        # A whole chunk of another array has a good checksum too. Blosc's header has the size.
        if int.from_bytes(payload[4:8], "little") != chunk.nbytes:
            raise self.guard.damage(key)
        blosc.decompress(payload, chunk)
        edges = zip(self.shape, block_id, self.chunk_shape, strict=True)
        return chunk[tuple(slice(size - at * step) for size, at, step in edges)]


def read_directly(
    dataset: xr.Dataset, location: Location, guard: Guard, *, prefix: str
) -> xr.Dataset:
    """`dataset` with such Dask arrays for the panels that are encoded as tcx does it."""
    replaced = {}
    for name in guard.arrays:
        variable = dataset.variables[name]
        if variable.ndim > 1 and _is_plain(variable.encoding):
            chunk_shape = variable.encoding["chunks"]
            data = dask.array.map_blocks(
                _Decoder(location, guard, name, variable.shape, chunk_shape),
                chunks=dask.array.core.normalize_chunks(chunk_shape, variable.shape),
                meta=np.empty((0,) * variable.ndim),
                name=f"{prefix}{name}-{uuid.uuid4().hex}",
            )
            replaced[name] = xr.Variable(variable.dims, data, variable.attrs)
    return dataset.assign(replaced)


def _is_plain(encoding: dict) -> bool:
    return (
        [type(codec) for codec in encoding["compressors"]] == [BloscCodec, Crc32cCodec]
        and encoding["serializer"] == BytesCodec(endian="little")
        and encoding["dtype"] == "<f8"
        and not (encoding["filters"] or encoding["shards"])
        and not encoding.keys() & {"scale_factor", "add_offset", "missing_value", "units"}
        and np.isnan(encoding.get("_FillValue", np.nan))
    )
