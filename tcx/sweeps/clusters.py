"""Connecting to a Dask cluster, and checking that it can run tcx."""

import logging
import os
import pkgutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask

from tcx.errors import ClusterError
from tcx.progress import notify
from tcx.version import __version__

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 5
WORKER_SECONDS = 5
# For a scheduler whose cluster manager is in another process, and cannot be asked what it plans.
MANAGED_SECONDS = 600
# A local cluster has no dashboard, and sampling for one would take time from the workers.
_UNMONITORED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
}


@contextmanager
def connect(*, scheduler: str | None = None, workers: int | None = None) -> Iterator[Any]:
    """A checked client of a scheduler or of a new local cluster, or None for threads."""
    if scheduler is None and workers is None:
        yield None
        return
    import distributed

    if workers is None:
        try:
            # Not as the default: reading local results afterwards must stay in this process.
            client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise ClusterError(
                f"Cannot reach a Dask scheduler at {scheduler}: {error}. Check the address and, "
                "for tls://, Dask's TLS configuration."
            ) from error
        with client:
            _demand = check_cluster(client)
            yield client
        return
    if workers < 1:
        raise ClusterError(f"A cluster needs at least 1 worker, not {workers}.")
    with (
        dask.config.set(_UNMONITORED),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def check_cluster(client: Any, progress: bool | None = True) -> Any:
    """Returns what `wait_for_worker` does."""
    import distributed

    if not isinstance(client, distributed.Client):
        raise ClusterError(f"client must be a distributed.Client, not a {type(client).__name__}.")
    if client.status != "running":
        raise ClusterError(f"The Dask client is {client.status}. Connect to a scheduler first.")
    demand = wait_for_worker(client, WORKER_SECONDS, progress)
    # A function of the standard library, so that asking does not itself need tcx.
    question = (pkgutil.resolve_name, "tcx:__version__")
    versions = {
        f"Worker {address}": version
        for address, version in client.run(*question, on_error="return").items()
    }
    try:
        versions["The scheduler"] = client.run_on_scheduler(*question)
    except (ImportError, AttributeError) as error:
        versions["The scheduler"] = error
    for process, version in versions.items():
        # A worker that died while being asked is no reason to stop.
        if version != __version__ and not isinstance(version, OSError):
            has = f"has tcx {version}" if isinstance(version, str) else f"lacks tcx ({version})"
            raise ClusterError(
                f"{process} {has}, but this client has tcx {__version__}. Install the same "
                "version of tcx-portfolio on the scheduler and on every worker."
            )
    return demand


def wait_for_worker(client: Any, seconds: float, progress: bool | None) -> Any:
    """Wait for `seconds`, and beyond that while the cluster has asked for workers.

    An adaptive cluster starts workers only for tasks, and stops those that hold no data. So this
    submits a task, and returns its future for the caller to keep.
    """
    demand = client.submit(os.getpid, pure=False)
    began, has_told = time.monotonic(), False
    while not client.nthreads():
        waited = time.monotonic() - began
        if waited > seconds and not _expects_workers(client, waited):
            raise ClusterError(
                f"The cluster at {client.scheduler.address} has no workers, and has asked for "
                "none. Start some with `dask worker`, or with the cluster's scale or adapt."
            )
        if waited > WORKER_SECONDS and not has_told:
            notify("Waiting for the cluster's first worker", progress=progress)
            has_told = True
        time.sleep(0.1)
    return demand


def _expects_workers(client: Any, waited: float) -> bool:
    if client.cluster is None:
        is_managed = client.get_metadata(["cluster-manager-info"], default=None) is not None
        return is_managed and waited < MANAGED_SECONDS
    # An adaptive cluster may take a few of its rounds to decide.
    return bool(client.cluster.plan or client.cluster.requested) or waited < 3 * WORKER_SECONDS
