"""Halts, stocks that leave the filters, and returns derived across gaps."""

import numpy as np
import pandas as pd
import pytest
from samples import report

import tcx

NAN = np.nan
DATES = pd.bdate_range("2015-01-05", periods=60)


def long(**tables: pd.DataFrame) -> pd.DataFrame:
    rows = pd.concat({role: table.stack() for role, table in tables.items()}, axis=1)
    return rows.rename_axis(["date", "stock"]).dropna(subset="cap")


def halted(length: int, resuming: float) -> pd.DataFrame:
    ret = pd.DataFrame(np.zeros((60, 2)), DATES)
    cap = ret + 100
    cap.iloc[3 : 3 + length, 1], cap.iloc[3 + length :, 1] = NAN, 20
    ret.iloc[3 + length, 1] = resuming
    return long(cap=cap, ret=ret)


def final_wealth(market, **axes) -> float:
    return tcx.backtest(market, d=2, **{"strategy": "index", **axes})["wealth"].values[-1]


@pytest.mark.parametrize(("length", "halts"), [(10, 10), (11, 10), (55, 10), (1, 0)])
def test_the_loss_across_a_halt_of_any_length_is_taken(length, halts):
    assert final_wealth(tcx.ingest(halted(length, -0.8), halts=halts)) == pytest.approx(600)


@pytest.mark.filterwarnings("ignore::tcx.TcxWarning")
@pytest.mark.parametrize(("halts", "caps"), [(10, 49), (11, 60), (0, 49)])
def test_halts_governs_a_gap_without_a_return(halts, caps):
    assert tcx.ingest(halted(11, NAN), halts=halts)["cap"][:, 1].count() == caps


def test_long_gaps_from_removed_rows_warn():
    cap = pd.DataFrame(np.outer(1.01 ** np.arange(60), np.ones(5)), DATES)
    cap.iloc[10:40, 1:] = NAN
    with pytest.warns(tcx.TcxWarning) as caught:
        tcx.ingest(long(cap=cap, ret=cap * 0 + 0.01))
    assert "4 of 4 long gaps end with a return that is far" in str(caught[0].message)


@pytest.mark.filterwarnings("ignore::tcx.TcxWarning")
def test_a_ticker_that_returns_as_another_company_earns_nothing():
    price = pd.DataFrame(10.0, DATES, ["A", "B"])
    price.iloc[5:50, 1], price.iloc[50:, 1] = NAN, 300
    rows = long(cap=price * 0 + 1000, adjusted_price=price)
    with pytest.warns(tcx.TcxWarning, match="as for stock B on 2015-03-16"):
        market = tcx.ingest(rows)
    assert final_wealth(market, strategy="equal", trade="yearly", renew="yearly") == 1000
    assert tcx.ingest(rows, halts=45)["ret"][50, 1] == 29


def test_prices_that_are_missing_beside_caps_are_no_gap():
    cap = pd.DataFrame({"A": [10.0] * 30 + [5.0] * 30}, DATES)
    price = cap.where(cap.index.isin(DATES[[0, *range(30, 60)]])[:, None])
    assert tcx.ingest(long(cap=cap, adjusted_price=price))["ret"][30, 0] == -0.5


def moving(prices, returns, exchanges) -> pd.DataFrame:
    months = pd.date_range("2010-01-31", periods=4, freq="ME")
    steady = pd.DataFrame({"PERMNO": 1, "date": months, "PRC": 10, "RET": 0, "EXCHCD": 1})
    mover = steady.assign(PERMNO=2, PRC=prices, RET=returns, EXCHCD=exchanges)
    return pd.concat([steady, mover]).assign(SHROUT=100)


@pytest.mark.filterwarnings("ignore:d=2 is larger")
@pytest.mark.parametrize(
    "history",
    [
        ([10, 10, 4, 4], [0, 0, -0.6, 0.5], [1, 1, 3, 3]),
        ([10, NAN, 4, 4], [0, NAN, -0.6, 0.5], [1, -2, 3, 3]),
        ([10, 10, NAN, 4], [0, 0, NAN, -0.6], [1, 1, 3, 3]),
    ],
)
def test_a_stock_that_leaves_the_filter_keeps_its_next_return(history):
    market = tcx.ingest(moving(*history), exchanges="NYSE")
    assert final_wealth(market, trade="monthly") == pytest.approx(700)
    assert "as their stocks leave the filters: 1" in report(market)


@pytest.mark.filterwarnings("ignore::tcx.TcxWarning")
def test_a_gap_with_a_filtered_row_is_no_halt():
    rows = moving([10, 5, 5, 6], [0, -0.5, 0, 0.2], [1, 3, 3, 1])
    mover = tcx.ingest(rows, exchanges="NYSE").sel(stock=2)
    np.testing.assert_array_equal(mover["cap"], [1000, NAN, NAN, 600])
    np.testing.assert_array_equal(mover["ret"], [0, -0.5, NAN, 0.2])


def test_the_return_of_a_leaving_stock_is_checked(desk):
    rows = moving(10, [0, 0, -0.6, 0], [1, 1, 3, 3])
    repeat = rows.iloc[[6]].assign(RET=0.1)
    for bad in (rows.replace(-0.6, -6), pd.concat([rows, repeat])):
        assert "row 7: a stock that leaves" in desk.refusal(bad, exchanges="NYSE")


def test_when_issued_trading_is_on_its_exchange():
    rows = moving(10, 0, [33, 31, 1, 1])
    assert tcx.ingest(rows, exchanges="NYSE")["cap"][:, 1].count() == 3
    assert tcx.ingest(rows, exchanges=3)["cap"].count() == 1


@pytest.mark.parametrize("halts", [-1, 2.5, "3", True])
def test_halts_is_a_count(desk, halts):
    assert "halts must be" in desk.refusal(halted(1, 0), halts=halts)
