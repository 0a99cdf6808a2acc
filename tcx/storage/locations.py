"""Local paths and URLs, and what tcx keeps at them."""

import json
import os
import re
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import fsspec

from tcx.errors import StoreError, TcxError
from tcx.extras import require
from tcx.storage import disk
from tcx.storage.atomic import finish_interrupted_swap
from tcx.version import __version__

PathLike: TypeAlias = str | os.PathLike[str]

FORMATS = {"market": 2, "results": 2}
ROOT = "zarr.json"
# A file that is still being written, here as in Zarr.
DRAFT = re.compile(r"(.*[./])?[0-9a-f]{32}\.partial")
LEASE_FOLDER, MANIFEST_FOLDER = "_lease", "_manifest"


class DamageError(StoreError):
    """A file of a store is missing or has the wrong content. It is not that reading failed."""


@dataclass(frozen=True)
class Location:
    """An absolute local path, or a URL that fsspec understands."""

    address: str
    # fsspec's settings for the protocol where the location was named, which workers may lack.
    options: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def of(cls, place: PathLike) -> "Location":
        if not isinstance(place, str | os.PathLike):
            raise StoreError(f"Expected a path or URL, got {type(place).__name__}.")
        text = os.fspath(place).removeprefix("file://")
        if "://" in text:
            return cls(text.rstrip("/"), dict(fsspec.config.conf.get(text.partition("://")[0], {})))
        path = Path(text).expanduser().resolve()
        finish_interrupted_swap(path)
        return cls(str(path))

    def __str__(self) -> str:
        """The address without any password or signed query."""
        return re.sub(r"(?<=://)[^/]*@|\?.*", "", self.address) if self.is_url else self.address

    @property
    def is_url(self) -> bool:
        return "://" in self.address

    @property
    def filesystem(self) -> Any:
        return self._resolved()[0]

    def path(self, key: str = "") -> str:
        """The name of `key` for `filesystem`."""
        return f"{self._resolved()[1].rstrip('/')}/{key}" if key else self._resolved()[1]

    def _resolved(self) -> tuple[Any, str]:
        if not self.is_url:
            return fsspec.filesystem("file"), self.address
        if self.address.startswith(("s3://", "s3a://")):
            require("s3fs", extra="s3", purpose="A store on S3")
        try:
            # Other processes write here too, so a cached listing would mislead.
            return fsspec.url_to_fs(self.address, **{**self.options, "use_listings_cache": False})
        except (ImportError, ValueError) as error:
            raise StoreError(f"Cannot reach {self}: {error}") from error

    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None:
        """A file or a part of it. None means that it is absent, never that reading failed."""
        with self._reporting("read", key), suppress(*disk.ABSENT):
            if self.is_url:
                return self.filesystem.cat_file(self.path(key), start=start or None, end=stop)
            return disk.read(Path(self.address, key), start, stop)
        return None

    def write(self, key: str, content: bytes, *, durable: bool = False) -> None:
        """Set a file in one step. If `durable`, a power cut too leaves its old or new content.

        Object stores do both by themselves.
        """
        if self.is_url:
            with self._as_os_error():
                self.filesystem.pipe_file(self.path(key), content)
            return
        # All drafts lie at the top, so that finding those left by a kill takes one listing.
        draft = Path(self.address, f"{uuid.uuid4().hex}.partial")
        try:
            disk.write(draft, content)
            if durable:
                disk.sync(draft)
            disk.move(draft, Path(self.address, key))
        except BaseException:
            with suppress(OSError):
                draft.unlink()
            raise

    def create(self, key: str, content: bytes) -> None:
        """Write a file, or raise FileExistsError. Of several processes, one succeeds."""
        if self.is_url:
            with self._as_os_error():
                self.filesystem.pipe_file(self.path(key), content, mode="create")
        else:
            # fsspec would first look and then write, which lets two through.
            disk.write(Path(self.address, key), content, "xb")

    def sync(self, keys: Iterable[str], *, contents: bool = True) -> None:
        """Make files outlast a power cut: their names and, unless that is done, their contents."""
        if self.is_url:
            return
        files = [Path(key) for key in keys]
        folders = {folder for file in files for folder in file.parents} - {Path()}
        for path in (*(files if contents else ()), *folders):
            disk.sync(self.address / path)
        disk.sync(Path(self.address), barrier=True)

    def delete(self, keys: Iterable[str]) -> None:
        for key in keys:
            if self.is_url:
                with self._as_os_error(), suppress(FileNotFoundError):
                    self.filesystem.rm_file(self.path(key))
            else:
                disk.delete(Path(self.address, key))

    def entries(self, key: str = "") -> dict[str, bool]:
        """The names in a folder, and whether each is a folder."""
        with self._reporting("list", key), suppress(*disk.ABSENT):
            if not self.is_url:
                return disk.entries(Path(self.address, key))
            folder = self.path(key).rstrip("/")
            return {
                name.rpartition("/")[2]: entry["type"] == "directory"
                for entry in self.filesystem.ls(self.path(key), detail=True)
                if (name := entry["name"].rstrip("/")) != folder
            }
        return {}

    def files_under(self, key: str = "") -> list[str]:
        """The files below `key`, relative to it."""
        if self.address.startswith(("s3://", "s3a://")):
            # One request for the whole tree. Elsewhere, fsspec's `find` swallows errors.
            with self._reporting("list", key):
                start = len(self.path(key).rstrip("/")) + 1
                found = (name[start:] for name in self.filesystem.find(self.path(key)))
                return [name for name in found if name]
        files = []
        for name, is_folder in self.entries(key).items():
            inner = self.files_under(f"{key}/{name}".lstrip("/")) if is_folder else [""]
            files += [f"{name}/{each}".rstrip("/") for each in inner]
        return files

    def is_file(self) -> bool:
        with self._reporting("read", ""), suppress(*disk.ABSENT):
            # A web server shows a folder as a page.
            is_store = self.is_url and self.read(ROOT) is not None
            return not is_store and self.filesystem.info(self.path())["type"] != "directory"
        return False

    def is_vacant(self) -> bool:
        """Whether nothing is here but clutter, or what a write left before it had begun."""
        return not self.is_file() and all(
            name == LEASE_FOLDER
            or disk.is_clutter(name)
            or DRAFT.fullmatch(name)
            or (name == MANIFEST_FOLDER and not self.entries(name))
            for name in self.entries()
        )

    @contextmanager
    def _reporting(self, action: str, key: str) -> Iterator[None]:
        try:
            yield
        except TcxError:
            raise
        except Exception as error:  # Each fsspec backend has error classes of its own.
            raise StoreError(f"Cannot {action} {f'{self}/{key}'.rstrip('/')}: {error}") from error

    @contextmanager
    def _as_os_error(self) -> Iterator[None]:
        try:
            yield
        except (OSError, TcxError):
            raise
        except Exception as error:
            raise OSError(str(error)) from error

    def root_metadata(self) -> dict[str, Any] | None:
        """The root document of the Zarr (format 3) store here, if there is one."""
        raw = self.read(ROOT)
        try:
            root = None if raw is None else dict(json.loads(raw))
            return root and {**root, "attributes": dict(root.get("attributes", {}))}
        except (ValueError, TypeError, RecursionError) as error:
            raise DamageError(
                f"{self}/{ROOT} is damaged. `tcx check` lists all damage, and how to repair it."
            ) from error

    def attributes(self) -> dict[str, Any]:
        return (self.root_metadata() or {}).get("attributes", {})


