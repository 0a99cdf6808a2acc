import json
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from processes import running

import tcx
from tcx.storage import atomic, leases
from tcx.storage.locations import Location

RACES = 1000
# Racers spin until a common moment. A holder marks the folder with a file that only one can create.
RACER = """
import os, sys, time
from tcx.errors import StoreError
from tcx.storage.leases import leased
from tcx.storage.locations import Location
print(flush=True)
for line in sys.stdin:
    moment, folder = line.rstrip("\\n").split(" ", 1)
    while time.time() < float(moment):
        pass
    try:
        with leased(Location(folder)):
            os.close(os.open(folder + "/inside", os.O_CREAT | os.O_EXCL))
            time.sleep(0.001)
            os.remove(folder + "/inside")
        print("held", flush=True)
    except StoreError:
        print("refused", flush=True)
    except FileExistsError:
        print("double", flush=True)
"""


def claim(**changes):
    record = json.loads(leases.Lease(Location("/"), 1, "gone").record())
    return json.dumps({**record, **changes}).encode()


@pytest.fixture(scope="module")
def dead_pid():
    with subprocess.Popen([sys.executable, "-c", ""]) as process:
        return process.pid


def test_no_double_holder_among_racing_processes(tmp_path, dead_pid):
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    command, contested = (sys.executable, "-c", RACER), 0
    with running(*command, **options) as first, running(*command, **options) as second:
        assert first.stdout.readline() and second.stdout.readline()
        for race in range(RACES):
            if race % 2:
                Location.of(tmp_path).write("_lease/1", claim(pid=dead_pid))
            order = f"{time.time() + 0.0005} {tmp_path}\n"
            first.stdin.write(order), second.stdin.write(order)
            outcomes = sorted(racer.stdout.readline().strip() for racer in (first, second))
            assert outcomes in (["held", "refused"], ["held", "held"])
            contested += "refused" in outcomes
    print(f"{contested} of {RACES} races overlapped")
    assert contested


def test_a_slow_taker_gives_way_to_one_who_came_after_a_release(tmp_path, dead_pid, monkeypatch):
    location, create = Location.of(tmp_path), Location.create
    location.write("_lease/7", claim(pid=dead_pid))
    stalled, go = threading.Event(), threading.Event()

    def slow(self, key, content):
        if not stalled.is_set():
            stalled.set()
            go.wait()
        create(self, key, content)

    monkeypatch.setattr(Location, "create", slow)
    with ThreadPoolExecutor() as pool:
        late = pool.submit(lambda: leases.leased(location).__enter__())
        stalled.wait()
        with leases.leased(location):
            pass
        with leases.leased(location) as lease:
            go.set()
            assert "in use" in str(late.exception())
            assert lease.number == 1 and lease.is_held()


def test_a_host_name_that_changed_since_the_kill(tmp_path, dead_pid, monkeypatch):
    location = Location.of(tmp_path / "store")
    location.write("_lease/1", claim(pid=dead_pid))
    with monkeypatch.context() as patch:
        patch.setattr("os.getpid", lambda: dead_pid)
        left = (killed := atomic.workspace(tmp_path / "m.zarr")).__enter__()
    monkeypatch.setattr(socket, "gethostname", lambda: "cafe-wifi-17.local")
    with leases.leased(location) as lease, atomic.workspace(tmp_path / "m.zarr"):
        assert lease.is_held() and not left.exists()
    killed.__exit__(None, None, None)


def test_a_process_on_another_machine_is_waited_for(tmp_path, dead_pid):
    location = Location.of(tmp_path)
    location.write("_lease/1", claim(pid=dead_pid, host="node7", machine="other"))
    (theirs := tmp_path / f".m.tcx-aaaaaaaa.bbbbbbbb-{dead_pid}-0").mkdir()
    with pytest.raises(tcx.TcxError, match="on node7"), leases.leased(location):
        pytest.fail("taken")
    with atomic.workspace(tmp_path / "m"):
        assert theirs.exists()
