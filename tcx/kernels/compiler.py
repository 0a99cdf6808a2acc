"""The Numba settings of every kernel.

Kernels are serial and release the GIL, which leaves threads to Dask. Each has one signature,
taken from its annotations: processes that fill Numba's disk cache at the same moment can mix up
the signatures of a function, and with only one there is nothing to mix up.
"""

import inspect
import pkgutil
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, get_args

import numba
import numpy as np
from numba import types

from tcx.errors import TcxError

# Inputs are typed read-only, which accepts writable arrays too.
Vector = Annotated[np.ndarray, types.Array(types.float64, 1, "C", readonly=True)]
Matrix = Annotated[np.ndarray, types.Array(types.float64, 2, "C", readonly=True)]
StridedMatrix = Annotated[np.ndarray, types.Array(types.float64, 2, "A", readonly=True)]
Flags = Annotated[np.ndarray, types.Array(types.boolean, 1, "C", readonly=True)]
Positions = Annotated[np.ndarray, types.Array(types.int64, 1, "C", readonly=True)]
Table = Annotated[np.ndarray, types.Array(types.int32, 2, "C", readonly=True)]
OutVector = Annotated[np.ndarray, types.float64[::1]]
OutMatrix = Annotated[np.ndarray, types.float64[:, ::1]]
OutTable = Annotated[np.ndarray, types.int32[:, ::1]]

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_SETTINGS = {"nogil": True, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, with strict floating-point semantics."""
    annotations = [p.annotation for p in inspect.signature(function).parameters.values()]
    signature = tuple(_SCALARS.get(each) or get_args(each)[1] for each in annotations)
    if numba.config.DISABLE_JIT:
        raise TcxError("tcx's kernels run only compiled. Unset NUMBA_DISABLE_JIT.")
    # The cache watches only the kernel's own file, but is named for the function.
    function.__qualname__ += f"_{_inlined_checksum(function.__module__):08x}"
    for afresh in (False, True):
        with suppress(Exception):
            return _cached(function, signature, afresh)
    # The cache is read-only or full. A fault in the kernel itself raises again.
    return numba.njit(signature, **_SETTINGS)(function)


def _cached(function: Callable[..., Any], signature: tuple[Any, ...], afresh: bool) -> Any:
    """Numba would run damaged machine code, so each of its files gets a checksum beside it."""
    dispatcher = numba.njit(cache=True, **_SETTINGS)(function)
    folder = Path(dispatcher.stats.cache_path)
    stem = f"{Path(function.__code__.co_filename).stem}.{function.__qualname__}"
    pattern = f"{stem}-{function.__code__.co_firstlineno}.py{sys.version_info.major}*.nbc"
    damaged = [code for code in folder.glob(pattern) if not _is_sound(code)]
    for code in damaged:
        code.unlink(missing_ok=True)
    if afresh:
        dispatcher.recompile()  # With nothing compiled yet, this only empties the cache's index.
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    if dispatcher.stats.cache_misses:
        with suppress(OSError):
            for code in folder.glob(pattern):
                code.with_suffix(".crc").write_bytes(_checksum(code))
    return dispatcher


def _inlined_checksum(module: str) -> int:
    """Of the other files of this package from which a module takes steps."""
    package, found, pending = __name__.rpartition(".")[0], {module}, [module]
    while pending:
        homes = {
            getattr(each, "__module__", "") for each in vars(sys.modules[pending.pop()]).values()
        }
        pending += (new := {home for home in homes - found if str(home).startswith(package)})
        found |= new
    # Through the loader, since the package may lie in an archive.
    files = (Path(sys.modules[name].__file__ or "").name for name in sorted(found - {module}))
    return zlib.crc32(b"".join(pkgutil.get_data(package, file) or b"" for file in files))


def _is_sound(code: Path) -> bool:
    try:
        return code.with_suffix(".crc").read_bytes() == _checksum(code)
    except FileNotFoundError:  # Another process has just written it.
        return True


def _checksum(code: Path) -> bytes:
    return zlib.crc32(code.read_bytes()).to_bytes(4, "little")


def step(function: Callable[..., Any]) -> Any:
    """Compile a part of a kernel. Import it by name, so that the cache notices when it changes."""
    return numba.njit(fastmath=False, forceinline=True, **_SETTINGS)(function)


def summing_step(function: Callable[..., Any]) -> Any:
    """A `step` whose sums may be reordered, which lets it use vector instructions.

    NaN and infinity keep their meaning, unlike under full `fastmath`.
    """
    return numba.njit(fastmath={"reassoc", "nsz"}, forceinline=True, **_SETTINGS)(function)
