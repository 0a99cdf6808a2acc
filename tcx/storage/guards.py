"""Reading a store's files so that a missing, damaged or misplaced one is an error, never NaN."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from tcx.errors import StoreError
from tcx.storage import manifests
from tcx.storage.locations import ROOT, DamageError, Location
from tcx.storage.manifests import IDENTITY, Manifest, checksum, listed_nodes

_FILE_KEY = re.compile(r"(?P<array>.+?)/(c(/\d+)*|zarr\.json)")
# How file managers and sync clients name a second copy.
_COPY = re.compile(r"(?P<original>.+?)( \d+| \(.*\)| - Copy.*| copy.*|\.sync-conflict-.*)")

# The latest checksums seen of a store that grows. Workers read them only once.
_latest: dict[tuple[Location, str], Mapping[str, int]] = {}


@dataclass(frozen=True)
class Guard:
    """What a store looked like when it was opened."""

    location: Location
    identity: str
    # Those with checksums, all of whose chunks must exist.
    arrays: frozenset[str]
    # Ends any report of damage.
    advice: str
    # None without a manifest. A chunk can then be checked only against itself.
    checksums: Mapping[str, int] | None = None
    # Arrays whose chunks may gain rows after the opening, and with them new checksums.
    growing: frozenset[str] = frozenset()
    # Files to serve in place of those in the store.
    substitutes: Mapping[str, bytes] = field(default_factory=dict)
    # xarray drops the root's attributes as it appends a variable, which a market can bear.
    needs_attributes: bool = True

    @classmethod
    def of(
        cls, location: Location, root: Mapping[str, Any], manifest: Manifest | None, advice: str
    ) -> "Guard":
        if manifest:
            guard = cls(location, manifest.identity, manifest.arrays, advice, manifest.checksums)
            return replace(guard, needs_attributes=manifest.kind != "market")
        try:
            arrays = frozenset(
                name
                for name, node in listed_nodes(root).items()
                if node["node_type"] == "array" and node["codecs"][-1]["name"] == "crc32c"
            )
        except (LookupError, TypeError) as error:
            raise DamageError(f"{location}/{ROOT} is damaged. {advice}") from error
        return cls(location, root.get("attributes", {}).get(IDENTITY, ""), arrays, advice)

    def for_array(self, name: str) -> "Guard":
        """A smaller guard, to send along with the tasks that read one array."""
        if self.checksums is None:
            return self
        own = {key: each for key, each in self.checksums.items() if key.startswith(f"{name}/")}
        return replace(self, checksums=own)

    def __getstate__(self) -> dict[str, Any]:
        """A large sweep has too many checksums to send with every task."""
        return {**vars(self), "checksums": {}, "substitutes": {}} if self.growing else vars(self)

    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None:
        if key in self.substitutes:
            return self.substitutes[key]
        content = self.location.read(key, start, stop)
        if start or stop is not None:
            return content
        problem = self.problem(key, content)
        if problem or (self.checksums is None and self._covers(key)):
            # After the chunk, so that a replacement cannot slip in between.
            self._check_not_replaced(key, content)
        if problem:
            raise DamageError(f"{self.location} {problem}. {self.advice}")
        return content

    def entries(self, key: str = "") -> dict[str, bool]:
        """The arrays and groups in a group, without clutter and conflicting copies."""
        return {
            name: True
            for name in self.location.entries(key)
            if not self._is_copy(name)
            and self.location.read(f"{key}/{name}/{ROOT}".lstrip("/")) is not None
        }

    def _is_copy(self, name: str) -> bool:
        copy = _COPY.fullmatch(name)
        return bool(copy and copy["original"] in self.arrays and name not in self.arrays)

    def problem(self, key: str, content: bytes | None) -> str | None:
        """What is wrong with a file, in words that follow the store's name."""
        if self._is_own_root(content) if key == ROOT else not self._covers(key):
            return None
        kind = "file" if key.endswith(ROOT) else "chunk"
        if content is None:
            return f"is missing the {kind} {key}"
        if key == ROOT or (found := checksum(key, content)) is None:
            return f"has a damaged {kind}, {key}{'' if content else ', which is empty'}"
        if (
            self.checksums is None
            or found == self.checksums.get(key)
            or self._has_grown(key, found)
        ):
            return None
        return f"has a damaged {kind}, {key}, which is whole but not what tcx wrote there"

    def _covers(self, key: str) -> bool:
        return array_of(key) in self.arrays

    def _is_own_root(self, content: bytes | None) -> bool:
        if self.checksums is None:
            return True
        try:
            root = json.loads(content or b"")
            nodes, absent = listed_nodes(root), None if self.needs_attributes else self.identity
            return (
                (root["zarr_format"], root["node_type"]) == (3, "group")
                and root["attributes"].get(IDENTITY, absent) == self.identity
                and all(
                    manifests.node_checksum(nodes[name]) == self.checksums[f"{name}/{ROOT}"]
                    for name in (self.arrays if nodes else ())
                )
            )
        except (ValueError, LookupError, TypeError, AttributeError, DamageError):
            return False

    def _has_grown(self, key: str, found: int) -> bool:
        if array_of(key) not in self.growing:
            return False
        if _latest.get((self.location, self.identity), {}).get(key) == found:
            return True
        manifest, journal = manifests.read_manifest(self.location)
        if manifest is None or manifest.identity != self.identity:
            return False
        _latest.clear()
        _latest[self.location, self.identity] = manifest.checksums
        return found in (manifest.checksums.get(key), *(e.checksums.get(key) for e in journal))

    def _check_not_replaced(self, key: str, content: bytes | None) -> None:
        if self.checksums is not None and (current := Manifest.at(self.location)):
            is_current = content and checksum(key, content) == current.checksums.get(key, -1)
            is_replaced = current.identity != self.identity or is_current
        elif (root := self.location.read(ROOT)) is not None:
            is_replaced = self.identity.encode() not in root
        else:
            raise StoreError(
                f"{self.location} is gone, or cannot be seen from this process. If Dask workers "
                'cannot see it, compute on the client with .compute(scheduler="threads").'
            )
        if is_replaced:
            raise StoreError(
                f"{self.location} has been replaced since it was opened. Open it again."
            )


def array_of(key: str) -> str | None:
    """The array whose chunk or metadata this is.

    >>> array_of("summary/table/c/3/0"), array_of("c/c/0"), array_of("wealth/c/0 2/0")
    ('summary/table', 'c', None)
    """
    match = _FILE_KEY.fullmatch(key)
    return match["array"] if match else None


def lost_manifest(location: Location, advice: str) -> DamageError:
    return DamageError(
        f"{location} has lost both copies of its manifest, in {manifests.FOLDER}, so its chunks "
        f"cannot be checked. {advice}"
    )
