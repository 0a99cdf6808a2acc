import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from markets import closed_market

import tcx
from tcx.results import reducing
from tcx.results.display import as_text


@pytest.fixture(scope="module")
def long_run():
    market = closed_market(dates=1200)
    rf = np.linspace(0.01, 0.06, 1200)
    rf[::7] = np.nan
    market["ret"] += 0.0001
    axes = {"strategy": "diversity", "d": 5, "tc": 0.01, "trade": "weekly", "p": 0.3}
    return tcx.backtest(market.assign(rf=("date", rf)), **axes)


def test_statistics_against_pandas(long_run):
    table = long_run.to_dataframe()

    def yearly(wealth):
        closes = wealth.groupby(wealth.index.year).last()
        return (closes / closes.shift(fill_value=1000) - 1).loc[:2024]

    returns, span = yearly(table.wealth), (table.index[-1] - table.index[0]).days / 365.25
    excess = returns - yearly(table.index_wealth)
    hurdle = table.rf.groupby(table.index.year).mean().loc[:2024].mean()
    expected = {
        "yearly_return": returns.mean(),
        "excess_return": returns.mean() - yearly(table.index_wealth).mean(),
        "std": returns.std(),
        "sharpe": (returns.mean() - hurdle) / returns.std(),
        "years": 4,
        "final_wealth": table.wealth.iloc[-1],
        "total_cost": table.cost.sum(),
        "cagr": (table.wealth.iloc[-1] / 1000) ** (1 / span) - 1,
        "max_drawdown": (1 - table.wealth / table.wealth.cummax()).max(),
        "yearly_turnover": table.turnover.sum() / span,
        "qv": (table.relative_cost.dropna().diff() ** 2).sum(),
        "tracking_error": excess.std(),
        "information_ratio": excess.mean() / excess.std(),
        "dividend_yield": (table.dividends / table.wealth.shift()).sum() / span,
    }
    found = {name: value.item() for name, value in tcx.summary(long_run).items()}
    assert found == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("start", "end", "years"),
    [
        ("2001-01-07", "2003-12-24", 3),
        ("2001-01-08", "2003-12-24", 2),
        ("2001-01-07", "2003-12-23", 2),
        ("2004-01-01", "2004-12-24", 1),
        ("2004-02-01", "2004-12-31", 0),
        ("2004-02-01", "2004-02-01", 0),
    ],
)
def test_partial_years_are_left_out(start, end, years):
    dates = pd.date_range(start, end)
    summary = tcx.summary(
        xr.Dataset({"wealth": ("date", 1.0 + np.arange(len(dates)))}, {"date": dates})
    )
    assert summary.years == years
    assert summary.yearly_return.notnull() == (years > 0)
    assert summary["std"].notnull() == (years > 1)


def test_without_rf_the_sharpe_ratio_uses_zero_and_says_so(long_run):
    bare = long_run.drop_vars("rf")
    summary = tcx.summary(bare)
    assert summary.sharpe == summary.yearly_return / summary["std"]
    assert "risk-free rate of 0" in as_text(bare)
    assert "risk-free rate of 0" not in as_text(long_run)


def test_a_year_without_yields_gives_no_sharpe_ratio(long_run):
    gappy = long_run.assign_coords(rf=long_run.rf.where(long_run.date.dt.year != 2022).variable)
    assert tcx.summary(gappy).sharpe.isnull()
    assert "rf is missing" in as_text(gappy)


def test_the_yield_survives_scaling_and_narrowing(long_run):
    assert tcx.summary(long_run[["wealth"]] / 1000).sharpe == pytest.approx(
        tcx.summary(long_run).sharpe
    )


def test_resampled_results_warn(long_run):
    with pytest.warns(tcx.TcxWarning, match="were daily but are now monthly"):
        tcx.summary(long_run.resample(date="ME").last())


def test_a_year_of_one_date_has_no_return():
    dates = pd.date_range("2000", periods=4, freq="YS")
    summary = tcx.summary(xr.Dataset({"wealth": ("date", 1.1 ** np.arange(4))}, {"date": dates}))
    assert summary.yearly_return == pytest.approx(0.1)


