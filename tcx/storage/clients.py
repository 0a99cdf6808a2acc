"""The active Dask client, and whether its workers share this machine's files."""

import os
import sys
from typing import Any

from tcx.storage.locations import Location


def active_client() -> Any:
    """The default `distributed.Client`, or None. Does not import `distributed` to find out."""
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None


def workers_can_see(location: Location) -> bool:
    """Whether lazy data from `location` can be computed by Dask's default scheduler."""
    client = active_client()
    if client is None or location.is_url:
        return True
    return all(client.run(os.path.exists, location.address).values())
