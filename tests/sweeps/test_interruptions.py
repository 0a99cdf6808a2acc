import resource
import signal
import subprocess

import fsspec
import pytest
import xarray as xr
from processes import TCX, run_tcx, running, wait_until

import tcx
from tcx.configs.files import grids_from

FLAGS = {"strategy": "equal", "d": "2:31:1", "tc": "0:63bp:1bp"}


@pytest.fixture(scope="module")
def job(write_market, tmp_path_factory):
    path = tmp_path_factory.mktemp("market") / "market.zarr"
    expected = tcx.sweep(write_market(path), grids_from(FLAGS, None))
    return ["sweep", path, *(f"--{name}={value}" for name, value in FLAGS.items())], expected


@pytest.mark.parametrize(
    ("place", "stop"), [("disk", signal.SIGKILL), ("disk", signal.SIGINT), ("s3", signal.SIGKILL)]
)
def test_the_same_command_resumes(job, request, tmp_path, place, stop):
    command, expected = job
    store = f"{request.getfixturevalue('s3') if place == 's3' else tmp_path}/killed.zarr"
    files = fsspec.url_to_fs(store, use_listings_cache=False)[0]
    with running(*TCX, *command, "-o", store, stderr=subprocess.PIPE, text=True) as first:
        wait_until(lambda: files.glob(f"{store}/effective_alpha/c/*/0"))
        first.send_signal(signal.SIGSTOP)
        with pytest.raises(tcx.TcxError, match=f"in use by another sweep .process {first.pid}"):
            tcx.sweep(tcx.open_market(command[1]), expected.isel(config=[0]), store=store)
        first.send_signal(stop)
        first.send_signal(signal.SIGCONT)
        assert "Traceback" not in first.communicate()[1]
    with pytest.raises(tcx.TcxError, match="unfinished"):
        tcx.open_results(store)
    done = tcx.open_results(store, partial=True).sizes["config"]
    assert 0 < done < 1920
    second = run_tcx(*command, "-o", store)
    assert f"{done:,} are in the store already, {1920 - done:,} to compute" in second.stderr
    xr.testing.assert_identical(tcx.open_results(store), expected)


def test_a_disk_that_takes_no_more(job, tmp_path):
    command, expected = job

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    failed = run_tcx(*command, "-o", tmp_path / "r", preexec_fn=limit)
    assert failed.returncode == 1 and "same command resumes" in failed.stderr
    assert "Traceback" not in failed.stderr
    assert run_tcx(*command, "-o", tmp_path / "r").returncode == 0
    xr.testing.assert_identical(tcx.open_results(tmp_path / "r"), expected)


def test_an_export_opens_from_s3(s3, results, tmp_path):
    tcx.export(results, tmp_path / "r.nc")
    fsspec.filesystem("s3").put_file(tmp_path / "r.nc", f"{s3}/r.nc")
    xr.testing.assert_identical(tcx.open_results(f"{s3}/r.nc"), results)
