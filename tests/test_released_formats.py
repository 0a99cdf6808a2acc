"""Stores in released formats must open whole. They hold the made-up market of `legacy.csv`.

In format 2 it also has `variables.csv`, and the results are those of `expected-rules.json`.
`killed.zarr` lacks its second block, and only its journal knows of the first.
"""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from markets import DATA, example_with_variables

import tcx
from tcx.results.checking import check_store
from tcx.results.opening import open_selection
from tcx.results.summaries import as_summary

RULES = json.loads((DATA / "expected-rules.json").read_text())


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


@pytest.fixture
def second(tmp_path):
    shutil.unpack_archive(DATA / "format-2.zip", tmp_path)
    return tmp_path


def test_a_market_in_format_2(second):
    market, example = tcx.open_market(second / "market.zarr"), example_with_variables()
    for name in example.data_vars:
        expected = example[name] > 0 if name == "big" else example[name]
        np.testing.assert_allclose(market[name], expected, rtol=1e-13)
    assert market.rf.values[[1, -1]].tolist() == [0.015, 0.01] and market.big.dtype == bool
    assert "legacy.csv" in market.ingest_report and market.tcx_format == 2


@pytest.mark.parametrize("name", ["results.zarr", "results.nc", "monthly.zarr", "monthly.nc"])
def test_results_in_format_2(second, name):
    results = tcx.open_results(second / name).compute()
    rows = example_with_variables().indexes["date"].get_indexer(results.date.values)
    wealth, cost = (np.array([case[each] for case in RULES]) for each in ("wealth", "cost"))
    np.testing.assert_allclose(results.wealth, wealth[:, rows], rtol=1e-10)
    assert results.sel(band=0.05).config.item() == results.config[11]
    drawdown = 1 - (wealth / np.maximum.accumulate(wealth, axis=1)).min(axis=1)
    kept = open_selection(second / name, {}, partial=False, summary=True)
    for summary in (tcx.summary(results), as_summary(kept)):
        np.testing.assert_allclose(summary.max_drawdown, drawdown, rtol=1e-8)
        np.testing.assert_allclose(summary.total_cost, cost.sum(axis=1), atol=1e-8)


@pytest.mark.filterwarnings("ignore::tcx.TcxWarning")
@pytest.mark.parametrize(("name", "before"), [("results", 15), ("monthly", 15), ("killed", 32)])
def test_a_sweep_adds_to_results_in_format_2(second, name, before):
    store, market = second / f"{name}.zarr", tcx.open_market(second / "market.zarr")
    assert not check_store(store).is_damaged
    assert tcx.open_results(store, partial=True).sizes["config"] == before
    grid = tcx.grid(strategy="index", d=5, tc=np.arange(39) / 1e4)
    options = {"record": "monthly" if name == "monthly" else "daily", "variables": ["wealth"]}
    found = tcx.sweep(market, grid, store=store, **options)
    xr.testing.assert_allclose(found, tcx.sweep(market, grid, **options), rtol=1e-12)
    assert tcx.open_results(store).sizes["config"] == (40 if name == "killed" else 54)
