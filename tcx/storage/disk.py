"""Operations on local files that report every fault, and outwait the passing ones."""

import errno
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

Result = TypeVar("Result")

# On Windows, a virus scanner or sync client that has a file open blocks it for a moment.
PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5)
ABSENT = (FileNotFoundError, NotADirectoryError)
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF)
_CLUTTER = (".ds_store", "desktop.ini", "thumbs.db", ".localized", ".directory", "icon\r")


def patiently(operation: Callable[..., Result], *arguments: Any) -> Result:
    for pause in PAUSES:
        try:
            return operation(*arguments)
        except PermissionError:
            time.sleep(pause)
    return operation(*arguments)


def is_clutter(name: str) -> bool:
    """Whether a file manager puts such a file into folders unasked."""
    return name.lower() in _CLUTTER or name.startswith("._")


def exists(path: Path) -> bool:
    """Unlike `Path.exists`, this does not take an I/O error for absence."""
    try:
        patiently(path.lstat)
    except ABSENT:
        return False
    return True


def entries(folder: Path) -> dict[str, bool]:
    """The names in a folder, and whether each is a folder. Links are not followed."""

    def scan() -> dict[str, bool]:
        with os.scandir(folder) as found:
            return {entry.name: entry.is_dir(follow_symlinks=False) for entry in found}

    try:
        return patiently(scan)
    except ABSENT:
        return {}


def files_under(folder: Path) -> Iterator[str]:
    for name, is_folder in entries(folder).items():
        if is_folder:
            yield from (f"{name}/{inner}" for inner in files_under(folder / name))
        else:
            yield name


def read(path: Path, start: int = 0, stop: int | None = None) -> bytes:
    """A file, or a part of it. A negative `start` counts from its end."""

    def attempt() -> bytes:
        with path.open("rb") as file:
            if start:
                file.seek(start if start > 0 else max(file.seek(0, os.SEEK_END) + start, 0))
            return file.read(-1 if stop is None else stop - start)

    return patiently(attempt)


def write(path: Path, content: bytes, mode: str = "wb") -> None:
    def attempt() -> None:
        with path.open(mode) as file:
            file.write(content)

    _with_folder(path, attempt)


def move(source: Path, target: Path) -> None:
    """Rename in one step, replacing any file at `target`."""
    _with_folder(target, lambda: source.replace(target))


def link(source: Path, target: Path) -> None:
    """A second name for a file, or a copy where the file system has no hard links."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_symlink():
        target.symlink_to(source.readlink())
        return
    try:
        os.link(source, target)
    except OSError:
        patiently(shutil.copyfile, source, target)
        sync(target)
        shutil.copystat(source, target)


def _with_folder(path: Path, operation: Callable[[], Any]) -> None:
    try:
        patiently(operation)
    except FileNotFoundError:
        path.parent.mkdir(parents=True, exist_ok=True)
        patiently(operation)


def delete(path: Path) -> None:
    with suppress(*ABSENT):
        patiently(path.unlink)


def delete_tree(folder: Path) -> None:
    with suppress(FileNotFoundError):
        patiently(shutil.rmtree, folder)


def prune(folder: Path) -> None:
    """Remove a folder, and those in it, as far as they are empty."""
    for parent, _, _ in os.walk(folder, topdown=False):
        with suppress(OSError):
            Path(parent).rmdir()


def sync(path: Path, *, barrier: bool = False) -> None:
    """Make a file's content, or a folder's names, outlast a power cut.

    macOS stops at the drive's own cache unless asked for a `barrier`, which is slow but covers
    every file that was synced before.
    """
    is_windows = sys.platform == "win32"
    if is_windows and path.is_dir():
        return  # NTFS journals names by itself, and cannot open a folder.
    descriptor = patiently(os.open, path, os.O_RDWR if is_windows else os.O_RDONLY)
    try:
        os.fsync(descriptor)
        if barrier and sys.platform == "darwin":
            import fcntl

            with suppress(OSError, AttributeError):  # Not every file system has it.
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise
    finally:
        os.close(descriptor)
