"""Stores in released formats must open whole. They hold the made-up market of `legacy.csv`."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from markets import DATA

import tcx


@pytest.fixture
def released(tmp_path):
    shutil.unpack_archive(DATA / "format-1.zip", tmp_path)
    return tmp_path


def test_a_market_in_format_1(released, example):
    market = tcx.open_market(released / "market.zarr")
    xr.testing.assert_allclose(market[["cap", "ret"]], example, rtol=1e-13)
    assert market.rf.values[[0, -1]].tolist() == [0.015, 0.01]
    assert "legacy.csv" in market.ingest_report


@pytest.mark.parametrize("name", ["results.zarr", "results.nc"])
def test_results_in_format_1(released, name):
    results = tcx.open_results(released / name)
    cases = json.loads((DATA / "expected.json").read_text())
    for strategy in ("equal", "diversity"):
        axes = {"strategy": strategy, "d": 5, "tc": 0.005}
        (case,) = (case for case in cases if case["config"] == axes)
        for variable in set(case) - {"config"}:
            np.testing.assert_allclose(results[variable].sel(axes), case[variable], atol=1e-9)
    assert len(results.data_vars) == 8 and results.rf[0] == 0.015


@pytest.mark.filterwarnings("ignore:.*holds results from tcx")
def test_a_sweep_adds_to_results_in_format_1(released):
    market = tcx.open_market(released / "market.zarr")
    tcx.sweep(market, tcx.grid(strategy="index", d=5), store=released / "results.zarr")
    strategies = tcx.open_results(released / "results.zarr").strategy.values.tolist()
    assert strategies == ["equal", "diversity", "index"]
