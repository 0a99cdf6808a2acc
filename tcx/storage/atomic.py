"""Local files and folders that appear whole or not at all."""

import os
import shutil
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from tcx.errors import StoreError


def is_running(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def workspace(target: Path) -> Iterator[Path]:
    """A hidden folder beside `target`, removed on exit or, after a kill, by the next write."""
    prefix = f".{target.name}.tcx-{socket.gethostname()}-"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        for earlier in target.parent.iterdir():
            pid = earlier.name.removeprefix(prefix).partition("-")[0]
            if earlier.name.startswith(prefix) and pid.isdigit() and not is_running(int(pid)):
                shutil.rmtree(earlier, ignore_errors=True)
        folder = Path(tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}-", dir=target.parent))
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
    except OSError as error:
        raise StoreError(f"Could not write {target}: {error}. Nothing was replaced.") from error


@contextmanager
def atomic_file(target: Path) -> Iterator[Path]:
    """A path to write to, which becomes `target` if the block succeeds."""
    with workspace(target) as folder:
        draft = folder / target.name
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(target)


def swap_in(folder: Path, target: Path) -> None:
    """Move `folder`, which lies in a workspace, to `target`, replacing any folder there."""
    if not target.exists():
        folder.rename(target)
        return
    # No portable call exchanges two folders. A kill between the renames is undone on next use.
    aside = _aside(target)
    shutil.rmtree(aside, ignore_errors=True)
    target.rename(aside)
    try:
        folder.rename(target)
    finally:
        restore_interrupted_swap(target)
    aside.rename(folder)


def restore_interrupted_swap(target: Path) -> None:
    if target.name and not target.exists() and _aside(target).exists():
        _aside(target).rename(target)


def _aside(target: Path) -> Path:
    return target.with_name(f".{target.name}.tcx-replaced")
