"""Writing a block of results to its chunk, from the client or from a worker."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import zarr

from tcx.results.progress import CONFIGS_PER_CHUNK
from tcx.storage import checked, leases


@dataclass(frozen=True)
class ChunkWriter:
    """Writes rows that lie in one chunk. Small enough to send along with every task."""

    lease: leases.Lease
    identity: str
    variables: tuple[str, ...]

    def write(self, rows: np.ndarray, block: np.ndarray) -> None:
        self.lease.check()
        contiguous = rows[-1] - rows[0] == len(rows) - 1
        selection = slice(rows[0], rows[-1] + 1) if contiguous else rows
        for column, array in enumerate(_arrays(self)):
            array[selection] = block[:, column]
        if not self.lease.is_held():
            self._retract(rows[0] // CONFIGS_PER_CHUNK)

    def _retract(self, chunk: int) -> None:
        """After a stall in mid-write, the chunk may have landed in a store started afresh."""
        if self.lease.location.attributes().get(checked.IDENTITY) != self.identity:
            self.lease.location.delete(f"{name}/c/{chunk}/0" for name in self.variables)

    def write_from_afar(self, rows: np.ndarray, block: np.ndarray) -> bool:
        """Write from a worker, if it can reach the store. Says whether it did.

        Workers write only full chunks, whose content can never change. So one that outlives its
        client cannot undo what a later sweep adds.
        """
        if len(rows) < CONFIGS_PER_CHUNK or self.lease.token in _unreachable:
            return False
        try:
            self.write(rows, block)
        except Exception:  # The client tries next, and reports the fault if it has it too.
            _unreachable.add(self.lease.token)
            return False
        return True


_unreachable: set[str] = set()


@lru_cache(maxsize=8)
def _arrays(writer: ChunkWriter) -> list[zarr.Array]:
    store = writer.lease.location.zarr_store(read_only=False)
    group = zarr.open_group(store, mode="r+", use_consolidated=True, zarr_format=3)
    return [checked.writable(group, name) for name in writer.variables]
