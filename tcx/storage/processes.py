"""Telling whether the process that left a lease or a workspace is still there."""

import hashlib
import socket
import uuid
from functools import cache
from pathlib import Path

import psutil


def host_id(name: str | None = None) -> str:
    return _short(name or socket.gethostname())


@cache
def machine_id() -> str:
    """Shared by processes that see each other's ids. A host name can change with the network."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text("ascii")
        return _short(f"{boot}{Path('/proc/self/ns/pid').readlink()}")
    except OSError:
        return _short(f"{uuid.getnode()} {psutil.boot_time() // 60}")


def has_ended(host: str, machine: str, pid: int) -> bool:
    """False also for a process on another machine, of which nothing is known."""
    if host != host_id() and machine != machine_id():
        return False
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
    except psutil.AccessDenied:
        return False


def _short(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]
