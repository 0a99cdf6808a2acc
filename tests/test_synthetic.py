import numpy as np
import pytest
import xarray as xr

import tcx

SHORT = {"stocks": 60, "start": "2000", "end": "2003"}


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_top_100_behave_roughly_like_the_papers(seed):
    market = tcx.synthetic_market(seed=seed)
    assert abs(market.sizes["date"] - 13_846) < 25
    assert market.cap.count("stock").min() > 600
    configs = tcx.grid(strategy=["index", "equal"], tc=[0, 0.005])
    summary = tcx.cube(tcx.summary(tcx.sweep(market, configs)), "strategy", "tc")
    index = summary.sel(strategy="index", tc=0)
    assert 0.08 < index.yearly_return < 0.12
    assert 0.14 < index["std"] < 0.20
    drag = summary.yearly_return.sel(tc=0) - summary.yearly_return.sel(tc=0.005)
    assert 0.0014 < drag.sel(strategy="index") < 0.0026
    assert 0.017 < drag.sel(strategy="equal") < 0.023

    largest = -np.sort(-market.cap[::500].values, axis=1)[:, :100]
    weights = largest / largest.sum(axis=1, keepdims=True)
    assert weights[:, 0].max() < 0.25
    assert 0.002 < weights[:, -1].min() < weights[:, -1].max() < 0.004


def test_a_store_holds_the_same_numbers(tmp_path):
    stored = tcx.synthetic_market(**SHORT, store=tmp_path / "m.zarr")
    assert stored.cap.chunks
    assert (stored.synthetic, stored.source) == (1, "synthetic market (seed 0)")
    xr.testing.assert_equal(stored.compute(), tcx.synthetic_market(**SHORT))
    with pytest.raises(tcx.TcxError, match="overwrite"):
        tcx.synthetic_market(**SHORT, store=tmp_path / "m.zarr")
    other = tcx.synthetic_market(**SHORT, seed=1, store=tmp_path / "m.zarr", overwrite=True)
    assert not other.cap.equals(tcx.synthetic_market(**SHORT).cap)


@pytest.mark.parametrize("stocks", [1, 2, 8, 30])
@pytest.mark.parametrize("end", ["1962-01-02", "1962-01-03", "1962-03", "1990"])
def test_any_size_has_every_stock_and_can_be_backtested(stocks, end):
    market = tcx.synthetic_market(stocks=stocks, end=end)
    alive = market.cap > 0
    assert market.sizes["stock"] == stocks
    assert alive.any("date").all()
    assert alive.any("stock").all()
    assert (tcx.backtest(market, strategy="equal", d=min(stocks, 4), tc=0.01).wealth > 0).all()


def test_stocks_list_pay_issue_buy_back_merge_and_fail():
    market = tcx.synthetic_market(stocks=300, end="1991")
    cap, ret, retx = (market[name].values for name in ("cap", "ret", "retx"))
    had_cap = np.isfinite(cap[:-1])
    assert np.isnan(ret[0]).all()
    assert (np.isfinite(ret[1:]) == had_cap).all()
    last_returns = ret[1:][had_cap & np.isnan(cap[1:])]
    assert len(last_returns) == np.isnan(cap[0]).sum()
    assert -1 <= last_returns.min() < -0.3 < 0.1 < last_returns.max()

    payments = (ret > retx)[:, np.isfinite(cap).all(axis=0)].sum(axis=0)
    assert set(payments) <= {0, 120, 121}
    assert np.median(payments) > 0
    shares = cap[1:] / cap[:-1] / (1 + retx[1:]) - 1
    assert np.nanmin(shares) < -0.01 < 0.01 < np.nanmax(shares)
    assert 0 < market.rf.min() < market.rf.max() < 0.3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stocks": 0}, "stocks must be a whole number"),
        ({"stocks": 2.5}, "stocks must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"start": "01/02/2000"}, "start must be a date"),
        ({"end": "2000-02-30"}, "end must be a date"),
        ({"end": "9999"}, "end must be a date"),
        ({"start": "2001", "end": "2000"}, "no market day"),
        ({"start": "2000-01-01", "end": "2000-01-02"}, "no market day"),
        ({"stocks": 26_000}, "store="),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(tcx.TcxError, match=message):
        tcx.synthetic_market(**options)


def test_liquidity_adds_variables_and_changes_no_other(tmp_path):
    plain, liquid = tcx.synthetic_market(**SHORT), tcx.synthetic_market(**SHORT, liquidity=True)
    xr.testing.assert_identical(liquid[["cap", "ret", "retx"]], plain[["cap", "ret", "retx"]])
    stored = tcx.synthetic_market(**SHORT, liquidity=True, store=tmp_path / "m.zarr")
    xr.testing.assert_equal(stored.compute(), liquid)

    alive = liquid.cap > 0
    for name in ("half_spread", "traded_value", "price", "open", "high", "low", "close"):
        assert ((liquid[name] > 0) == alive).all()
    for price in (liquid.open, liquid["close"]):
        assert (((liquid.low <= price) & (price <= liquid.high)) == alive).all()
    change = liquid["close"] / liquid["close"].shift(date=1) - 1
    np.testing.assert_allclose(change, liquid.retx.where(alive), atol=1e-12)
    by_size = liquid.isel(date=500).dropna("stock", subset=["cap"]).sortby("cap").half_spread
    assert (by_size.diff("stock") <= 0).all() and by_size[0] > 2 * by_size[-1]
    assert 0.002 < liquid.traded_value.sum() / liquid.cap.sum() < 0.008
