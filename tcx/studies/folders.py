"""A study's folder, in which tcx replaces its own files and no others.

A manifest lists the digest of each file that tcx wrote. A file that has been edited since is the
user's work.
"""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from tcx.errors import StoreError
from tcx.storage.atomic import atomic_file, workspace
from tcx.storage.disk import move
from tcx.storage.locations import Location, PathLike, check_replaceable

MANIFEST = ".tcx-study.json"
Digests = Mapping[str, list[str]]


@contextmanager
def study_folder(out: PathLike, names: Collection[str], *, overwrite: bool) -> Iterator[Path]:
    """A draft folder for any of the files `names`, which move to `out` if the block succeeds."""
    location = Location.of(out)
    folder = Path(location.address)
    if location.is_url or (folder.exists() and not folder.is_dir()):
        raise StoreError(f"A study is written to a local folder, and {location} is not one.")
    _replaceable(folder, names, overwrite)
    with workspace(folder / "study") as scratch:
        draft = scratch / "draft"
        for name in names:
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
        yield draft
        # The user may have edited a file while the study ran.
        earlier = _replaceable(folder, names, overwrite)
        written = {name: [_digest(draft / name)] for name in names if (draft / name).exists()}
        _move_in(draft, folder, earlier, written)


def _replaceable(folder: Path, names: Collection[str], overwrite: bool) -> Digests:
    """The files of an earlier study that are still as tcx wrote them."""
    listed = _manifest(folder)
    ours = {
        name: digests
        for name, digests in listed.items()
        if (folder / name).is_file() and _digest(folder / name) in digests
    }
    for name in names:
        path = folder / name
        if path.parent.exists() and not path.parent.is_dir():
            check_replaceable(path.parent, ours=False, overwrite=overwrite, what="a folder")
        if name in ours or not (path.exists() or path.is_symlink()):
            continue
        if name in listed:
            raise StoreError(
                f"{path} has been changed since tcx wrote it, so it is never replaced. Move it "
                "away, or choose another folder."
            )
        check_replaceable(path, ours=False, overwrite=overwrite, what="a study's file")
    if ours:
        check_replaceable(f"A study in {folder}", ours=True, overwrite=overwrite, what="a study")
    return ours


def _manifest(folder: Path) -> Digests:
    try:
        files = dict(json.loads((folder / MANIFEST).read_text("utf-8"))["files"])
    except FileNotFoundError:
        return {}
    except (ValueError, TypeError, KeyError) as error:
        raise StoreError(f"{folder / MANIFEST} is damaged. Choose another folder.") from error
    # A folder may come from someone else, and its manifest must not reach outside it.
    return {
        name: digests
        for name, digests in files.items()
        if ".." not in PurePosixPath(name).parts and (folder / name).is_relative_to(folder)
    }


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _record(folder: Path, files: Digests) -> None:
    with atomic_file(folder / MANIFEST) as draft:
        draft.write_text(json.dumps({"files": files}, indent=1), "utf-8")


def _move_in(draft: Path, folder: Path, earlier: Digests, new: Digests) -> None:
    # Whichever files a kill leaves in place, the next study knows them as its own.
    _record(folder, {n: [*earlier.get(n, []), *new.get(n, [])] for n in {**earlier, **new}})
    # All old files go before any new one comes, so that two studies are never mixed.
    moves = [(folder / name, draft.parent / "earlier" / name) for name in earlier]
    moves += [(draft / name, folder / name) for name in new]
    done = []
    try:
        for source, target in moves:
            move(source, target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            move(target, source)
        raise
    _record(folder, new)
