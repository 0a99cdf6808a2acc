"""Stores with coarse records, with axes that they lacked, and with configurations that fail."""

import shutil
from unittest.mock import Mock

import numpy as np
import pytest
import xarray as xr
from markets import DATA

import tcx
from tcx.cli import main
from tcx.configs.axes import AXES
from tcx.results.opening import open_selection, what_is_lacking
from tcx.results.store import ResultsStore
from tcx.sweeps import failures

WEALTH = {"variables": ["wealth"]}


@pytest.mark.parametrize("record", ["daily", "monthly", "yearly"])
def test_a_store_keeps_the_summary_of_the_daily_values(rough, sixty, results, tmp_path, record):
    first = tcx.sweep(rough, sixty.isel(config=slice(7)), store=tmp_path, record=record)
    xr.testing.assert_identical(tcx.open_results(tmp_path), first)
    stored = tcx.sweep(rough, sixty, store=tmp_path, record=record)
    xr.testing.assert_identical(stored, tcx.sweep(rough, sixty, record=record))
    xr.testing.assert_identical(tcx.open_results(tmp_path), stored)
    np.testing.assert_array_equal(xr.open_zarr(tmp_path).wealth, stored.wealth)
    expected = tcx.summary(results)
    xr.testing.assert_allclose(tcx.summary(stored), expected, rtol=1e-12)
    shutil.rmtree(tmp_path / "wealth/c")
    kept = open_selection(tmp_path, {"d": ["5"], "band": ["0"]}, partial=False, summary=True)
    xr.testing.assert_allclose(kept, expected.sel(d=5), rtol=1e-12)


def test_a_store_keeps_its_record(rough, sixty, tmp_path):
    tcx.sweep(rough, sixty, store=tmp_path, record="yearly")
    with pytest.raises(tcx.TcxError, match="keeps yearly records, not daily ones"):
        tcx.sweep(rough, sixty, store=tmp_path)
    with pytest.raises(tcx.TcxError, match="Did you mean 'yearly'"):
        tcx.sweep(rough, sixty, record="year")
    part = {"record": "yearly", "variables": ["cost", "wealth"]}
    found = tcx.sweep(rough, sixty.isel(config=[9, 2]), store=tmp_path, **part)
    xr.testing.assert_identical(found, tcx.sweep(rough, sixty.isel(config=[9, 2]), **part))


@pytest.mark.filterwarnings("ignore::tcx.TcxWarning")
def test_format_1_grows_by_axes_that_it_lacked(tmp_path):
    shutil.unpack_archive(DATA / "format-1.zip", tmp_path)
    store, market = tmp_path / "results.zarr", tcx.open_market(tmp_path / "market.zarr")
    market = market.assign(score=market.ret, big=market.cap > 50)
    before = tcx.open_results(store).compute()
    grids = [
        tcx.grid(strategy=["equal", "diversity"], d=5, tc=0.005),
        tcx.grid(strategy="equal", d="all", band=0.1, lag=1, eligible="big"),
        tcx.grid(strategy="index", d=6, signal="score", groups=2),
    ]
    for grid in grids[1:]:
        found = tcx.sweep(market, grid, store=store)
        assert {*found.coords} & {*AXES} == {*grid.coords} & {*AXES}
    grown = tcx.open_results(store)
    xr.testing.assert_allclose(grown, tcx.sweep(market, grids), rtol=1e-12, atol=1e-12)
    np.testing.assert_array_equal(grown.wealth.sel(band=0, signal="none"), before.wealth)
    for name in ("score", "big"):
        changed = market.assign({name: market[name].roll(stock=1)})
        with pytest.raises(tcx.TcxError, match=f"fingerprint differs in {name}"):
            tcx.sweep(changed, grids, store=store)


def fails_on_four(mu):
    return -mu if mu.shape[1] == 4 else mu


def test_a_configuration_that_fails_blocks_no_other(example, tmp_path, capsys):
    def grid(function, d):
        own = tcx.Strategy.from_weights("own", function)
        return tcx.grid(strategy=own, d=d, tc=np.arange(15) / 1e3)

    with pytest.raises(tcx.TcxError, match=r"not negative.* configuration is 'own d=4 tc=0%'"):
        tcx.sweep(example, grid(fails_on_four, [2, 4]))
    others = tcx.sweep(example, grid(fails_on_four, [2, 3]), **WEALTH)
    message = "'own d=4 tc=0%', .* and 10 more failed. On .* not negative.* 30 that finished"
    with pytest.raises(tcx.TcxError, match=message):
        tcx.sweep(example, grid(fails_on_four, [2, 4, 3]), store=tmp_path, **WEALTH)
    with pytest.warns(tcx.TcxWarning, match="lacks 15 of its 45 .*'own d=4 tc=0%'"):
        xr.testing.assert_identical(tcx.open_results(tmp_path), others)
    tcx.sweep(example, grid(fails_on_four, [3]), store=tmp_path, **WEALTH)
    xr.testing.assert_identical(tcx.open_results(tmp_path), others)
    assert main(["info", str(tmp_path)]) == main(["check", str(tmp_path)]) == 0
    assert "since a sweep failed: 15\n  own d=4 tc=0%" in capsys.readouterr().out


def test_a_failure_found_on_resuming_is_given_up_too(example, tmp_path, monkeypatch):
    grid = tcx.grid(strategy=["equal", tcx.Strategy.from_weights("own", fails_on_four)], d=4)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ResultsStore, "close", Mock(side_effect=KeyboardInterrupt))
        tcx.sweep(example, grid, store=tmp_path, **WEALTH)
    assert what_is_lacking(tmp_path) == "1 of 2 are still to compute, by the same sweep"
    with pytest.raises(tcx.TcxError, match="'own d=4 tc=0%' failed"):
        tcx.sweep(example, grid, store=tmp_path, **WEALTH)
    assert what_is_lacking(tmp_path).startswith("1 of 2 are left out")


def test_a_sweep_that_fails_too_often_stops_and_can_be_mended(example, tmp_path, monkeypatch):
    monkeypatch.setattr(failures, "MOST_FAILURES", 3)

    def grid(function):
        own = tcx.Strategy.from_weights("own", function)
        return tcx.grid(strategy=["equal", own], d=4, tc=np.arange(64) / 1e4)

    with pytest.raises(tcx.TcxError, match="The sweep stopped there"):
        tcx.sweep(example, grid(fails_on_four), store=tmp_path, **WEALTH)
    tcx.sweep(example, grid(np.sqrt).sel(strategy="equal"), store=tmp_path, **WEALTH)
    assert tcx.open_results(tmp_path).sizes["config"] == 64
    tcx.sweep(example, grid(np.sqrt), store=tmp_path, **WEALTH)
    expected = tcx.sweep(example, grid(np.sqrt), **WEALTH)
    xr.testing.assert_identical(tcx.open_results(tmp_path), expected)
