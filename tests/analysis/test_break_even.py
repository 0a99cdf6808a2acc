import numpy as np
import pandas as pd
import pytest
import xarray as xr
from markets import closed_market, market_of

import tcx


@pytest.fixture(scope="module")
def market():
    """Weights that revert to their means, so that rebalancing pays."""
    rng = np.random.default_rng(1)
    trend = np.cumsum(rng.normal(0.0004, 0.01, (1310, 1)), axis=0)
    cap = np.geomspace(1, 30, 10) * np.exp(trend + rng.normal(0, 0.01, (1310, 10)))
    market = market_of(cap, cap / np.roll(cap, 1, axis=0) - 1)
    return market.assign(rf=("date", np.full(1310, 0.02)), fee=("stock", np.linspace(0, 0.002, 10)))


@pytest.mark.parametrize("metric", ["sharpe", "yearly_return", "final_wealth"])
def test_the_lead_changes_sign_at_the_rate(market, metric):
    configs = tcx.grid(strategy=["equal", "entropy"], d=10, extra_cost=[None, "fee"], tc=[0, 0.02])
    rates = tcx.break_even(market, configs, metric)
    np.testing.assert_array_equal(rates.sel(tc=0), rates.sel(tc=0.02))
    for rate in rates.sel(tc=0):
        around = rate.item() * np.array([1 - 1e-7, 1 + 1e-7])
        axes = {"d": 10, "extra_cost": rate.extra_cost.item(), "tc": around}
        trial = tcx.sweep(market, tcx.grid(strategy=[rate.strategy.item(), "index"], **axes))
        own, index = tcx.summary(trial)[metric].values.reshape(2, 2)
        assert np.sign(own - index).tolist() == [1, -1]


def test_a_crossing_at_a_high_rate(market):
    trending = market.cap * xr.DataArray(np.geomspace(1.001, 1, 10), dims="stock") ** xr.DataArray(
        np.arange(1310), dims="date"
    )
    market = market.assign(cap=trending, ret=trending / trending.shift(date=1) - 1)
    axes = {"strategy": "equal", "d": 10, "trade": "yearly", "renew": "yearly"}
    rate = tcx.break_even(market, tcx.grid(**axes), "final_wealth").item()
    end = tcx.backtest(market, **axes, tc=f"{100 * rate}%").isel(date=-1)
    assert rate > 0.1 and end.wealth / end.index_wealth == pytest.approx(1, abs=1e-8)


def test_no_crossing_is_nan(tmp_path):
    cap = np.array([100, 1]) * np.array([1, 1.01]) ** np.arange(15)[:, None]
    market = market_of(cap, cap / np.roll(cap, 1, axis=0) - 1)
    strategies = [
        "index",
        tcx.Strategy.from_weights("the index again", lambda mu: 3 * mu),
        tcx.Strategy.from_weights("never ahead", np.square),
        "equal",  # It is ahead and never trades.
    ]
    configs = tcx.grid(strategy=strategies, d=2, trade="yearly", renew="yearly")
    assert tcx.break_even(market, configs, "final_wealth").isnull().all()
    with pytest.warns(tcx.TcxWarning, match="sharpe needs 2 whole years, and the market has 0"):
        rates = tcx.break_even(market, configs, "sharpe")
    tcx.export(rates, tmp_path / "rates.csv")
    assert pd.read_csv(tmp_path / "rates.csv").break_even.isna().tolist() == [True] * 4


def test_an_unknown_metric():
    with pytest.raises(tcx.TcxError, match="Did you mean 'sharpe'"):
        tcx.break_even(closed_market(), tcx.grid(strategy="equal"), "sharp")
