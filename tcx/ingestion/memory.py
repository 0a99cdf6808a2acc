"""A market that is written into memory as it would be into a store."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import xarray as xr

from tcx.errors import InputError
from tcx.market.schema import DIMS, VARIABLES, check_market


class MemoryWriter:
    def __init__(self, scratch: Path) -> None:
        self.scratch = scratch
        self.attrs: dict[str, Any] = {}
        self._market = xr.Dataset()
        self._arrays: dict[str, np.ndarray] = {}

    def start(self, skeleton: xr.Dataset, panels: Sequence[str], progress: bool | None) -> None:
        shape = [skeleton.sizes[dim] for dim in DIMS]
        needed = 8 * shape[0] * shape[1] * len(panels) + skeleton.nbytes
        try:
            if needed > 0.8 * psutil.virtual_memory().available:
                raise MemoryError
            self._arrays = {name: np.empty(shape) for name in panels}
            self._market = skeleton.compute().copy(deep=True)
        except MemoryError:
            raise InputError(
                f"A market of {shape[0]:,} dates and {shape[1]:,} stocks needs "
                f"{needed / 1e9:.1f} GB, which is more memory than is free. Give a store, as in "
                "ingest(source, 'market.zarr')."
            ) from None
        self.attrs = {**skeleton.attrs, **self.attrs}
        for name, values in self._arrays.items():
            attrs = {"long_name": VARIABLES[name].description} if name in VARIABLES else {}
            self._market[name] = (DIMS, values, attrs)
        check_market(self._market)

    def write(self, name: str, values: np.ndarray, *, date: int = 0, stock: int = 0) -> None:
        rows, columns = values.shape
        self._arrays[name][date : date + rows, stock : stock + columns] = values

    def market(self) -> xr.Dataset:
        return self._market.assign_attrs(self.attrs)


@contextmanager
def memory_writer() -> Iterator[MemoryWriter]:
    with tempfile.TemporaryDirectory(prefix="tcx-", ignore_cleanup_errors=True) as folder:
        yield MemoryWriter(Path(folder))
