import signal
import subprocess
import sys

import fsspec
import numpy as np
import psutil
import pytest
import xarray as xr
from processes import TCX, run_tcx, running, wait_until

import tcx
from tcx.configs.files import grids_from
from tcx.results.checking import check_store
from tcx.storage.locations import Location

FLAGS = {"strategy": "equal", "d": "2:31:1", "tc": "0:63bp:1bp"}
POSIX = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@pytest.fixture(scope="module")
def job(write_market, tmp_path_factory):
    path = tmp_path_factory.mktemp("market") / "market.zarr"
    expected = tcx.sweep(write_market(path), grids_from(FLAGS, None))
    return ["sweep", path, *(f"--{name}={value}" for name, value in FLAGS.items())], expected


@POSIX
@pytest.mark.parametrize(
    ("place", "stop"), [("disk", "SIGKILL"), ("disk", "SIGINT"), ("s3", "SIGKILL")]
)
def test_the_same_command_resumes(job, request, tmp_path, place, stop):
    command, expected = job
    store = f"{request.getfixturevalue('s3') if place == 's3' else tmp_path}/killed.zarr"
    files = fsspec.url_to_fs(store, use_listings_cache=False)[0]
    with running(*TCX, *command, "-o", store, stderr=subprocess.PIPE, text=True) as first:
        wait_until(lambda: files.glob(f"{store}/summary/table/c/*/0"))
        first.send_signal(signal.SIGSTOP)
        with pytest.raises(tcx.TcxError, match=f"in use by another sweep .process {first.pid}"):
            tcx.sweep(tcx.open_market(command[1]), expected.isel(config=[0]), store=store)
        first.send_signal(getattr(signal, stop))
        first.send_signal(signal.SIGCONT)
        assert "Traceback" not in first.communicate()[1]
    with pytest.raises(tcx.TcxError, match="unfinished"):
        tcx.open_results(store)
    done = tcx.open_results(store, partial=True).sizes["config"]
    assert 0 < done < 1920
    second = run_tcx(*command, "-o", store)
    assert f"{done:,} are in the store already, {1920 - done:,} to compute" in second.stderr
    xr.testing.assert_identical(tcx.open_results(store), expected)


@POSIX
def test_a_disk_that_takes_no_more(job, tmp_path):
    resource = pytest.importorskip("resource")
    command, expected = job

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    failed = run_tcx(*command, "-o", tmp_path / "r", preexec_fn=limit)
    assert failed.returncode == 1 and "same command resumes" in failed.stderr
    assert "Traceback" not in failed.stderr
    assert run_tcx(*command, "-o", tmp_path / "r").returncode == 0
    xr.testing.assert_identical(tcx.open_results(tmp_path / "r"), expected)


def test_a_killed_upload_does_not_block_the_retry(s3, write_market, tmp_path, monkeypatch):
    target, put = f"{s3}/retried.zarr", type(fsspec.filesystem("s3"))._put

    async def cut_short(self, sources, targets, **options):
        await put(self, sources[:-1], targets[:-1], **options)
        if not targets[0].endswith("zarr.json"):
            raise OSError("connection lost")

    with monkeypatch.context() as patch, pytest.raises(tcx.TcxError, match="starts it again"):
        patch.setattr(Location, "filesystem", property(lambda _: failing))
        failing = type("Failing", (type(fsspec.filesystem("s3")),), {"_put": cut_short})(
            use_listings_cache=False
        )
        tcx.synthetic_market(stocks=9, start="2016", store=target, liquidity=True)
    with pytest.raises(tcx.TcxError, match="did not finish"):
        tcx.open_market(target)
    xr.testing.assert_identical(write_market(target), write_market(tmp_path / "m"))
    assert not check_store(target).is_damaged and "price" not in Location.of(target).entries()
    with pytest.raises(tcx.TcxError, match="cannot be replaced"):
        write_market(target)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_results_beyond_an_address_space_limit_are_refused(rough):
    resource = pytest.importorskip("resource")
    configs = tcx.grid(strategy="equal", d=3, tc=np.arange(30_000) / 1e6)
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**27, before[1]))
    try:
        with pytest.raises(tcx.TcxError, match=r"187.2 MB, and .* is free.*store="):
            tcx.sweep(rough, configs)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


def test_an_export_opens_from_s3(s3, results, tmp_path):
    tcx.export(results, tmp_path / "r.nc")
    fsspec.filesystem("s3").put_file(tmp_path / "r.nc", f"{s3}/r.nc")
    xr.testing.assert_identical(tcx.open_results(f"{s3}/r.nc"), results)
