import dask
import numpy as np
import pytest
import reference
import xarray as xr
from markets import market_of

import tcx


def random_trade(seed):
    rng = np.random.default_rng(seed)
    size = rng.choice([1, 2, 5, 40])
    target = rng.random(size) * (rng.random(size) < 0.8)
    target[0] += 0.1
    target /= target.sum()
    # Few distinct breakpoints make ties, and a breakpoint of 0 makes a zero holding.
    holdings = target * rng.choice([[1], [0, 0.9, 1, 1.1], rng.random(50)][seed % 3], size)
    holdings[target == 0] = rng.choice([0, 0.1])
    holdings[0] += 0.05 * (seed % 2 or not holdings.any())
    return holdings, target, rng.choice([0, 0.01, 3]), *rng.choice([0, 0.005, 0.4, 0.9999], 2)


def engine_c(holdings, target, dividends, buy, sell):
    """One trade by the engine: equal weights that grow to `holdings` in a day, and pay."""
    size = len(target)
    growth = holdings * size
    ret, retx = [np.zeros(size), growth - 1 + dividends], [np.zeros(size), growth - 1]
    market = market_of(np.ones((2, size)), ret, retx=retx, score=[np.ones(size), target])
    rates = {"tc_buy": f"{100 * buy}%", "tc_sell": f"{100 * sell}%"}
    run = tcx.backtest(market, strategy="by:score", d=size, payout="reported", **rates)
    return float(run.wealth[1]) / (1000 * holdings.sum())


def test_formula_engine_and_bisection_agree():
    for seed in range(400):
        holdings, target, dividends, buy, sell = trade = random_trade(seed)

        def cost_of(x, buy=buy, sell=sell):
            return abs(x) @ np.where(x > 0, buy, sell)

        wealth = reference.trade(
            holdings, target, holdings.sum() + dividends, 0, cost_of, steps=1
        ).sum()
        c = tcx.solve_c(holdings, target, dividends, tc_buy=buy, tc_sell=sell)
        assert c == pytest.approx(wealth / holdings.sum(), rel=1e-10), seed
        assert engine_c(*trade) == pytest.approx(c, rel=1e-10), seed


def test_labelled_arguments_broadcast_and_stay_lazy():
    rng = np.random.default_rng(0)
    holdings = xr.DataArray(rng.random((4, 6)), dims=("stock", "date"))
    target = xr.DataArray([0.1, 0.2, 0.3, 0.4], dims="stock")
    rates = xr.DataArray([0, 0.01, 0.02], dims="config")
    with dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("computed")):
        lazy = tcx.solve_c(holdings.chunk(2), target, 0.1, tc_buy=rates, tc_sell="1%")
    assert lazy.sizes == {"date": 6, "config": 3}
    for date, config in np.ndindex(6, 3):
        one = tcx.solve_c(
            holdings.values[:, date], target.values, 0.1, tc_buy=rates.values[config], tc_sell=0.01
        )
        assert lazy.isel(date=date, config=config) == one


def test_c_is_undefined_without_holdings():
    assert np.isnan(tcx.solve_c([0, 0], [0.5, 0.5], 1, tc_buy=0, tc_sell=0))


@pytest.mark.parametrize(
    ("holdings", "target", "rate", "message"),
    [
        ([1, -1], [0.5, 0.5], 0, r"holdings is -1.0 at position \[1\]"),
        ([1, np.nan], [0.5, 0.5], 0, "holdings is nan"),
        ([1, 1], [0.5, 0.4], 0, "sum to 1, not 0.9"),
        ([1, 1], [1], 0, "same number of stocks"),
        ([1, 1], [0.5, 0.5], 1, "tc_buy is 1.0"),
    ],
)
def test_bad_arguments(holdings, target, rate, message):
    with pytest.raises(tcx.TcxError, match=message):
        tcx.solve_c(holdings, target, tc_buy=rate, tc_sell=0)
