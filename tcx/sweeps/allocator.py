"""A setting of the C allocator that Dask workers need for tcx to run at full speed."""

import ctypes
import os
from contextlib import suppress
from functools import cache

_NANNY_DEFAULT = "65536"
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


@cache
def reuse_freed_memory() -> None:
    """Let glibc keep up to 128 MB of freed memory, unless the user has chosen otherwise.

    Dask's nanny makes it return everything above 64 kB to the system. Every tile's temporary
    arrays then fault their pages in again, which nearly doubles the time of a sweep.
    """
    if os.environ.get("MALLOC_TRIM_THRESHOLD_") == _NANNY_DEFAULT:
        with suppress(OSError, AttributeError, TypeError):  # Not glibc.
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 2**25)
            mallopt(_M_TRIM_THRESHOLD, 2**27)
