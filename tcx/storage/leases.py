"""The right to write to a store, which works on disks and object stores and survives kills.

Taking the lease means creating the next number in the store's lease folder, which only one process
can, and then finding no live claim beside it. The holder rewrites its file as a heartbeat, and
checks before every write that the lease is still its own.
"""

import json
import os
import random
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tcx.errors import StoreError
from tcx.storage.locations import LEASE_FOLDER, Location
from tcx.storage.processes import has_ended, host_id, machine_id

HEARTBEAT_SECONDS = 10
EXPIRY_SECONDS = 60
# A file that stays unreadable for this long was cut short by a kill or a full disk.
UNREADABLE_SECONDS = 2

Claim = dict[str, Any]
# Those of this process. A lease that it failed to delete is not among them, and blocks nothing.
_live_tokens: set[str] = set()


@dataclass(frozen=True)
class Lease:
    location: Location
    number: int
    token: str

    def is_held(self) -> bool:
        claims = _claims(self.location)
        mine = claims.get(self.number, {}).get("token") == self.token
        return mine and not any(n > self.number and _is_settled(c) for n, c in claims.items())

    def check(self) -> None:
        if not self.is_held():
            raise StoreError(f"Another writer has taken over {self.location}, so this one stops.")

    @property
    def key(self) -> str:
        return f"{LEASE_FOLDER}/{self.number}"

    def record(self, *, settled: bool = True) -> bytes:
        claim = {
            "token": self.token,
            "host": socket.gethostname(),
            "machine": machine_id(),
            "pid": os.getpid(),
            "time": time.time(),
            "settled": settled,
        }
        return json.dumps(claim).encode()


@contextmanager
def leased(location: Location, *, user: str = "sweep", wait: float = 0) -> Iterator[Lease]:
    """Hold the lease. If another `user` has it for more than `wait` seconds, raise."""
    token, stopped = uuid.uuid4().hex, threading.Event()
    _live_tokens.add(token)
    try:
        lease = _acquire(location, token, user, wait)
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
                    Path(location.address, LEASE_FOLDER).rmdir()
    finally:
        _live_tokens.discard(token)


def _acquire(location: Location, token: str, user: str, wait: float) -> Lease:
    began = time.monotonic()
    while True:
        waited = time.monotonic() - began
        is_early = waited < UNREADABLE_SECONDS
        claims = _claims(location)
        rivals = [claim for claim in claims.values() if _is_alive(claim)]
        for rival in rivals:
            if waited >= wait and (_is_settled(rival) or not is_early):
                raise StoreError(
                    f"{location} is in use by another {user} (process {rival['pid']} on "
                    f"{rival['host']}). Wait for it to end. If it was killed, its lock runs out in "
                    f"{EXPIRY_SECONDS - (time.time() - rival['time']):.0f} s."
                )
        if not rivals and (all(claims.values()) or not is_early):
            lease = Lease(location, max(claims, default=0) + 1, token)
            try:
                if _take(lease, claims):
                    return lease
            except (FileExistsError, FileNotFoundError):  # Another process came or left meanwhile.
                if waited > wait + EXPIRY_SECONDS:
                    raise
        time.sleep(random.uniform(0.001, 0.02))


def _take(lease: Lease, dead: dict[int, Claim]) -> bool:
    location = lease.location
    location.create(lease.key, lease.record(settled=False))
    try:
        # Numbers start again after a release, so a slow process can create one beside a holder's.
        # Each creates before it looks, so of any two at least one sees the other and gives way.
        others = {n: claim for n, claim in _claims(location).items() if n != lease.number}
        if any(dead.get(number) != claim for number, claim in others.items()):
            location.delete([lease.key])
            return False
        location.delete(f"{LEASE_FOLDER}/{number}" for number in others)
        location.write(lease.key, lease.record())
    except BaseException:
        with suppress(OSError):
            location.delete([lease.key])
        raise
    return True


def _is_settled(claim: Claim) -> bool:
    return bool(claim) and claim.get("settled", True)


def _is_alive(claim: Claim) -> bool:
    if not claim or time.time() - claim["time"] >= EXPIRY_SECONDS:
        return False
    if claim["pid"] == os.getpid() and claim.get("machine") == machine_id():
        return claim["token"] in _live_tokens
    return not has_ended(host_id(claim["host"]), claim.get("machine", ""), claim["pid"])


def _claims(location: Location) -> dict[int, Claim]:
    """By number. A file that is being written, or was cut short, gives an empty claim."""
    claims = {}
    for name in location.entries(LEASE_FOLDER):
        if name.isdecimal() and (raw := location.read(f"{LEASE_FOLDER}/{name}")) is not None:
            try:
                claim = dict(json.loads(raw))
            except (ValueError, TypeError):
                claim = {}
            claims[int(name)] = claim if claim.keys() >= {"token", "host", "pid", "time"} else {}
    return claims


def _beat(lease: Lease, stopped: threading.Event) -> None:
    while not stopped.wait(HEARTBEAT_SECONDS):
        # A missed beat is harmless, and the writer reports any lasting fault.
        with suppress(Exception):
            if lease.is_held():
                lease.location.write(lease.key, lease.record())