def test_lazy_results_give_a_lazy_summary_and_cube(results):
    with dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("computed")):
        summary = tcx.summary(results.chunk(config=7, date=40))
        lazy = tcx.cube(summary.sel(strategy="equal", d=3), "trade", "tc")
    expected = tcx.summary(tcx.cube(results.sel(strategy="equal", d=3), "trade", "tc"))
    assert lazy.final_wealth.chunks
    xr.testing.assert_allclose(lazy.compute(), expected)


def test_every_cell_of_a_cube_is_its_configuration(results):
    cube = tcx.cube(results.sel(d=5), "tc", "strategy", "alpha", "trade")
    assert dict(cube.wealth.sizes) == {"tc": 3, "strategy": 3, "alpha": 3, "trade": 2, "date": 130}
    assert cube.rf.dims == ("date",)
    for one in (results.sel(d=5).isel(config=at) for at in range(30)):
        cell = {name: one[name].item() for name in ("tc", "strategy", "trade")}
        cell["alpha"] = one.alpha.fillna(0.6).item()
        np.testing.assert_array_equal(cube.wealth.sel(cell), one.wealth)


def test_combinations_that_were_not_run_are_nan(results):
    wealth = results.wealth.sel(strategy="equal", d=3).isel(config=slice(1, None), date=-1)
    assert tcx.cube(wealth, "trade", "tc").isnull().values.tolist() == [[1, 0, 0], [0, 0, 0]]


def test_a_cube_names_the_axes_that_still_vary(results):
    with pytest.raises(tcx.TcxError, match=r"still vary: d \(3, 5\), alpha \(0.2, 0.6, 1.0\)\. "):
        tcx.cube(results, "strategy", "trade", "tc")
    with pytest.raises(tcx.TcxError, match="Did you mean 'trade'"):
        tcx.cube(results, "trades")


def test_a_cube_over_separate_rates(rough):
    results = tcx.sweep(rough, tcx.grid(strategy="equal", d=3, tc_buy=[0, 0.01], tc_sell=[0, 0.01]))
    cost = tcx.cube(tcx.summary(results), "tc_buy", "tc_sell").total_cost
    assert (cost > 0).values.tolist() == [[False, True], [True, True]]
    with pytest.raises(tcx.TcxError, match="still vary: tc_sell"):
        tcx.cube(results, "tc_buy")


@pytest.mark.parametrize("seed", range(5))
def test_statistics_of_every_date_on_awkward_series(seed):
    rng = np.random.default_rng(seed)
    wealth = np.cumprod(rng.choice([0.9, 1, 1.12], (40, 50)), axis=1)
    wealth[0], wealth[1, 20:], wealth[2, rng.integers(50)], wealth[3, 0] = 0, 0, np.nan, np.nan
    costs = np.where(rng.random((40, 50)) < rng.random((40, 1)) ** 6, np.nan, rng.random((40, 50)))
    costs[0] = np.nan
    series = {
        "wealth": (("config", "date"), wealth),
        "relative_cost": (("date", "config"), costs.T),
    }
    summary = tcx.summary(xr.Dataset(series, {"date": pd.bdate_range("2001", periods=50)}))
    levels = pd.DataFrame(wealth.T)
    drawdown = (1 - levels / levels.cummax()).max(skipna=False)
    np.testing.assert_allclose(summary.max_drawdown, drawdown, rtol=1e-14)
    known = [row[~np.isnan(row)] for row in costs]
    qv = [(np.diff(row) ** 2).sum() if row.size else np.nan for row in known]
    np.testing.assert_allclose(summary.qv, qv, rtol=1e-13)


def test_large_results_are_reduced_in_blocks(results, monkeypatch):
    expected = tcx.summary(results), tcx.returns(results)
    monkeypatch.setattr(reducing, "CELLS_PER_BLOCK", 1000)
    xr.testing.assert_identical(tcx.summary(results), expected[0])
    xr.testing.assert_identical(tcx.returns(results), expected[1])
