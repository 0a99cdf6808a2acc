"""The commands `show` and `export`."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from results_helpers import assert_same, made_up_market

import tcx
from tcx.cli import main
from tcx.results import tables

CONFIGS = {"strategy": ["index", "equal", "diversity"], "d": 5, "tc": [0, 0.01]}


@pytest.fixture(scope="module")
def market():
    return made_up_market(pd.bdate_range("2001", "2003-12-31"))


@pytest.fixture(scope="module")
def daily(market):
    return tcx.sweep(market, tcx.grid(**CONFIGS))


@pytest.fixture(scope="module", params=["daily", "yearly"])
def store(request, market, tmp_path_factory):
    path = str(tmp_path_factory.mktemp("show") / "r.zarr")
    tcx.sweep(market, tcx.grid(**CONFIGS), store=path, record=request.param)
    return path


def shown(capsys, *arguments):
    assert main(["show", *map(str, arguments), "--format", "csv"]) == 0
    return pd.read_csv(io.StringIO(capsys.readouterr().out))


def test_the_top_rows_by_a_statistic(store, daily, capsys):
    expected = tcx.summary(daily).to_dataframe().reset_index()
    for flags, pick in (([], expected.nlargest), (["--ascending"], expected.nsmallest)):
        found = shown(capsys, store, "--sort", "max_drawdown", "--top", 2, *flags)
        assert list(found.config) == list(pick(2, "max_drawdown").config)
        last = shown(capsys, store, "--sort", "information_ratio", *flags).strategy[-2:]
        assert set(last) == {"index"}
    assert main(["show", store, "--sel", "tc=1%", "--sort", "sharpe", "--top", "2"]) == 0
    assert "first 2 of 3 configurations, sorted by sharpe" in capsys.readouterr().out


def test_a_span(store, daily, capsys):
    found = shown(capsys, store, "--start", 2002, "--end", "2002-12")
    expected = tcx.returns(daily, "yearly").net.sel(date="2002")[:, 0]
    np.testing.assert_allclose(found.yearly_return, expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--sort", "sharp"], "Did you mean 'sharpe'"),
        (["--ascending"], "needs --sort"),
        (["--top", "0"], "top must be 1 or more"),
        (["--start", "2030"], "No date is left"),
    ],
)
def test_bad_flags(store, capsys, flags, message):
    assert main(["show", store, *flags]) == 1
    assert message in capsys.readouterr().err


def test_a_cube_sorts_too(daily, tmp_path, capsys):
    summary = tcx.summary(daily)
    tcx.export(tcx.cube(summary), path := str(tmp_path / "cube.nc"))
    assert main(["show", path, "--sort", "cagr", "--top", "1", "--format", "json"]) == 0
    assert [row["cagr"] for row in json.loads(capsys.readouterr().out)] == [summary.cagr.max()]
    assert main(["show", path, "--start", "2002"]) == 1
    assert "needs results with their series" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "read"), [("r.csv", pd.read_csv), ("r.parquet", pd.read_parquet)])
def test_returns_export_as_a_long_table(store, daily, tmp_path, monkeypatch, name, read):
    monkeypatch.setattr(tables, "ROWS_PER_BLOCK", 7)
    assert main(["export", store, str(tmp_path / name), "--returns", "yearly"]) == 0
    table, expected = read(tmp_path / name), tcx.returns(daily, "yearly")
    assert list(table.config) == list(np.repeat(expected.config.values, 3))
    assert list(table.date.astype(str)[:3]) == ["2001-12-31", "2002-12-31", "2003-12-31"]
    for variable in ("net", "gross", "cost", "index", "turnover"):
        np.testing.assert_allclose(table[variable], expected[variable].values.ravel(), atol=1e-12)
    assert set(table.synthetic) == {1} and "total_cost" not in table


def test_returns_and_spreads_export_as_they_are(daily, tmp_path):
    spread = tcx.long_short(daily.sel(strategy="equal"), daily.sel(strategy="index"))
    for data in (tcx.returns(daily), spread):
        for name in ("r.nc", "r.tex"):
            tcx.export(data, tmp_path / name, overwrite=True)
        with tcx.open_results(tmp_path / "r.nc") as reopened:
            xr.testing.assert_identical(reopened, data)
        assert "2003-12-31 &" in (tmp_path / "r.tex").read_text()


def test_a_file_keeps_only_the_statistics_that_hold(store, daily, tmp_path):
    results = tcx.open_results(store)
    tcx.export(results, tmp_path / "whole.nc")
    assert_same(tcx.summary(tcx.open_results(tmp_path / "whole.nc")), tcx.summary(daily))
    tcx.export(results.sel(date=slice("2002", None)), tmp_path / "slice.nc")
    with xr.open_dataset(tmp_path / "slice.nc") as plain:
        assert "run_max_drawdown" not in plain
        assert ("max_drawdown" in plain) == ("record" not in results.attrs)


@pytest.mark.parametrize(
    "part",
    [
        lambda r: r.wealth,
        lambda r: r.wealth / r.index_wealth,
        lambda r: tcx.cube(tcx.summary(r).sharpe),
        lambda r: tcx.returns(r, "yearly").cost,
        lambda r: tcx.significance(r).p_value,
    ],
)
def test_one_variable_keeps_its_source(store, tmp_path, part):
    for name in ("r.csv", "r.nc"):
        tcx.export(part(tcx.open_results(store)), tmp_path / name)
    first, attrs = (
        pd.read_csv(tmp_path / "r.csv").iloc[0],
        tcx.open_results(tmp_path / "r.nc").attrs,
    )
    assert (
        (first.source, first.synthetic) == (attrs["source"], attrs["synthetic"]) == ("made up", 1)
    )


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_market_combines_with_its_own_results():
    market = tcx.synthetic_market(stocks=20, start="2001-01-02", end="2003-12-31")
    run = tcx.backtest(market, strategy="equal", d=5, holdings=True)
    assert market.assign(held=run.holdings).held.dims == ("date", "stock")
    assert_same(tcx.summary(xr.merge([market, run])), tcx.summary(run))
