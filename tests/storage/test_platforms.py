"""What Windows and macOS do to a store, simulated."""

import errno
import io
import shutil
import sys
import tempfile
from pathlib import Path

import netCDF4
import pandas as pd
import pytest
import xarray as xr
from faults import Watch

import tcx
from tcx.cli import main
from tcx.storage import atomic, disk

GRID = tcx.grid(strategy="equal", d=[2, 3])
KOREAN = "삼성 결과"


def test_output_in_a_code_page_without_the_files_letters(example, tmp_path, monkeypatch):
    tcx.save_market(example.assign_attrs(source=f"{KOREAN}.csv"), tmp_path / KOREAN)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["info", str(tmp_path / KOREAN)]) == 0
    assert rb"\uc0bc\uc131" in sys.stdout.buffer.getvalue()


def test_a_scanner_that_holds_each_file_for_a_moment(example, tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "PAUSES", (0,) * 8)
    refused = set()

    def before(number, name):
        key = (name, str(watch.target))
        if name in ("open", "replace", "rename", "unlink") and key not in refused:
            refused.add(key)
            raise PermissionError(errno.EACCES, "in use by another process")

    with (watch := Watch(tmp_path, before)).watching():
        for _ in range(2):
            market = tcx.save_market(example, tmp_path / "m", overwrite=True)
        tcx.sweep(market, GRID, store=tmp_path / "r", variables=["wealth"])
        refused.clear()
        found = tcx.open_results(tmp_path / "r").compute()
        tcx.export(found, tmp_path / "r.nc")
    assert len(refused) > 20
    xr.testing.assert_equal(found, tcx.sweep(example, GRID, variables=["wealth"]))


def litter(store):
    store.mkdir(exist_ok=True)
    for folder in [store, *(path for path in store.rglob("*") if path.is_dir())]:
        for name in (".DS_Store", "desktop.ini", "._0"):
            (folder / name).write_bytes(b"\0clutter")


def test_clutter_and_conflicting_copies(example, tmp_path, capsys):
    market_path, store = tmp_path / "m", tmp_path / "r"
    litter(market_path), litter(store)
    tcx.sweep(tcx.save_market(example, market_path), GRID.isel(config=[0]), store=store)
    litter(market_path), litter(store)
    shutil.copytree(store / "wealth/c/0", store / "wealth/c/0 2")
    shutil.copytree(market_path / "cap", market_path / "cap 2")
    shutil.copytree(market_path / "ret", market_path / "ret (conflicted copy)")
    market = tcx.add_yields(market_path, pd.Series(2.0, example.date.values))
    assert set(market.data_vars) - {"rf"} == {"cap", "ret"}
    found = tcx.sweep(market.drop_vars("rf"), GRID, store=store)
    xr.testing.assert_equal(found, tcx.sweep(example, GRID))
    assert main(["check", str(store)]) == main(["check", str(market_path)]) == 0
    assert set(tcx.save_market(example, market_path, overwrite=True).data_vars) == {"cap", "ret"}


@pytest.mark.parametrize("temporary", ["plain", KOREAN])
def test_netcdf_under_a_folder_that_its_library_cannot_name(
    results, tmp_path, monkeypatch, temporary
):
    real = netCDF4.Dataset

    class AsciiOnly(type):
        def __call__(cls, filename, *arguments, **options):
            if not str(filename).isascii():
                raise FileNotFoundError(errno.ENOENT, "No such file or directory")
            return real(filename, *arguments, **options)

        def __instancecheck__(cls, instance):
            return isinstance(instance, real)

    monkeypatch.setattr(netCDF4, "Dataset", AsciiOnly("Dataset", (), {}))
    (tmp_path / temporary).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / temporary))
    path, few = tmp_path / KOREAN / "r.nc", results.isel(config=[0, 40])
    tcx.export(few, path)
    tcx.export(few, path, overwrite=True)
    xr.testing.assert_identical(tcx.open_results(path), few)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_outputs_are_made_in_a_folder_that_others_may_read(tmp_path):
    (tmp_path / "usual").mkdir()
    with atomic.workspace(tmp_path / "out") as folder:
        assert folder.stat().st_mode == (tmp_path / "usual").stat().st_mode


def test_an_old_copy_never_comes_back(example, tmp_path, monkeypatch):
    path = tmp_path / "m"
    tcx.save_market(example, path)
    remove = shutil.rmtree

    def stuck(folder):
        if Path(folder).name == "old" and Path(folder).exists():
            raise OSError(errno.EBUSY, "busy")
        remove(folder)

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "rmtree", stuck)
        xr.testing.assert_equal(tcx.save_market(example * 2, path, overwrite=True), example * 2)
    shutil.rmtree(path)
    with pytest.raises(tcx.TcxError, match="no Zarr store"):
        tcx.open_market(path)
    tcx.save_market(example, path)
    assert list(tmp_path.iterdir()) == [path]