def stamp(kind: str) -> dict[str, Any]:
    """The attributes that mark a store or file as written by tcx."""
    return {"tcx_kind": kind, "tcx_format": FORMATS[kind], "tcx_version": __version__}


def kind_of(place: PathLike) -> str | None:
    """ "market" or "results" for a Zarr store that tcx wrote."""
    kind = Location.of(place).attributes().get("tcx_kind")
    return kind if kind in FORMATS else None


def check_format(attributes: Mapping[Any, Any], kind: str, location: Location) -> None:
    """Refuse another kind of store, or one from a newer release."""
    found = attributes.get("tcx_kind", kind)
    if found == "unfinished":
        raise StoreError(f"{location} was left by a write that did not finish. Write it again.")
    if found != kind:
        raise StoreError(f"{location} is a {found} store, but a {kind} store is needed here.")
    version = attributes.get("tcx_format", FORMATS[kind])
    if not str(version).isdigit() or int(version) > FORMATS[kind]:
        raise StoreError(
            f"{location} has format {version}, from tcx {attributes.get('tcx_version')}. This is "
            f"tcx {__version__}, which reads up to format {FORMATS[kind]}. Upgrade tcx-portfolio."
        )


def check_replaceable(place: object, *, ours: bool, overwrite: bool, what: str) -> None:
    """Apply the rule for a `place` that exists: replaced on request, and only if tcx wrote it."""
    if not ours:
        raise StoreError(
            f"{place} exists and is not {what} that tcx wrote, so it is never replaced. "
            "Choose another name."
        )
    if not overwrite:
        raise StoreError(f"{place} exists. Pass --overwrite (overwrite=True) to replace it.")
