import numpy as np
import pandas as pd
import pytest
import xarray as xr
from markets import market_of

import tcx

PRICES = ["open", "high", "low", "close"]


def traded_market(half_spreads, days=300, trades=60, chance=1.0, volatility=0.01, seed=0):
    """Trades at the bid or the ask around a random walk. The first stock is the largest."""
    rng = np.random.default_rng(seed)
    shape = (days * trades, len(half_spreads))
    walk = np.cumsum(rng.normal(0, volatility / np.sqrt(trades), shape), axis=0)
    prices = 50 * np.exp(walk + rng.choice([-1, 1], shape) * np.array(half_spreads))
    prices = np.where(rng.random(shape) < chance, prices, np.nan)
    by_day = pd.DataFrame(prices).groupby(np.arange(shape[0]) // trades)
    close = by_day.last().ffill().bfill()
    bars = [by_day.first(), by_day.max(), by_day.min(), close]
    bars = {name: bar.fillna(close) for name, bar in zip(PRICES, bars, strict=True)}
    cap = close * 4.0 ** -np.arange(shape[1]) * 1e9
    return market_of(cap, close.pct_change(), traded_value=cap / 300, **bars)


def window(market, end, months=3):
    dates = market.date.to_index()
    return market.isel(
        date=(dates > dates[end] - pd.DateOffset(months=months)) & (dates <= dates[end])
    )


@pytest.mark.parametrize("chance", [1, 0.03])
def test_edge_agrees_with_bidask(chance):
    bidask = pytest.importorskip("bidask")
    market = traded_market([0, 0.001, 0.005, 0.02], chance=chance)
    estimates = tcx.derive.half_spread(market)
    for end in np.flatnonzero(market.date.dt.day < 26)[20::9]:
        for stock in range(4):
            rows = window(market, end).isel(stock=stock)
            expected = max(bidask.edge(*(rows[name].values for name in PRICES), sign=True), 0) / 2
            assert estimates[end, stock] == pytest.approx(expected, rel=1e-10, abs=1e-15)


def test_abdi_ranaldo_is_floored_after_averaging():
    market = traded_market([0, 0, 0.001, 0.01]).drop_vars("open")
    logs = np.log(window(market, 200)[["high", "low", "close"]])
    close, middle = logs["close"].values[:-1], (logs.high + logs.low).values / 2
    square = 4 * ((close - middle[:-1]) * (close - middle[1:])).mean(axis=0)
    assert square.min() < 0 < square.max()
    estimates = tcx.derive.half_spread(market.rename(close="price"))
    np.testing.assert_allclose(estimates[200], np.sqrt(square.clip(0)) / 2, rtol=1e-10)


@pytest.mark.parametrize("without", [[], ["open"]])
def test_both_estimators_recover_a_known_spread(without):
    truth = np.repeat([0.0025, 0.005, 0.02], 8)
    market = traded_market(truth, days=500, trades=200).drop_vars(without)
    estimates = tcx.derive.half_spread(market, months=24)[-1].values
    np.testing.assert_allclose(estimates.reshape(3, 8).mean(axis=1), truth[::8], rtol=0.08)


@pytest.mark.parametrize("without", [[], ["open"]])
@pytest.mark.parametrize("ratio", [2, 50, 1.05, 0.1])
def test_a_split_is_no_spread(ratio, without):
    market = traded_market([0.001, 0.005, 0.01]).drop_vars(without)
    split = market.copy(deep=True)
    for name in set(PRICES) - set(without):
        split[name][150:] /= ratio
    expected = tcx.derive.half_spread(market)
    xr.testing.assert_allclose(tcx.derive.half_spread(split), expected, rtol=1e-9)
    if ratio != 1.05:
        split["ret"][150] = np.nan
        xr.testing.assert_allclose(tcx.derive.half_spread(split)[:, 1:], expected[:, 1:], rtol=0.1)


def test_quotes_then_edge_then_abdi_ranaldo_then_peers():
    market = traded_market([0.003] * 4 + [0.02] * 3)
    by_edge, by_closes = (tcx.derive.half_spread(m)[-1] for m in (market, market.drop_vars("open")))
    quotes = xr.full_like(market.cap, np.nan)
    quotes[[-100, -30, -2], 0] = [0.5, 0.001, 0.002]
    market["open"][:, 2] = np.nan
    # As exchanges write a day without trades.
    market["high"][:, 5] = market["low"][:, 5] = 0
    estimates = tcx.derive.half_spread(market.assign(half_spread=quotes))
    expected = [0.0015, by_edge[1], by_closes[2], *by_edge[3:5], by_edge[[4, 6]].mean(), by_edge[6]]
    np.testing.assert_allclose(estimates[-1], expected, rtol=1e-12)
    assert estimates[-1, 5] > 3 * by_edge.median()


def test_the_report_counts_the_cells_with_a_cap():
    market = traded_market([0.01] * 5, days=100)
    market["half_spread"] = ("stock", [0.01] + [np.nan] * 4)
    market["open"][:, 1] = market["close"][:, 2] = market["cap"][:, 4] = np.nan
    expected = "quotes 25.0%, EDGE 22.5%, Abdi-Ranaldo 22.5%, stocks of similar cap 30.0%"
    assert tcx.derive.half_spread(market).sources == expected
    lazy = tcx.derive.half_spread(market.chunk(), report=True)
    assert lazy.chunks and lazy.sources == expected


def test_costs_exist_from_the_second_date_without_the_bias_of_single_days():
    market = traded_market([0.005] * 200, days=30, trades=100)
    market["cap"] = xr.ones_like(market.cap) * market.stock
    market["traded_value"] = xr.ones_like(market.cap)
    spreads, impacts = tcx.derive.half_spread(market), tcx.derive.impact(market)
    assert spreads[1:].notnull().all() and (impacts[1:] > 0).all()
    np.testing.assert_allclose(spreads[1:].mean("stock"), 0.005, rtol=0.15)


def test_the_synthetic_markets_prices_show_its_quotes():
    market = tcx.synthetic_market(stocks=300, start="2000", end="2003", liquidity=True)
    small = market.cap < market.cap.median("stock")
    for without in (["half_spread"], ["half_spread", "open"]):
        estimates = tcx.derive.half_spread(market.drop_vars(without), months=12)
        for group in (small, ~small & (market.cap > 0)):
            ratio = estimates.where(group).mean() / market.half_spread.where(group).mean()
            assert 0.85 < ratio < 1.15


def test_impact_on_daily_and_monthly_data():
    market = traded_market([0.001, 0.01])
    rows = window(market, 200)
    expected = rows.ret.std("date", ddof=1) / np.sqrt(rows.traded_value.mean("date"))
    np.testing.assert_allclose(tcx.derive.impact(market)[200], expected, rtol=1e-12)

    monthly = market.assign_coords(date=pd.date_range("1990", periods=300, freq="ME"))
    rows = monthly.isel(date=slice(-12, None))
    expected = rows.ret.std("date", ddof=1) / np.sqrt(rows.traded_value.mean("date"))
    np.testing.assert_allclose(tcx.derive.impact(monthly, months=12)[-1], expected, rtol=1e-12)


def test_no_volume_and_no_movement_are_never_free():
    market = traded_market([0.001] * 7)
    usual = tcx.derive.impact(market)[-1].values
    market["traded_value"][:, 1] = market["ret"][:, [1, 5]] = 0
    market["traded_value"][:, 3] = np.nan
    impact = tcx.derive.impact(market)
    expected = [usual[[0, 2]].max(), usual[[2, 4]].mean(), usual[[4, 6]].mean()]
    np.testing.assert_allclose(impact[-1, [1, 3, 5]], expected, rtol=1e-12)
    assert (impact[1:] > 0).all() and np.isfinite(impact[1:]).all()


@pytest.mark.parametrize("factor", [1000, 0.001])
def test_traded_value_in_other_units(factor):
    market = traded_market([0.001, 0.01], days=40)
    market["traded_value"] *= factor
    with pytest.warns(tcx.TcxWarning, match="same units"):
        tcx.derive.impact(market)
    lazy = tcx.derive.impact(market.chunk())
    with pytest.warns(tcx.TcxWarning, match="same units"):
        lazy.compute()


def test_monthly_spreads_need_quotes():
    market = traded_market([0.001, 0.01], days=40)
    market["date"] = pd.date_range("1990", periods=40, freq="MS")
    quoted = market.assign(half_spread=("date", np.arange(40) / 1e4))
    np.testing.assert_allclose(tcx.derive.half_spread(quoted)[10], 0.0009)
    with pytest.raises(tcx.TcxError, match="without quotes needs 11 dates"):
        tcx.derive.half_spread(market)
    with pytest.warns(tcx.TcxWarning, match="monthly prices are mostly noise"):
        tcx.derive.half_spread(market, months=12)


def test_what_is_missing_is_named(rough):
    with pytest.raises(tcx.TcxError, match=r"traded_value.*--liquidity"):
        tcx.derive.impact(rough)
    with pytest.raises(tcx.TcxError, match=r"has only close.*--half-spread"):
        tcx.derive.half_spread(rough.assign(close=rough.cap))
    with pytest.raises(tcx.TcxError, match="traded_value is -1 for stock 100 on 2019"):
        tcx.derive.impact(rough.assign(traded_value=-xr.ones_like(rough.cap)))
