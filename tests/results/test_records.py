import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from results_helpers import assert_same, four, made_up_market, recorded

import tcx
from tcx.results.records import table_summary

OF_EVERY_DATE = {"max_drawdown", "qv", "dividend_yield"}
CALENDARS = {
    "whole years": pd.bdate_range("2001-01-02", "2005-12-30"),
    "broken years": pd.bdate_range("2000-07-13", "2005-01-04"),
    "from a year's end": pd.bdate_range("1999-12-31", "2003-06-10"),
    "a year missing": pd.bdate_range("2001", "2002-12-31").union(pd.bdate_range("2004", "2007")),
    "a few days": pd.bdate_range("2001-01-02", periods=3),
    "one day": pd.bdate_range("2001-01-02", periods=1),
    "month starts": pd.date_range("2000-12", "2005-12", freq="MS"),
    "quarter ends": pd.date_range("2000-12", "2006-01", freq="QE"),
}


@pytest.fixture(scope="module")
def market():
    return made_up_market(CALENDARS["whole years"])


@pytest.fixture(scope="module")
def daily(market):
    return four(market, trade="weekly")


@pytest.fixture(scope="module")
def monthly(market, daily):
    return recorded(market, daily, "monthly")[0]


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("record", ["daily", "monthly", "yearly"])
def test_the_summary_is_that_of_the_daily_run(calendar, record):
    market = made_up_market(CALENDARS[calendar])
    daily = four(market, trade="quarterly", renew="quarterly")
    results, table, columns = recorded(market, daily, record)
    assert_same(tcx.summary(results), tcx.summary(daily))
    kept = table_summary(results, table, columns)
    assert_same(kept, tcx.summary(daily))
    assert kept.attrs == tcx.summary(daily).attrs and kept.years.dtype == np.int64


def test_levels_are_closes_and_flows_are_sums(daily, monthly):
    table = daily.isel(config=3).reset_coords().to_dataframe()
    months = table.iloc[1:].groupby(table.index[1:].to_period("M"))
    found = monthly.isel(config=3, date=slice(1, None))
    assert monthly.date[0] == daily.date[0]
    np.testing.assert_array_equal(found.date, months.tail(1).index)
    for name in ("wealth", "index_wealth", "cap_index", "effective_alpha"):
        np.testing.assert_array_equal(found[name], months[name].last())
    for name in ("cost", "dividends", "turnover", "relative_cost"):
        np.testing.assert_allclose(found[name], months[name].sum(), rtol=1e-13)
    np.testing.assert_allclose(found.rf, months.rf.mean(), rtol=1e-13)
    np.testing.assert_array_equal(monthly.gross_wealth[0], monthly.wealth[0])


def test_a_ruined_portfolio(market, daily):
    alive = daily.date < daily.date[400]
    ruined = daily.assign({n: daily[n].where(alive, 0) for n in ("wealth", "cost", "dividends")})
    summary = tcx.summary(recorded(market, ruined, "yearly")[0])
    assert_same(summary, tcx.summary(ruined))
    assert (summary.max_drawdown == 1).all() and (summary.dividend_yield > 0).all()


def test_a_row_has_the_same_bits_in_any_block(market, daily):
    together = recorded(market, daily, "monthly")[1]
    alone = recorded(market, daily.isel(config=[3]), "monthly")[1]
    np.testing.assert_array_equal(together[3], alone[0])


@pytest.mark.parametrize(
    "change",
    [
        lambda r: r.sel(date=slice("2002", None)),
        lambda r: r.sel(date=slice(None, "2004")),
        lambda r: r * 2,
        lambda r: r - 1,
        lambda r: r.where(r.date.dt.year > 2001),
        lambda r: r.mean("config"),
        lambda r: r.astype("float32"),
        lambda r: r.shift(date=1),
        lambda r: r.assign(
            {
                n: r[n] * 0.99 ** xr.DataArray(range(61), dims="date")
                for n in ("wealth", "relative_cost")
            }
        ),
    ],
)
def test_kept_statistics_are_never_stale(monthly, change):
    assert not OF_EVERY_DATE & set(tcx.summary(change(monthly)))
    lazy = tcx.summary(change(monthly.chunk(config=2)))
    # Without costs, relative_cost is 0 before and after.
    assert not any((lazy[name] > 0).any() for name in OF_EVERY_DATE & set(lazy))


def test_a_statistic_goes_with_its_own_series_and_configuration(daily, monthly):
    summary = tcx.summary(monthly.assign(dividends=monthly.dividends / 2))
    assert OF_EVERY_DATE - set(summary) == {"dividend_yield"}
    changed = monthly.assign(wealth=monthly.wealth.where(monthly.tc == 0, monthly.wealth - 50))
    drawdown = tcx.summary(daily).max_drawdown
    assert "max_drawdown" not in tcx.summary(changed)
    for results in (changed.chunk(), monthly.where(monthly.tc == 0)):
        found = tcx.summary(results).max_drawdown
        np.testing.assert_array_equal(found, drawdown.where(daily.tc == 0))


@pytest.mark.parametrize(
    "part",
    [
        lambda r: r.sel(tc=0.01),
        lambda r: r.isel(config=1),
        lambda r: r.transpose("date", ...),
        lambda r: xr.concat([r.isel(config=[3]), r.isel(config=[0])], "config"),
        lambda r: tcx.cube(r.isel(config=[0, 1, 3]), "strategy", "tc"),
    ],
)
def test_kept_statistics_survive_selection(daily, monthly, part):
    assert_same(tcx.summary(part(monthly)), tcx.summary(part(daily)))


def test_lazy_records_give_a_lazy_summary(daily, monthly):
    with dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("computed")):
        summary = tcx.summary(monthly.chunk(config=3, date=7))
    assert_same(summary.compute(), tcx.summary(daily))


@pytest.mark.parametrize(
    ("start", "end"), [("2002", "2004"), ("2001-03", None), (None, "2003-06-30")]
)
def test_a_span_of_whole_periods(daily, monthly, start, end):
    expected = tcx.summary(daily, start=start, end=end).drop_vars(OF_EVERY_DATE)
    assert_same(tcx.summary(monthly, start=start, end=end), expected)


def test_a_slice_starts_at_its_first_close(daily, monthly):
    expected = tcx.summary(daily, start=2003).drop_vars(OF_EVERY_DATE)
    assert_same(tcx.summary(monthly.sel(date=slice("2002-12", None))), expected)


@pytest.mark.parametrize("span", [{"start": "2002-03-15"}, {"end": "2002-03-15"}])
def test_a_span_cannot_split_a_recorded_period(monthly, span):
    with pytest.raises(tcx.TcxError, match="2002-03-15 falls inside a month"):
        tcx.summary(monthly, **span)


def test_lost_periods_warn(monthly):
    for thinned in (monthly.isel(date=slice(None, None, 12)), monthly.resample(date="YE").last()):
        with pytest.warns(tcx.TcxWarning, match="lost some of their recorded periods"):
            assert not OF_EVERY_DATE & set(tcx.summary(thinned))


def test_significance_is_that_of_the_daily_run(market, daily):
    yearly = recorded(market, daily, "yearly")[0]
    xr.testing.assert_equal(*(tcx.significance(x, resamples=99) for x in (yearly, daily)))


def test_an_unknown_record(market, daily):
    with pytest.raises(tcx.TcxError, match="Did you mean 'yearly'"):
        recorded(market, daily, "year")
