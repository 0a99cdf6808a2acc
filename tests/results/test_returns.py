import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from results_helpers import assert_same, four, made_up_market, recorded

import tcx

PERIODS = {"daily": "D", "weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}


@pytest.fixture(scope="module")
def market():
    return made_up_market(pd.bdate_range("2001-03-14", "2004-02-10"))


@pytest.fixture(scope="module")
def daily(market):
    return four(market)


def by_pandas(run, frequency):
    table = run.reset_coords().to_dataframe()
    before = table.shift()
    days = pd.DataFrame(
        {
            "net": table.wealth / before.wealth,
            "gross": (table.wealth + table.cost) / before.wealth,
            "index": table.index_wealth / before.index_wealth,
        }
    )[1:]
    periods = days.index.to_period(PERIODS[frequency])
    expected = days.groupby(periods).prod() - 1
    expected["cost"] = expected.gross - expected.net
    expected["turnover"] = table.turnover[1:].groupby(periods).sum()
    length = table.index.to_series().diff().dt.days[1:].groupby(periods).sum() / 365.25
    expected["rf"] = table.rf[1:].groupby(periods).mean() * length
    return expected.set_index(days.groupby(periods).tail(1).index)


@pytest.mark.parametrize("frequency", PERIODS)
def test_returns_against_pandas(daily, frequency):
    found = tcx.to_pandas(tcx.returns(daily, frequency).isel(config=3))
    assert list(found) == ["net", "gross", "cost", "index", "rf", "turnover"]
    expected = by_pandas(daily.isel(config=3), frequency)[list(found)]
    pd.testing.assert_frame_equal(found, expected, rtol=1e-12, atol=1e-14, check_freq=False)


def test_a_period_that_pays_nothing_costs_exactly_nothing(market):
    rarely = four(market, trade="quarterly", renew="quarterly")
    for results in (rarely, recorded(market, rarely, "monthly")[0]):
        cost = tcx.returns(results).cost
        assert ((cost != 0) == ((cost.tc > 0) & (cost.date.dt.month % 3 == 0))).all()


@pytest.mark.parametrize(
    ("record", "frequency"),
    [("monthly", "monthly"), ("monthly", "quarterly"), ("monthly", "yearly"), ("yearly", "yearly")],
)
def test_recorded_results_give_the_same_returns(market, daily, record, frequency):
    found = tcx.returns(recorded(market, daily, record)[0], frequency)
    assert_same(found, tcx.returns(daily, frequency))
    xr.testing.assert_identical(*(x.coords for x in (found, tcx.returns(daily, frequency))))


def test_gross_returns_are_never_taken_from_summed_costs(market, daily):
    narrowed = recorded(market, daily, "yearly")[0][["wealth", "cost"]]
    assert list(tcx.returns(narrowed, "yearly")) == ["net", "rf"]
    with pytest.raises(tcx.TcxError, match="lost gross_wealth"):
        tcx.long_short(narrowed, narrowed, "yearly")
    with pytest.warns(tcx.TcxWarning, match="no gross, cost or turnover"):
        assert list(tcx.returns(daily.resample(date="ME").last())) == ["net", "index"]


def test_a_finer_frequency_is_refused(market, daily):
    with pytest.raises(
        tcx.TcxError, match=r'are yearly, so they have no monthly.*record="monthly"'
    ):
        tcx.returns(recorded(market, daily, "yearly")[0])
    with pytest.raises(tcx.TcxError, match="Did you mean 'monthly'"):
        tcx.returns(daily, "month")


def test_monthly_data_has_a_return_for_each_row_but_the_first():
    market = made_up_market(pd.date_range("2001", periods=30, freq="MS"))
    run = tcx.backtest(market, strategy="equal", d=5, trade="monthly", tc=0.01)
    np.testing.assert_allclose(tcx.returns(run).net, run.wealth.to_series().pct_change()[1:])
    with pytest.raises(tcx.TcxError, match="are monthly, so they have no weekly"):
        tcx.returns(run, "weekly")


def test_ruin_ends_the_returns():
    dates = pd.to_datetime(["2001-01-30", "2001-01-31", "2001-02-01", "2001-02-02", "2001-03-01"])
    series = {"wealth": [100, 90, 0, 0, 0], "cost": [0, 10, 45, 0, 0]}
    found = tcx.returns(xr.Dataset({n: ("date", x) for n, x in series.items()}, {"date": dates}))
    np.testing.assert_allclose(found.net, [-0.1, -1, np.nan])
    np.testing.assert_allclose(found.gross, [0, -0.5, np.nan], atol=1e-15)


def test_masked_dates_spoil_only_their_own_periods(daily):
    masked = daily.where(daily.date >= np.datetime64("2002"))
    assert_same(*(tcx.returns(x).sel(date=slice("2002-03", None)) for x in (masked, daily)))


def test_lazy_results_stay_lazy(daily):
    lazy = daily.chunk(config=3, date=100)
    with dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("computed")):
        found = tcx.returns(lazy)
        spread = tcx.long_short(lazy.sel(strategy="equal"), lazy.sel(strategy="diversity"))
        span = tcx.summary(lazy, start=2002)
    assert found.net.chunks and spread.net.chunks and span.sharpe.chunks
    assert_same(found.compute(), tcx.returns(daily))


