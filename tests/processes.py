"""Servers and commands that the tests start on loopback, and stop again."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

LOOPBACK = "127.0.0.1"
PYTHON = [sys.executable, "-m"]
TCX = [*PYTHON, "tcx"]


def free_port():
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


@contextmanager
def running(*command, env=None, **options):
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
    environment = {**os.environ, **(env or {})}
    with subprocess.Popen(list(map(str, command)), env=environment, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def scheduler(protocol="tcp", env=None):
    port = free_port()
    flags = ["--host", LOOPBACK, "--port", port, "--protocol", protocol, "--no-dashboard"]
    with running(
        *PYTHON, "dask", "scheduler", *flags, "--dashboard-address", f"{LOOPBACK}:0", env=env
    ):
        wait_until(lambda: is_listening(port))
        yield f"{protocol}://{LOOPBACK}:{port}"


@contextmanager
def worker(client, *, prefix=(), env=None):
    """A `dask worker` process that has joined. It has no nanny, so a kill is final."""
    known = set(client.nthreads())
    flags = ["--host", LOOPBACK, "--nthreads", 1, "--no-nanny", "--no-dashboard"]
    flags += ["--dashboard-address", f"{LOOPBACK}:0"]
    command = [*prefix, *PYTHON, "dask", "worker", client.scheduler.address, *flags]
    with running(*command, env=env) as process:
        wait_until(lambda: set(client.nthreads()) - known)
        (process.address,) = set(client.nthreads()) - known
        yield process
    wait_until(lambda: process.address not in client.nthreads())


def run_tcx(*arguments, env=None, **options):
    command = [*TCX, *map(str, arguments)]
    environment = {**os.environ, **(env or {})}
    return subprocess.run(command, capture_output=True, text=True, env=environment, **options)
