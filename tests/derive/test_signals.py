import numpy as np
import pandas as pd
import pytest
import xarray as xr
from markets import market_of, rough_market

import tcx


def random_market(dates, seed=0, stocks=5):
    ret = np.random.default_rng(seed).normal(0.001, 0.02, (len(dates), stocks))
    return market_of(np.cumprod(1 + ret, axis=0), ret, dates)


def months_before(date, months):
    earlier = date - pd.DateOffset(months=months)
    is_last_weekday = (date + pd.offsets.BDay()).month != date.month
    return earlier + pd.offsets.MonthEnd(0) if is_last_weekday else earlier


@pytest.mark.parametrize(("months", "skip"), [(12, 1), (1, 0), (6, 2), (24, 12)])
def test_daily_data_against_a_loop(months, skip):
    market = rough_market(dates=700)
    ret = market.ret.to_pandas()
    momentum = tcx.derive.momentum(market, months=months, skip=skip).to_pandas()
    volatility = tcx.derive.volatility(market, months=months).to_pandas()
    full = [date for date in ret.index if months_before(date, months) >= ret.index[0]]
    for date in full[::4]:
        since = ret[(ret.index > months_before(date, months)) & (ret.index <= date)]
        window = since[since.index <= months_before(date, skip)]
        growth = ((1 + window).prod() - 1).where(window.count() >= 0.75 * len(window))
        np.testing.assert_allclose(momentum.loc[date], growth, rtol=1e-11)
        deviation = since.std().where(since.count() >= 0.75 * len(since))
        np.testing.assert_allclose(volatility.loc[date], deviation, rtol=1e-11)


@pytest.mark.parametrize("labels", ["ME", "MS", "BME", "holidays"])
def test_monthly_data_however_it_is_dated(labels):
    dates = pd.date_range("2018-01-01", periods=60, freq=labels.replace("holidays", "BME"))
    if labels == "holidays":
        dates -= pd.to_timedelta(np.arange(60) % 4, "D")
    market = random_market(dates)
    ret = market.ret.to_pandas()
    growth = np.expm1(np.log1p(ret).rolling(11, min_periods=9).sum()).shift(1)
    np.testing.assert_allclose(tcx.derive.momentum(market), growth, rtol=1e-11)
    deviation = ret.rolling(12, min_periods=9).std() / np.sqrt(21)
    np.testing.assert_allclose(tcx.derive.volatility(market), deviation, rtol=1e-11)


def test_daily_momentum_at_a_months_end_is_that_of_the_monthly_returns():
    daily = random_market(pd.bdate_range("2018-01-01", "2021-12-31"))
    ends = pd.date_range("2018-01-01", "2021-12-31", freq="BME")
    ret = (1 + daily.ret.to_pandas()).resample("ME").prod() - 1
    monthly = market_of(daily.cap.sel(date=ends), ret, ends)
    xr.testing.assert_allclose(
        tcx.derive.momentum(daily).sel(date=ends), tcx.derive.momentum(monthly), rtol=1e-11
    )


@pytest.mark.parametrize("frequency", ["B", "D", "W-FRI"])
def test_nan_until_most_of_the_window_is_there(frequency):
    market = random_market(pd.date_range("2018-01-01", "2020-12-31", freq=frequency))
    market.ret.loc[:"2018-12-31", 104] = np.nan
    for derive, month in [(tcx.derive.momentum, "10"), (tcx.derive.volatility, "09")]:
        first = derive(market).notnull().idxmax("date").to_pandas()
        expected = pd.to_datetime([f"2018-{month}-20"] * 4 + [f"2019-{month}-20"])
        assert abs(first - expected).max() < pd.Timedelta(days=21)


def test_an_extreme_return_leaves_no_trace_after_its_window():
    market = random_market(pd.bdate_range("2018-01-01", "2020-12-31"))
    market["ret"][:, 2] = 0.01
    struck = market.copy(deep=True)
    struck["ret"][100, :2] = [-1, 1e12]
    assert tcx.derive.momentum(struck)[300, 0] == -1
    for derive in (tcx.derive.momentum, tcx.derive.volatility):
        xr.testing.assert_identical(derive(struck)[370:], derive(market)[370:])
    assert (tcx.derive.volatility(market)[300:, 2] == 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"months": 0}, "months must be a whole number"),
        ({"months": 1.5}, "months must be a whole number"),
        ({"months": "12"}, "months must be a whole number"),
        ({"skip": -1}, "skip must be"),
        ({"months": 1}, "skip must be a whole number from 0 to 0, so that some"),
    ],
)
def test_bad_windows(rough, options, message):
    with pytest.raises(tcx.TcxError, match=message):
        tcx.derive.momentum(rough, **options)


def test_bad_markets():
    market = random_market(pd.date_range("2018-01-01", periods=30, freq="ME"))
    with pytest.raises(tcx.TcxError, match="2 dates in its window, which on monthly data"):
        tcx.derive.volatility(market, months=1)
    market["ret"][3, 1] = -66
    with pytest.raises(tcx.TcxError, match="ret is -66 for stock 101 on 2018-04-30"):
        tcx.derive.momentum(market)
    with pytest.raises(tcx.TcxError, match="Dataset"):
        tcx.derive.momentum(market.ret)
