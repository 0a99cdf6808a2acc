"""What the dates of results stand for: spans, periods dated by their first day, and resampling."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from results_helpers import assert_same, made_up_market

import tcx
from tcx.results.summaries import STATISTICS

OF_FLOWS = ["total_cost", "yearly_turnover", "dividend_yield"]


@pytest.fixture(scope="module")
def run():
    dates = pd.bdate_range("2000-01-03", "2004-12-31")
    market = made_up_market(dates[np.arange(len(dates)) % 37 != 36])
    return tcx.backtest(market, strategy="diversity", d=5, tc=0.01)


def test_a_span_is_measured_from_the_close_before(run):
    found = tcx.summary(run, start="2002", end="2002")
    inside, opening = run.sel(date="2002"), run.sel(date="2001").isel(date=-1)
    wealth = np.append(opening.wealth, inside.wealth)
    span = (inside.date[-1] - opening.date).dt.days.item() / 365.25
    expected = {
        "years": 1,
        "yearly_return": wealth[-1] / wealth[0] - 1,
        "cagr": (wealth[-1] / wealth[0]) ** (1 / span) - 1,
        "total_cost": inside.cost.sum().item(),
        "yearly_turnover": inside.turnover.sum().item() / span,
        "dividend_yield": (inside.dividends.values / wealth[:-1]).sum() / span,
        "max_drawdown": (1 - wealth / np.maximum.accumulate(wealth)).max(),
        "qv": (np.diff(inside.relative_cost) ** 2).sum(),
    }
    assert {name: found[name].item() for name in expected} == pytest.approx(expected, rel=1e-12)


def test_spans_add_up_to_the_whole(run):
    whole, early, late = tcx.summary(run), tcx.summary(run, end=2001), tcx.summary(run, start=2002)
    assert (early.total_cost + late.total_cost).item() == pytest.approx(whole.total_cost.item())
    mean = (2 * early.yearly_return + 3 * late.yearly_return) / 5
    assert mean.item() == pytest.approx(whole.yearly_return.item())
    xr.testing.assert_identical(tcx.summary(run, start=1990, end=2030), whole)


@pytest.mark.parametrize(
    "start",
    [2002, "2002-01", datetime.date(2002, 1, 1), pd.Timestamp("2002"), np.datetime64("2002", "ns")],
)
def test_ways_to_write_a_bound(run, start):
    xr.testing.assert_identical(tcx.summary(run, start=start), tcx.summary(run, start="2002"))


def test_bad_bounds(run):
    with pytest.raises(tcx.TcxError, match="No date is left between 2003 and 2002"):
        tcx.summary(run, start=2003, end=2002)
    with pytest.raises(tcx.TcxError, match="end must be written 2007"):
        tcx.summary(run, end="03/04/2002")


@pytest.mark.parametrize(
    ("period", "trade"), [("M", "monthly"), ("Q", "quarterly"), ("Y", "yearly")]
)
@pytest.mark.parametrize(("first", "years"), [("2014-12", 6), ("2015-03", 5)])
def test_periods_dated_by_their_first_or_last_day(period, trade, first, years):
    periods = pd.period_range(first, "2020-12", freq=period)
    axes = {"strategy": "equal", "d": 5, "tc": 0.01, "trade": trade, "renew": trade}
    by_first, by_last = (
        tcx.backtest(
            made_up_market(dates).assign_coords(rf=("date", np.linspace(0, 0.05, len(dates)))),
            **axes,
        )
        for dates in (periods.start_time, periods.end_time.normalize())
    )
    assert tcx.summary(by_first).years == years
    for span in ({}, {"start": 2017, "end": 2019}):
        assert_same(tcx.summary(by_first, **span), tcx.summary(by_last, **span))
    assert_same(tcx.returns(by_first, "yearly"), tcx.returns(by_last, "yearly"))


def test_resampling_never_drops_rf_in_silence(run):
    with pytest.warns(tcx.TcxWarning, match="were daily but are now monthly.*drops the risk-free"):
        assert tcx.summary(run.resample(date="ME").last()).sharpe.isnull()
    market = made_up_market(pd.date_range("2000-12", "2005", freq="BME"))
    axes = {"strategy": "equal", "d": 5, "trade": "monthly"}
    with pytest.warns(tcx.TcxWarning, match="^Resampling drops the risk-free"):
        assert tcx.summary(tcx.backtest(market, **axes).resample(date="ME").last()).sharpe.isnull()
    bare = tcx.backtest(market.drop_vars("rf"), **axes)
    assert_same(tcx.summary(bare.resample(date="ME").last()), tcx.summary(bare))


@pytest.mark.parametrize(
    "fill",
    [
        lambda r: r.resample(date="D").ffill(),
        lambda r: r.resample(date="B").ffill().chunk(),
        lambda r: r.reindex(date=pd.bdate_range("2000-01-03", "2004-12-31").values, method="ffill"),
    ],
)
def test_filled_dates_never_repeat_costs(run, fill):
    with pytest.warns(tcx.TcxWarning, match="would repeat costs"):
        summary = tcx.summary(fill(run))
    assert all(summary[name].isnull() for name in OF_FLOWS)
    assert summary.yearly_return == tcx.summary(run).yearly_return


def test_a_file_remembers_that_its_dates_were_filled(run, tmp_path):
    tcx.export(run.expand_dims("config"), tmp_path / "run.nc")
    filled = tcx.open_results(tmp_path / "run.nc").resample(date="D").ffill()
    with pytest.warns(tcx.TcxWarning, match="would repeat costs"):
        tcx.export(filled, tmp_path / "filled.nc")
    with pytest.warns(tcx.TcxWarning, match="would repeat costs.*drops the risk-free"):
        summary = tcx.summary(tcx.open_results(tmp_path / "filled.nc"))
    assert summary.total_cost.isnull().all() and summary.sharpe.isnull().all()


def test_wealth_that_stands_still_is_no_false_alarm():
    dates = pd.bdate_range("2001", periods=20)
    cap = 100 * 0.5 ** np.arange(20.0)[:, None] * [1, 2]
    dims = ("date", "stock")
    market = xr.Dataset(
        {"cap": (dims, cap), "ret": (dims, 0 * cap)}, {"date": dates, "stock": [1, 2]}
    )
    run = tcx.backtest(market, strategy="index", d=2)
    assert tcx.summary(xr.merge([market, run])).dividend_yield > 0


def test_the_index_has_no_information_ratio(run):
    summary = tcx.summary(run.assign(wealth=run.index_wealth * (1 + 1e-15)))
    assert summary.tracking_error < 1e-14 and summary.information_ratio.isnull()


def test_help_lists_every_statistic():
    for name, statistic in STATISTICS.items():
        assert name in tcx.summary.__doc__ and statistic.quantity.long_name in tcx.summary.__doc__
