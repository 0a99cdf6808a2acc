"""The right to write to a store, which works on disks and object stores and survives kills.

The lease belongs to the highest-numbered file in the store's lease folder. Taking it means
creating the next number, which only one process can. The holder rewrites its file as a heartbeat,
and checks before every write that the lease is still its own.
"""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from tcx.errors import StoreError
from tcx.storage.atomic import is_running
from tcx.storage.locations import Location

FOLDER = "_lease"
HEARTBEAT_SECONDS = 10
EXPIRY_SECONDS = 60
# A file that stays unreadable for this long was cut short by a kill or a full disk.
UNREADABLE_SECONDS = 2


@dataclass(frozen=True)
class Lease:
    location: Location
    number: int
    token: str

    def is_held(self) -> bool:
        number, holder = _newest(self.location)
        return number == self.number and holder.get("token") == self.token

    def check(self) -> None:
        if not self.is_held():
            raise StoreError(f"Another sweep has taken over {self.location}, so this one stops.")

    @property
    def key(self) -> str:
        return f"{FOLDER}/{self.number}"

    def record(self) -> bytes:
        holder = {
            "token": self.token,
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "time": time.time(),
        }
        return json.dumps(holder).encode()


@contextmanager
def leased(location: Location) -> Iterator[Lease]:
    lease = _acquire(location)
    stopped = threading.Event()
    heart = threading.Thread(target=_beat, args=(lease, stopped), daemon=True)
    heart.start()
    try:
        yield lease
    finally:
        stopped.set()
        heart.join()
        # If this fails, the lease runs out by itself.
        with suppress(OSError, StoreError):
            location.delete([lease.key] if lease.is_held() else [])
            if not location.is_url:
                location.filesystem.rmdir(location.path(FOLDER))


def _acquire(location: Location) -> Lease:
    began = time.monotonic()
    while True:
        number, holder = _newest(location)
        patient = time.monotonic() - began < UNREADABLE_SECONDS
        if number and not holder and patient:
            time.sleep(0.1)
            continue
        if holder:
            _refuse_if_alive(location, holder)
        lease = Lease(location, number + 1, uuid.uuid4().hex)
        try:
            location.filesystem.pipe_file(location.path(lease.key), lease.record(), mode="create")
        except (FileExistsError, FileNotFoundError):
            if not patient and number == _newest(location)[0]:
                raise
            continue  # Another process came or left in between.
        older = (n for n in location.files_under(FOLDER) if not n.isdigit() or int(n) <= number)
        location.delete(f"{FOLDER}/{name}" for name in older)
        return lease


def _refuse_if_alive(location: Location, holder: dict[str, Any]) -> None:
    silence = time.time() - holder["time"]
    is_local = holder["host"] == socket.gethostname()
    if silence < EXPIRY_SECONDS and (not is_local or is_running(holder["pid"])):
        raise StoreError(
            f"{location} is in use by another sweep (process {holder['pid']} on "
            f"{holder['host']}). Wait for it to end. If it was killed, its lock runs out in "
            f"{EXPIRY_SECONDS - silence:.0f} s."
        )


def _newest(location: Location) -> tuple[int, dict[str, Any]]:
    number = max((int(name) for name in location.files_under(FOLDER) if name.isdigit()), default=0)
    try:
        return number, json.loads(location.read(f"{FOLDER}/{number}") or b"{}")
    except ValueError:
        return number, {}


def _beat(lease: Lease, stopped: threading.Event) -> None:
    while not stopped.wait(HEARTBEAT_SECONDS):
        # A missed beat is harmless, and the writer reports any lasting fault.
        with suppress(Exception):
            if lease.is_held():
                lease.location.write(lease.key, lease.record())
