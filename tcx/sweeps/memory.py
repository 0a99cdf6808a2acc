"""Whether results fit in memory."""

import psutil

from tcx.errors import ConfigError
from tcx.progress import format_bytes

# The share of the free memory that results may take.
MEMORY_SHARE = 0.7
ALWAYS_FITS = 2**28


def check_fits(size: int) -> None:
    free = _room_under_limits()
    if size > ALWAYS_FITS:
        # Unlike psutil, this knows the limits of containers and batch jobs.
        from distributed.system import memory_limit

        free = min(free, psutil.virtual_memory().available, memory_limit())
    if size > MEMORY_SHARE * free:
        raise too_large(size, f"{format_bytes(max(free, 0))} of memory is free")


def too_large(size: int, finding: str) -> ConfigError:
    return ConfigError(
        f"The results would take {format_bytes(size)}, and {finding}. Stream them to disk with "
        'store="results.zarr", or keep less with variables=["wealth"] or record="yearly".'
    )


def _room_under_limits() -> float:
    """What `ulimit -v` and `ulimit -d` leave, as login nodes and some schedulers set them."""
    room = float("inf")
    try:
        import resource
    except ImportError:  # Windows has no such limits.
        return room
    for kind, used in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            room = min(room, limit - getattr(psutil.Process().memory_info(), used, 0))
    return room
