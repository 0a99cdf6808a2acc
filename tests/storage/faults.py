"""Watching, failing and interrupting the operations on files under one folder."""

import builtins
import errno
import gzip
import io
import os
import re
import shutil
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

CHANGES = ("open", "write", "mkdir", "rmdir", "unlink", "rename", "replace", "link", "fsync")
OPERATIONS = {*CHANGES, "scandir", "listdir", "stat", "lstat"} - {"write"}
_RANDOM = re.compile(rb"[0-9a-f]{32}|frame-[0-9a-f]{8}|-\d+-[0-9a-f]{8}|tmp\w{8}")
_WORKSPACE = re.compile(r"\.tcx-\w{8}\.")
_open = io.open


class Watch:
    """Calls `before(number, name)` ahead of each operation, one at a time. It may raise."""

    def __init__(self, folder, before):
        self.folder, self.before = str(folder), before
        self.count, self.unsynced = 0, set()
        self._lock, self._inside = threading.RLock(), threading.local()

    def run(self, name, operation, *arguments, **options):
        with self._lock:
            self._inside.now = True
            try:
                self.count, self.target = self.count + 1, arguments[0]
                self.before(self.count, name)
                return operation(*arguments, **options)
            finally:
                self._inside.now = False

    def _concerns(self, target, options):
        if getattr(self._inside, "now", False):
            return False
        if options.get("dir_fd") is not None:
            return True
        return isinstance(target, str | Path) and str(target).startswith(self.folder)

    def _wrap(self, name, operation):
        def wrapped(target=".", *arguments, **options):
            if name == "fsync" and not getattr(self._inside, "now", False):
                return self.run(name, self.unsynced.discard, os.fstat(target).st_ino)
            if not self._concerns(target, options):
                return operation(target, *arguments, **options)
            result = self.run(name, operation, target, *arguments, **options)
            if isinstance(result, io.BufferedWriter | io.TextIOWrapper) and result.writable():
                self.unsynced.add(os.fstat(result.fileno()).st_ino)
                return _WatchedFile(self, result)
            return result

        return wrapped

    @contextmanager
    def watching(self):
        with pytest.MonkeyPatch.context() as patch:
            for name in OPERATIONS:
                patch.setattr(os, name, self._wrap(name, getattr(os, name)))
            for module in (io, builtins):
                patch.setattr(module, "open", self._wrap("open", _open))
            yield self


class _WatchedFile:
    """Writes in two halves, so that a fault between them leaves a torn file."""

    def __init__(self, watch, file):
        self._watch, self._file = watch, file

    def write(self, content):
        self._file.write(content[: len(content) // 2])
        self._file.flush()
        self._watch.run("write", self._file.write, content[len(content) // 2 :])
        self._file.flush()
        return len(content)

    def __getattr__(self, name):
        return getattr(self._file, name)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._file.close()


def failing_at(point, code=errno.EIO):
    def before(number, name):
        if number == point:
            raise OSError(code, f"injected into {name}")

    return before


def snapshot(folder, emptied=()):
    """Every file's content, and None for each folder. The inodes `emptied` come out empty."""
    state = {}
    for parent, folders, files in os.walk(folder):
        state |= {Path(parent, name): None for name in folders}
        for path in (Path(parent, name) for name in files):
            with suppress(FileNotFoundError):
                state[path] = b"" if path.stat().st_ino in emptied else path.read_bytes()
    return state


def restore(folder, state):
    shutil.rmtree(folder)
    folder.mkdir()
    for path, content in state.items():
        path.mkdir() if content is None else path.write_bytes(content)


def likeness(state):
    """Equal for states from which a rerun must go the same way.

    They may differ in random names and times, in what a workspace holds, and, once a manifest
    marks the store as tcx's, in drafts, empty folders and the dead holder's lease.
    """
    is_marked = any(path.name == "manifest.json.gz" for path in state)

    def matters(path, content):
        is_idle = is_marked and (
            content is None or path.suffix == ".partial" or "_lease" in path.parts
        )
        return not _WORKSPACE.search(path.parent.as_posix()) and (
            ".tcx-" in str(path) or not is_idle
        )

    def essence(path, content):
        if content and ("_lease" in path.parts or path.suffix in (".zip", ".partial")):
            return content.endswith(b"}") if "_lease" in path.parts else True
        with suppress(Exception):
            content = gzip.decompress(content)
        return content and _RANDOM.sub(b"", content)

    return frozenset(
        (_RANDOM.sub(b"", bytes(path)), essence(path, content))
        for path, content in state.items()
        if matters(path, content)
    )
