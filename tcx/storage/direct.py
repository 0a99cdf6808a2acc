"""Dask arrays that decode tcx's own chunks in the thread that asks for them.

Zarr's pipeline copies each chunk once more, on a single thread. That halves the speed of a pass
over a market, which is most of a sweep's time.
"""

import uuid
from dataclasses import dataclass

import dask.array
import numpy as np
import xarray as xr
from zarr.codecs import BloscCodec, BytesCodec, Crc32cCodec

from tcx.storage.encodings import decode
from tcx.storage.guards import Guard
from tcx.storage.locations import DamageError


@dataclass(frozen=True)
class _Decoder:
    guard: Guard
    name: str
    shape: tuple[int, ...]
    chunk_shape: tuple[int, ...]

    def __call__(self, block_id: tuple[int, ...]) -> np.ndarray:
        guard, key = self.guard, "/".join([self.name, "c", *map(str, block_id)])
        chunk = decode(guard.read(key) or b"", self.chunk_shape)
        if chunk is None:
            raise DamageError(f"{guard.location} has a damaged chunk, {key}. {guard.advice}")
        edges = zip(self.shape, block_id, self.chunk_shape, strict=True)
        return chunk[tuple(slice(size - at * step) for size, at, step in edges)]


def read_directly(dataset: xr.Dataset, guard: Guard, *, prefix: str) -> xr.Dataset:
    """`dataset` with such Dask arrays for the panels that are encoded as tcx does it."""
    replaced = {}
    for name in guard.arrays & dataset.variables.keys():
        variable = dataset.variables[name]
        if variable.ndim > 1 and _is_plain(variable.encoding):
            chunk_shape = variable.encoding["chunks"]
            data = dask.array.map_blocks(
                _Decoder(guard.for_array(name), name, variable.shape, chunk_shape),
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