def test_returns_are_not_taken_for_results(daily):
    for function in (tcx.summary, lambda x: tcx.long_short(x, x)):
        with pytest.raises(tcx.TcxError, match="their returns"):
            function(tcx.returns(daily))


def spread_by_pandas(long, short):
    long, short = by_pandas(long, "monthly"), by_pandas(short, "monthly")
    return long.net - short.gross - short.cost


def test_both_legs_pay(daily):
    long, short = daily.sel(strategy="equal"), daily.sel(strategy="diversity")
    spread = tcx.long_short(long, short.isel(config=[1, 0]))
    for tc in (0, 0.01):
        expected = spread_by_pandas(long.sel(tc=tc), short.sel(tc=tc))
        np.testing.assert_allclose(spread.net.sel(tc=tc), expected, atol=1e-14)
    np.testing.assert_allclose(spread.gross - spread.cost, spread.net, atol=1e-15)
    assert list(tcx.to_pandas(spread.net)) == [0, 0.01]
    assert "strategy" not in spread.coords and spread.d.values.tolist() == [5, 5]
    assert spread.config[0] == "equal d=5 tc=0% minus diversity d=5 tc=0%"
    itself = tcx.long_short(daily, daily)
    np.testing.assert_allclose(itself.net, -2 * tcx.returns(daily).cost, atol=1e-15)


@pytest.mark.parametrize("shape", [lambda x: x, tcx.cube])
def test_one_leg_may_serve_several(daily, shape):
    for few in (daily.sel(strategy="equal"), daily.isel(config=[1]), daily.isel(config=1)):
        one = few.sel(tc=0.01) if few.config.ndim else few
        other = daily.sel(strategy="diversity", tc=0.01)
        for legs, singles in (((few, daily), (one, other)), ((daily, few), (other, one))):
            found = tcx.long_short(*map(shape, legs)).net.sel(strategy="diversity", tc=0.01)
            np.testing.assert_allclose(found, spread_by_pandas(*singles), atol=1e-14)


def test_legs_that_do_not_pair_up(market, daily):
    others = four(market, tc=[0, 0.02])
    for long, short, message in [
        (daily, others, "long leg's strategy=equal tc=1% has no partner"),
        (
            daily.sel(tc=0),
            daily.sel(strategy="equal"),
            "varies in strategy and the short leg in tc",
        ),
        (daily, daily.isel(date=slice(1, None)), "short leg from 2001-03-15"),
        (tcx.cube(daily), tcx.cube(others), r"tc \(0.0, 0.01\) and the short leg tc \(0.0, 0.02\)"),
        (tcx.cube(daily), daily, "do not pair up"),
        (daily[["wealth"]], daily, "long leg of long_short needs cost"),
    ]:
        with pytest.raises(tcx.TcxError, match=message):
            tcx.long_short(long, short)
