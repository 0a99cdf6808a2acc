"""The Numba settings of every kernel.

Kernels are serial and release the GIL, which leaves threads to Dask.
"""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with strict floating-point semantics."""
    return _compile(function, fastmath=False)


def summing_kernel(function: Callable[..., Any]) -> Any:
    """Compile a loop whose sums may be reordered, which lets it use vector instructions.

    NaN and infinity keep their meaning, unlike under full `fastmath`.
    """
    return _compile(function, fastmath={"reassoc", "nsz"})


def _compile(function: Callable[..., Any], *, fastmath: bool | set[str]) -> Any:
    settings = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        return numba.njit(cache=True, **settings)(function)
    except RuntimeError:
        # Neither the install folder nor the user's cache folder is writable.
        return numba.njit(**settings)(function)
