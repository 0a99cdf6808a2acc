"""Taking up the work of earlier sweeps, after any kill or damage."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from tcx.configs.axes import AXES
from tcx.configs.config import Config
from tcx.configs.grids import coordinates
from tcx.configs.index import DIM
from tcx.errors import StoreError, TcxWarning
from tcx.results import frames
from tcx.results.contents import ADVICE, Contents, NothingYet, current_manifest
from tcx.results.frames import Layout
from tcx.results.progress import Progress, SweepState
from tcx.storage import audits, manifests
from tcx.storage.guards import Guard
from tcx.storage.locations import ROOT, DamageError, Location
from tcx.version import __version__

START_AFRESH = "Use another store, or pass --overwrite (overwrite=True) to start afresh."

Labels = dict[str, np.ndarray]


@dataclass
class Earlier:
    """A store that holds results."""

    contents: Contents
    state: SweepState
    layout: Layout
    progress: Progress
    # The label and the axes of each row.
    labels: Labels
    # The rows of which anything is stored.
    begun: np.ndarray
    # Whether the frame must be written anew even if no row is added.
    is_frame_broken: bool


def take_up(location: Location, configs: Mapping[str, Config]) -> Earlier | None:
    """None if nothing is stored, so that a sweep which failed at once binds no later one."""
    has_copy = _restore_frame(location)
    try:
        contents = Contents.at(location)
    except NothingYet:
        return None
    except DamageError as error:
        raise _beyond_repair(error) from error
    state, layout = contents.state, contents.layout
    if not contents.root and location.is_vacant():
        return None
    if state is None or layout is None:
        raise StoreError(f"{location} has lost its root, or was rewritten. {START_AFRESH}")
    progress, begun = contents.progress()
    if not begun.any() and not any(location.files_under(f"{name}/c") for name in layout.series):
        return None
    _warn_of_origin(contents)
    is_broken = contents.has_lost_manifest if contents.manifest is None else not has_copy
    is_broken |= not has_copy and bool(_frame_damage(contents, layout))
    labels = _labels(contents, configs)
    state.keep_only(labels, begun)
    return Earlier(contents, state, layout, progress, labels, begun, is_broken)


def _restore_frame(location: Location) -> bool:
    """Says whether the manifest has a whole copy of the frame."""
    manifest, _ = current_manifest(location)
    name = manifest.notes.get("frame") if manifest else None
    if not manifest or not name or not (files := frames.read_copy(location, name)):
        return False
    if not manifest.notes["installing"]:
        # The root may have attributes that the user has added since.
        guard = Guard.of(location, {}, manifest, ADVICE)
        if not audits.damage_in(guard, [ROOT], False):
            del files[ROOT]
    frames.install(location, files)
    return True


def _frame_damage(contents: Contents, layout: Layout) -> dict[str, str]:
    nodes = manifests.listed_nodes(contents.root)
    keys: list[str] = []
    for name in contents.guard.arrays:
        is_filled = name in layout.widths
        keys += [f"{name}/{ROOT}"] if is_filled else audits.keys_of(name, nodes[name])
    return audits.damage_in(contents.guard, keys, False)


def _warn_of_origin(contents: Contents) -> None:
    location, version = contents.location, contents.root["attributes"].get("tcx_version")
    if version != __version__:
        message = f"{location} holds results from tcx {version}, and this is {__version__}."
        warnings.warn(message, TcxWarning, stacklevel=2)
    if contents.has_lost_manifest:
        message = f"{location} has lost its manifest. Its chunks are taken to be in their places."
        warnings.warn(message, TcxWarning, stacklevel=2)


def _labels(contents: Contents, configs: Mapping[str, Config]) -> Labels:
    """Without a copy of the frame, damaged labels can still be told from the request."""
    try:
        stored = contents.open(decode_times=False)
    except DamageError as error:
        raise _beyond_repair(error) from error
    labels, damage = {}, None
    for name in (name for name in (DIM, *AXES) if name in stored.variables):
        try:
            labels[name] = _read(stored.variables[name])
        except DamageError as error:
            damage = error
    if damage is None:
        return labels
    asked = {str(name): column.values for name, column in coordinates(configs).variables.items()}
    names = [DIM] if DIM in labels else [name for name in AXES if name in stored.variables]
    if {*names} <= labels.keys() & asked.keys() and (
        DIM in labels or asked.keys() <= {DIM, *names}
    ):
        row_of = {key: row for row, key in enumerate(_keys(asked, names))}
        if None not in (rows := [row_of.get(key) for key in _keys(labels, names)]):
            return {name: column[np.array(rows)] for name, column in asked.items()}
    raise _beyond_repair(damage, "Only a sweep of all its configurations can repair that. Or: ")


def _read(variable: xr.Variable) -> np.ndarray:
    values = variable.values
    return values.astype(object) if values.dtype.kind == "T" else values


def _keys(labels: Labels, names: list[str]) -> list[str]:
    """As text, in which NaN equals NaN."""
    return list(map(repr, zip(*(labels[name].tolist() for name in names), strict=True)))


def _beyond_repair(error: DamageError, remedy: str = "Copy it again. Or: ") -> StoreError:
    problem = str(error).removesuffix(ADVICE).partition(" `tcx check`")[0].strip()
    return StoreError(f"{problem} The store has no second copy of it. {remedy}{START_AFRESH}")
