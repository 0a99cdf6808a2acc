"""The frame of a results store: its metadata and labels, which is all but the numbers.

The manifest keeps a zipped copy. Adopting a new copy is the one step by which a store grows, and
from the copy a sweep restores any file of the frame that is damaged or was never written.
"""

import io
import itertools
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr
from zarr.storage import MemoryStore

from tcx.configs.index import DIM
from tcx.results.schema import SERIES
from tcx.storage import encodings, manifests
from tcx.storage.audits import in_threads
from tcx.storage.locations import ROOT, Location

# Each configuration's statistics, in a group of their own to keep them out of the daily results.
TABLE_GROUP, TABLE = "summary", "summary/table"
COLUMN, COLUMNS = "column", "columns"
COPY_PREFIX = "frame-"
FEW_LABELS, MANY_LABELS = 2**12, 2**16

Files = Mapping[str, bytes]


@dataclass(frozen=True)
class Layout:
    """The arrays that a sweep fills. A *block* is the same chunk of rows in each of them."""

    series: tuple[str, ...]
    dates: int
    # Of the table. A store begun in format 1 has none.
    columns: tuple[str, ...]
    rows_per_block: int

    @classmethod
    def of(cls, root: Mapping[str, Any]) -> "Layout | None":
        """None if another program has rewritten the store in other chunks."""
        nodes = manifests.listed_nodes(root)
        series = tuple(name for name in SERIES if name in nodes)
        shapes = {tuple(nodes[n]["chunk_grid"]["configuration"]["chunk_shape"]) for n in series}
        if len(shapes) != 1 or (shape := shapes.pop())[1:] != tuple(nodes["date"]["shape"]):
            return None
        if any(nodes[name]["codecs"][-1]["name"] != "crc32c" for name in series):
            return None
        columns = nodes[TABLE]["attributes"][COLUMNS] if TABLE in nodes else ()
        return cls(series, shape[1], tuple(columns), shape[0])

    @property
    def widths(self) -> dict[str, int]:
        table = {TABLE: len(self.columns)} if self.columns else {}
        return dict.fromkeys(self.series, self.dates) | table

    def keys(self, block: int) -> dict[str, str]:
        return {name: f"{name}/c/{block}/0" for name in self.widths}

    def rows(self, block: int) -> slice:
        return slice(block * self.rows_per_block, (block + 1) * self.rows_per_block)

    def blocks(self, count: int) -> range:
        return range(-(-count // self.rows_per_block))


def frame_files(frame: xr.Dataset, layout: Layout) -> dict[str, bytes]:
    count = frame.sizes[DIM]
    written: dict[str, Any] = {}
    store = MemoryStore(written)
    label_chunks = {DIM: FEW_LABELS if count <= MANY_LABELS else MANY_LABELS}
    variables = {name: variable.to_base_variable() for name, variable in frame.variables.items()}
    encodings.write_variables(
        variables, store, dict.fromkeys(map(str, variables), label_chunks), {}
    )
    chunks = {DIM: layout.rows_per_block}
    for name, width in layout.widths.items():
        across = COLUMN if name == TABLE else "date"
        attributes = {COLUMNS: list(layout.columns)} if name == TABLE else SERIES[name].attrs
        encodings.create_floats(store, name, {DIM: count, across: width}, chunks, attributes)
    files = {key: content.to_bytes() for key, content in written.items()}
    files[manifests.MARKER] = encodings.group_document({})
    coordinates = " ".join(sorted(str(name) for name in frame.coords if name not in frame.dims))
    files[ROOT] = encodings.root_document({**frame.attrs, "coordinates": coordinates}, files)
    return files


def checksums_of(files: Files) -> dict[str, int]:
    groups = (ROOT, manifests.MARKER, f"{TABLE_GROUP}/{ROOT}")
    return {k: manifests.checksum(k, each) or 0 for k, each in files.items() if k not in groups}


def save_copy(location: Location, files: Files) -> str:
    """Returns the copy's name, which holds its checksum."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for key, content in files.items():
            method = zipfile.ZIP_DEFLATED if key.endswith(ROOT) else zipfile.ZIP_STORED
            archive.writestr(zipfile.ZipInfo(key), content, method)
    name = _name_of(buffer.getvalue())
    location.write(f"{manifests.FOLDER}/{name}", buffer.getvalue(), durable=True)
    return name


def read_copy(location: Location, name: str) -> dict[str, bytes] | None:
    """None if it is missing or damaged."""
    content = location.read(f"{manifests.FOLDER}/{name}")
    if content is None or _name_of(content) != name:
        return None
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # A store may come from someone else, and its copy must not reach outside it.
        return {key: archive.read(key) for key in archive.namelist() if _is_inside(key)}


def _is_inside(key: str) -> bool:
    return all(part.replace("_", "").isalnum() or part == ROOT for part in key.split("/"))


def _name_of(copy: bytes) -> str:
    return f"{COPY_PREFIX}{zlib.crc32(copy):08x}.zip"


def install(location: Location, files: Files) -> None:
    """Write the files that differ. The root is last, for readers without tcx."""

    def update(key: str) -> bool:
        if differs := location.read(key) != files[key]:
            location.write(key, files[key], durable=True)
        return differs

    keys = [key for key in files if key != ROOT]
    location.sync(itertools.compress(keys, in_threads(update, keys)), contents=False)
    if ROOT in files and update(ROOT):
        location.sync([ROOT], contents=False)


def set_attributes(location: Location, attributes: Mapping[str, Any]) -> None:
    root = location.root_metadata() or {}
    if any(root["attributes"].get(name) != value for name, value in attributes.items()):
        root["attributes"] |= attributes
        location.write(ROOT, json.dumps(root).encode(), durable=True)
