"""Zarr's view of a store, so that every file it touches passes through tcx's own hands.

These derive from the bare `Store`. A wrapper around one of Zarr's own would inherit whatever
shortcuts a later Zarr adds, and those would pass the checks by.
"""

import asyncio
from collections.abc import AsyncIterator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, Protocol, Self

from zarr.abc.store import OffsetByteRequest, RangeByteRequest, Store

from tcx.storage import disk
from tcx.storage.locations import ROOT, Location
from tcx.storage.manifests import checksum, trailer


class Files(Protocol):
    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None: ...

    def entries(self, key: str = "") -> dict[str, bool]: ...


class ReadingStore(Store):
    supports_writes = supports_deletes = False
    supports_listing = True

    def __init__(self, files: Files, *, read_only: bool = True) -> None:
        super().__init__(read_only=read_only)
        self.files = files

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ReadingStore) and other.files is self.files

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        content = await asyncio.to_thread(self.files.read, key, *_bounds(byte_range))
        return None if content is None else prototype.buffer.from_bytes(content)

    async def get_partial_values(self, prototype: Any, key_ranges: Iterable[Any]) -> list[Any]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread(self.files.read, key) is not None

    async def set(self, key: str, value: Any) -> None:
        self._check_writable()

    async def delete(self, key: str) -> None:
        self._check_writable()

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in await asyncio.to_thread(self.files.entries, prefix.strip("/")):
            yield name

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        folder = prefix.strip("/")
        for name, is_folder in (await asyncio.to_thread(self.files.entries, folder)).items():
            key = f"{folder}/{name}".lstrip("/")
            if not is_folder:
                yield key
                continue
            async for inner in self.list_prefix(key):
                yield inner

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")


class DraftStore(ReadingStore):
    """A local folder that nobody else reads yet. It notes each file's checksum.

    Files are synced in the background, so that the disk works while the next ones are computed.
    """

    supports_writes = supports_deletes = True

    def __init__(self, folder: Path) -> None:
        self.folder, self.location = folder, Location(str(folder))
        super().__init__(self.location, read_only=False)
        self.checksums: dict[str, int] = {}
        self._writers, self._syncer = ThreadPoolExecutor(), ThreadPoolExecutor(1)
        self._syncs: dict[str, Future[None]] = {}

    def with_read_only(self, read_only: bool = False) -> Store:
        return ReadingStore(self.location) if read_only else self

    def put(self, key: str, content: bytes) -> None:
        is_metadata = key.endswith(ROOT)
        if is_metadata:
            # It may be a hard link into the store that the draft will replace.
            disk.delete(self.folder / key)
        disk.write(self.folder / key, content)
        self.checksums[key] = (checksum(key, content) or 0) if is_metadata else trailer(content)
        self._syncs[key] = self._syncer.submit(disk.sync, self.folder / key)

    async def set(self, key: str, value: Any) -> None:
        await asyncio.wrap_future(self._writers.submit(self.put, key, value.to_bytes()))

    async def delete(self, key: str) -> None:
        self.checksums.pop(key, None)
        self._syncs.pop(key, None)
        await asyncio.to_thread(disk.delete, self.folder / key)

    def flush(self) -> None:
        """Wait until all that is in the folder would outlast a power cut."""
        for sync in self._syncs.values():
            sync.result()
        self.location.sync(disk.files_under(self.folder), contents=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        # After an error, Zarr's other writes would go on and bring the deleted folder back.
        self._writers.shutdown()
        self._syncer.shutdown(cancel_futures=True)


def _bounds(request: Any) -> tuple[int, int | None]:
    if request is None:
        return 0, None
    if isinstance(request, RangeByteRequest):
        return request.start, request.end
    return (request.offset if isinstance(request, OffsetByteRequest) else -request.suffix), None
