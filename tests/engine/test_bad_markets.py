import numpy as np
import pandas as pd
import pytest
from markets import closed_market, market_of

import tcx

nan = np.nan


def with_value(market, name, value):
    changed = market.copy(deep=True)
    changed[name].loc["2021-01-06", 103] = value
    return changed


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: m.drop_vars("ret"), "no variable 'ret'"),
        (lambda m: m.isel(date=[0, 2, 1]), "not sorted: 2021-01-05 follows 2021-01-06"),
        (lambda m: m.isel(date=[0, 1, 1]), "date 2021-01-05 is repeated"),
        (lambda m: m.isel(stock=[0, 1, 1]), "stock 101 is repeated"),
        (lambda m: m.isel(date=[]), "no dates"),
        (lambda m: m.drop_vars("stock"), "'stock' has no coordinate"),
        (lambda m: m.assign_coords(date=range(20)), "must be datetime64"),
        (lambda m: m.assign(cap=m.cap.isel(date=0)), "'cap' has dims"),
        (lambda m: m.assign(ret=m.ret.astype(str)), "must hold numbers"),
        (lambda m: m.assign(rf=m.cap[:, 0] * np.inf), "rf is infinite on 2021-01-04"),
        (lambda m: with_value(m, "cap", np.inf), "cap is inf for stock 103 on 2021-01-06"),
        (lambda m: with_value(m, "ret", -np.inf), "ret is -inf for stock 103 on 2021-01-06"),
        (lambda m: with_value(m, "cap", -5), "cap is -5 for stock 103 on 2021-01-06"),
        (lambda m: with_value(m, "ret", -1.5), "ret is -1.5 for stock 103 on 2021-01-06"),
        (lambda m: m.assign(cap=m.cap.shift(date=1)), "No stock has a cap on 2021-01-04"),
    ],
)
def test_a_bad_market_is_refused_with_cause_and_place(spoil, message, lazy):
    market = spoil(closed_market(dates=20))
    with pytest.raises(tcx.TcxError, match=message):
        tcx.backtest(market.chunk(2) if lazy else market, strategy="equal", d=1)


def test_a_trading_day_without_an_active_stock():
    market = market_of([[2, 1], [2, 1], [nan, 1]], np.zeros((3, 2)))
    with pytest.raises(tcx.TcxError, match="No stock on the list has a cap on 2021-01-06"):
        tcx.backtest(market, strategy="equal", d=1)


def test_trading_finer_than_the_data():
    market = closed_market(dates=30).assign_coords(
        date=pd.date_range("2000", periods=30, freq="ME")
    )
    with pytest.raises(tcx.TcxError, match=r"trade=daily is finer than .* monthly"):
        tcx.backtest(market, strategy="equal", d=3, trade="daily")
    assert (tcx.backtest(market, strategy="equal", d=3).turnover[1:] > 0).all()


def test_a_list_larger_than_the_market_warns_and_takes_all():
    market = closed_market(dates=20)
    with pytest.warns(tcx.TcxWarning, match="d=100 is larger than the market"):
        large = tcx.backtest(market, strategy="equal")
    np.testing.assert_array_equal(large.wealth, tcx.backtest(market, strategy="equal", d=8).wealth)


@pytest.mark.parametrize(
    ("fee", "message"),
    [
        (lambda m: m.assign(fees=m.cap), "Unknown market variable 'fee'. Did you mean 'fees'"),
        (lambda m: with_value(m, "fee", -0.1), "fee is -0.1 for stock 103 on 2021-01-06"),
        (lambda m: with_value(m, "fee", 0.995), "is 0.995 for stock 103 on 2021-01-06"),
        (lambda m: m.assign(fee=m.fee.where(m.date.dt.day != 7)), "any active stock on 2021-01-07"),
    ],
)
def test_bad_extra_costs(fee, message):
    market = closed_market(dates=20)
    market = fee(market if "Unknown" in message else market.assign(fee=0 * market.cap))
    with pytest.raises(tcx.TcxError, match=message):
        tcx.backtest(market, strategy="equal", d=8, tc=0.01, extra_cost="fee")


def test_yields_in_percent_warn():
    with pytest.warns(tcx.TcxWarning, match="divide percent by 100"):
        tcx.backtest(closed_market().assign(rf=("date", np.full(300, 5.2))), strategy="equal", d=8)


def test_reported_dividends_need_retx():
    with pytest.raises(tcx.TcxError, match=r"'retx'.*payout=reported"):
        tcx.backtest(closed_market(), strategy="equal", d=8, payout="reported")
