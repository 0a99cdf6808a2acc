"""Local files and folders that appear whole or not at all."""

import os
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tcx.errors import StoreError
from tcx.storage import disk
from tcx.storage.processes import has_ended, host_id, machine_id

# A workspace whose process may be on another machine counts as abandoned after this long.
ABANDONED_SECONDS = 24 * 3600
_OWNER = re.compile(r"(?P<host>.+?)(\.(?P<machine>\w{8}))?-(?P<pid>\d+)-\w+")


@contextmanager
def workspace(target: Path) -> Iterator[Path]:
    """A hidden folder beside `target`, removed on exit or, after a kill, by the next write."""
    prefix = f".{target.name[:40]}.tcx-"
    owner = f"{host_id()}.{machine_id()}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
    folder = target.parent / f"{prefix}{owner}"
    try:
        for name in disk.entries(target.parent):
            if name.startswith(prefix):
                _remove_if_abandoned(target.parent / name, name.removeprefix(prefix))
        # Not `mkdtemp`: on Windows, what is made inside would stay readable by its owner alone.
        folder.mkdir(parents=True)
        try:
            yield folder
        finally:
            with suppress(OSError):
                disk.delete_tree(folder)
    except OSError as error:
        raise StoreError(f"Could not write {target}: {error}. Nothing was replaced.") from error


def _remove_if_abandoned(folder: Path, owner_text: str) -> None:
    if not (owner := _OWNER.fullmatch(owner_text)):
        return
    with suppress(OSError):
        times = (path.stat().st_mtime for path in (folder, *folder.rglob("*")))
        if has_ended(owner["host"], owner["machine"], int(owner["pid"])) or (
            time.time() - max(times) > ABANDONED_SECONDS
        ):
            disk.delete_tree(folder)


@contextmanager
def atomic_file(target: Path) -> Iterator[Path]:
    """A path to write to, which becomes `target` if the block succeeds."""
    with workspace(target) as folder:
        draft = folder / target.name
        yield draft
        disk.sync(draft, barrier=True)
        _commit(draft, target)


def swap_in(folder: Path, target: Path) -> None:
    """Move `folder` to `target`, replacing any folder there. An error means that it did not.

    No portable call exchanges two folders, so both pass through `swap_folder`. Only between the two
    renames are both in it, and then `finish_interrupted_swap` completes the exchange.
    """
    new, old = _swapping(target)
    disk.delete_tree(old)
    disk.delete_tree(new)
    if not disk.exists(target):
        _commit(folder, target)
        return
    disk.move(folder, new)
    try:
        disk.move(target, old)
        _commit(new, target)
    except BaseException:
        _undo(new, old, target)
        raise
    with suppress(OSError):
        disk.delete_tree(old)


def _commit(draft: Path, target: Path) -> None:
    try:
        disk.move(draft, target)
    except OSError:
        # A network disk can fail after renaming, and a reader may have finished the swap.
        if disk.exists(draft) or not disk.exists(target):
            raise
    with suppress(OSError):
        disk.sync(target.parent, barrier=True)


def _undo(new: Path, old: Path, target: Path) -> None:
    try:
        if not disk.exists(target):
            disk.move(old, target)
    except OSError as error:
        raise StoreError(
            f"Could not move the new {target} into place: {error}. It is whole, in {new}, and "
            "moves when tcx next uses that name."
        ) from error
    with suppress(OSError):
        disk.delete_tree(new)


def finish_interrupted_swap(target: Path) -> None:
    if target.name and not os.path.lexists(target):
        new, old = _swapping(target)
        if os.path.lexists(new) and os.path.lexists(old):
            _commit(new, target)


def swap_folder(target: Path) -> Path:
    return target.with_name(f".{target.name}.tcx-swap")


def _swapping(target: Path) -> tuple[Path, Path]:
    return swap_folder(target) / "new", swap_folder(target) / "old"
