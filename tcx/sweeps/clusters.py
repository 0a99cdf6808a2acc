"""Connecting to a Dask cluster, and checking that it can run tcx."""

import logging
import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask

from tcx.errors import ClusterError
from tcx.version import __version__

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 5
WORKER_SECONDS = 5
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
            check_cluster(client)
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


def check_cluster(client: Any) -> None:
    import distributed

    if not isinstance(client, distributed.Client):
        raise ClusterError(f"client must be a distributed.Client, not a {type(client).__name__}.")
    if client.status != "running":
        raise ClusterError(f"The Dask client is {client.status}. Connect to a scheduler first.")
    wait_for_worker(client, WORKER_SECONDS)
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


def wait_for_worker(client: Any, seconds: float) -> None:
    try:
        if not client.nthreads():
            client.wait_for_workers(1, timeout=seconds)
    except TimeoutError:
        raise ClusterError(
            f"The cluster at {client.scheduler.address} has no workers. Start some with `dask "
            "worker`, or wait for queued ones with client.wait_for_workers(1)."
        ) from None
