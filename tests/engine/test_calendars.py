import numpy as np
import pandas as pd
import pytest
from markets import closed_market

import tcx
from tcx.engine.calendars import correction, renewal_days


def on(dates):
    return closed_market(dates=len(dates)).assign_coords(date=dates)


def trading_days(dates, **axes):
    run = tcx.backtest(on(dates), strategy="equal", d=8, **{"renew": "never", **axes})
    return pd.DatetimeIndex(run.date[run.turnover > 0].values)


def week(mask, start="2019-02-01", end="2019-05-31"):
    return pd.bdate_range(start, end, freq="C", weekmask=mask)


@pytest.mark.parametrize(
    "mask",
    [
        "Sun Mon Tue Wed Thu",
        "Sat Sun Mon Tue Wed",
        "Mon Tue Wed Thu Fri Sat",
        "Mon Tue Wed Thu Fri",
    ],
)
def test_weeks_follow_the_markets_weekend(mask):
    for anchor, weekday in (("start", mask[:3]), ("end", mask[-3:])):
        days = trading_days(week(mask), trade="weekly", anchor=anchor)
        assert set(days.strftime("%a")) == {weekday}
        assert len(days) >= 16


def test_a_market_that_changes_its_week_has_the_right_end_in_both_parts():
    before = week("Sun Mon Tue Wed Thu", "2021-09-05", "2021-12-30")
    days = trading_days(before.union(pd.bdate_range("2022-01-03", "2026-12-31")), trade="weekly")
    assert set(days[days < "2022"].strftime("%a")) == {"Thu"}
    assert set(days[days > "2022"].strftime("%a")) == {"Fri"}


def test_a_stray_sunday_does_not_move_the_weeks():
    dates = pd.bdate_range("2021-01-04", "2021-06-30").union([pd.Timestamp("2021-02-07")])
    assert set(trading_days(dates, trade="weekly", anchor="start").strftime("%a")) == {"Mon"}


def test_a_seven_day_markets_month_ends_on_its_last_day():
    assert trading_days(pd.date_range("2021-01-01", "2021-01-29"), trade="monthly").empty
    for end in ("2021-01-31", "2021-02-10"):
        days = trading_days(pd.date_range("2021-01-01", end), trade="monthly")
        assert days.tolist() == [pd.Timestamp("2021-01-31")]


@pytest.mark.parametrize(("period", "coarser"), [("M", "quarterly"), ("Q", "yearly"), ("Y", 2)])
@pytest.mark.parametrize("anchor", ["end", "start"])
def test_periods_dated_by_their_first_or_last_day_have_one_calendar(period, coarser, anchor):
    periods = pd.period_range("2001-01", periods=24, freq=period)
    first, last = periods.to_timestamp(), periods.to_timestamp(how="end").normalize()
    datings = first, first + pd.offsets.BDay(0), last, last - pd.offsets.BDay(2)
    own = {"M": "monthly", "Q": "quarterly", "Y": "yearly"}[period]
    for calendar in (own, str(coarser).replace("2", "every 2"), "december"):
        masks = [renewal_days(dates.values, calendar, anchor) for dates in datings]
        assert all((mask == masks[0]).all() for mask in masks)
    assert renewal_days(first.values, own, anchor).all()


def test_default_frequencies_follow_coarse_data():
    market = on(pd.date_range("2001-03-31", periods=30, freq="QE"))
    results = tcx.sweep(market, tcx.grid(strategy="diversity", d=8, trade=[1, 2], renew="never"))
    assert results.delta.values.tolist() == [4, 2]
    run = tcx.sweep(market, tcx.grid(strategy="diversity", d=8).isel(config=[0])).isel(config=0)
    assert (run.trade, run.renew, run.delta) == ("quarterly", "quarterly", 4)
    assert run.config == "diversity d=8 tc=0% trade=quarterly renew=quarterly"
    with pytest.raises(tcx.TcxError, match="renew=monthly is finer than the market's data"):
        tcx.sweep(market, tcx.grid(strategy="equal", d=8, renew="monthly"))
    with pytest.raises(tcx.TcxError, match=r"may never comes.*march, june"):
        tcx.backtest(market, strategy="equal", d=8, renew="may")


def test_corrections_are_named_only_where_days_change():
    usual, sunday = pd.bdate_range("2019-02-01", "2020-05-29"), week("Sun Mon Tue Wed Thu")
    for trade in ("daily", "weekly", "monthly", "quarterly", "yearly"):
        assert correction(usual.values, trade, "yearly", "end") is None
    assert correction(sunday.values[:-5], "daily", "monthly", "end") is None
    assert "working week" in correction(sunday.values, "weekly", "monthly", "end")
    starts = pd.date_range("2001-01-01", periods=24, freq="MS").values
    assert "2002-12-01" in correction(starts, "monthly", "monthly", "end")


def test_a_portfolio_that_never_trades_keeps_its_dividends_as_cash(example):
    run = tcx.backtest(example, strategy="equal", d=5, trade="never", renew="never", holdings=True)
    assert run.dividends.sum() > 0
    np.testing.assert_allclose(run.holdings.sum("stock") + run.dividends.cumsum(), run.wealth)
