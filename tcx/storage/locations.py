"""Local paths and URLs, and what tcx keeps at them."""

import json
import os
import re
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import fsspec
from zarr.abc.store import Store
from zarr.storage import FsspecStore, LocalStore

from tcx.errors import StoreError, TcxError
from tcx.extras import require
from tcx.storage.atomic import restore_interrupted_swap
from tcx.version import __version__

PathLike: TypeAlias = str | os.PathLike[str]

FORMATS = {"market": 1, "results": 1}
ROOT = "zarr.json"
# The ending of a file that is still being written, here as in Zarr.
PARTIAL = ".partial"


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
        restore_interrupted_swap(path)
        return cls(str(path))

    def __str__(self) -> str:
        """The address without any password or signed query."""
        return re.sub(r"(?<=://)[^/]*@|\?.*", "", self.address) if self.is_url else self.address

    @property
    def is_url(self) -> bool:
        return "://" in self.address

    @property
    def filesystem(self) -> Any:
        if not self.is_url:
            return fsspec.filesystem("file", auto_mkdir=True)
        if self.address.startswith(("s3://", "s3a://")):
            require("s3fs", extra="s3", purpose="A store on S3")
        try:
            # Other processes write here too, so a cached listing would mislead.
            return fsspec.url_to_fs(self.address, **{**self.options, "use_listings_cache": False})[
                0
            ]
        except (ImportError, ValueError) as error:
            raise StoreError(f"Cannot reach {self}: {error}") from error

    def path(self, key: str = "") -> str:
        """The name of `key` for `filesystem`."""
        root = self.filesystem._strip_protocol(self.address)
        return f"{root}/{key}" if key else root

    def read(self, key: str) -> bytes | None:
        try:
            return self.filesystem.cat_file(self.path(key))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except TcxError:
            raise
        except Exception as error:  # Each fsspec backend has error classes of its own.
            raise StoreError(f"Cannot read {self}: {error}") from error

    def write(self, key: str, content: bytes) -> None:
        """Set a file in one step. Object stores do that by themselves."""
        if self.is_url:
            self.filesystem.pipe_file(self.path(key), content)
            return
        draft = self.path(f"{key}.{uuid.uuid4().hex}{PARTIAL}")
        self.filesystem.pipe_file(draft, content)
        Path(draft).replace(self.path(key))

    def delete(self, keys: Iterable[str]) -> None:
        for key in keys:
            with suppress(FileNotFoundError):
                self.filesystem.rm_file(self.path(key))

    def files_under(self, key: str = "") -> list[str]:
        """The files below `key`, relative to it."""
        folder = self.path(key)
        return [name[len(folder) + 1 :] for name in self.filesystem.find(folder)]

    def is_vacant(self) -> bool:
        if self.is_url:
            return not self.files_under()
        path = Path(self.address)
        return not path.exists() or (path.is_dir() and not any(path.iterdir()))

    def zarr_store(self, *, read_only: bool) -> Store:
        if not self.is_url:
            return LocalStore(self.address, read_only=read_only)
        self.filesystem  # noqa: B018  (names the missing extra)
        return FsspecStore.from_url(self.address, dict(self.options), read_only=read_only)

    def root_metadata(self) -> dict[str, Any] | None:
        """The root document of the Zarr (format 3) store here, if there is one."""
        raw = self.read(ROOT)
        try:
            return None if raw is None else dict(json.loads(raw))
        except (ValueError, TypeError) as error:
            raise StoreError(f"{self}/{ROOT} is damaged. Copy the store again.") from error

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
