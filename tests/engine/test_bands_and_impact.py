import numpy as np
import pytest
import reference
from markets import ANY_RULES, DIMS, closed_market, market_of, rough_market, with_signals
from scipy.optimize import linprog

import tcx

pytestmark = ANY_RULES


def one_trade(held, target, cash, impact=0.0, **axes):
    """Holdings before and after a trade, from equal weights that grow to `held`, in thousands."""
    size = len(held)
    growth = [np.ones(size), held * size]
    market = market_of(
        np.full((2, size), 1 / size),
        np.add(growth, cash - 1),
        retx=np.add(growth, -1),
        score=[np.ones(size), target],
        impact=np.broadcast_to(impact, (2, size)),
    )
    run = tcx.backtest(
        market, strategy="by:score", d=size, payout="reported", holdings=True, **axes
    )
    return run.holdings.values[1] / 1000, float(run.cost[1]) / 1000


def random_trade(rng):
    size = rng.choice([2, 5, 19])
    target = rng.choice([0, 1, 1, rng.random(), rng.random()], size) + np.eye(size)[0]
    target /= target.sum()
    # Few distinct ratios make ties, and some holdings are lost whole.
    held = target * rng.choice([[0, 0.9, 1, 1.1, 2], 2 * rng.random(9)][rng.integers(2)], size)
    held[target == 0] = rng.choice([0, 0.1])
    held[0] += 0.05
    return held, target, rng.choice([0, 0, 0.01, 2])


def least_trading(held, low, high, value):
    """By a linear program over purchases and sales."""
    size = len(held)
    change = np.hstack([np.eye(size), -np.eye(size)])
    limits = np.vstack([change, -change]), np.append(high - held, held - low)
    return linprog(np.ones(2 * size), *limits, change.sum(0)[None], [value - held.sum()]).fun


@pytest.mark.parametrize("seed", range(12))
def test_a_trade_finances_itself_ends_in_the_band_and_is_the_least(seed):
    rng = np.random.default_rng(seed)
    for _ in range(12):
        held, target, cash = random_trade(rng)
        band, speed = rng.choice([0, 0.01, 0.2, 1]), rng.choice([1, 1, 0.3])
        buy, sell = rng.choice([0, 0.005, 0.09], 2)
        impact, share = rng.choice([0, 0.1, 0.3], len(held)), rng.choice([0, 0.05])
        axes = {"band": band, "speed": speed, "tc_buy": buy, "tc_sell": sell, "market_share": share}
        after, cost = one_trade(held, target, cash, impact, **axes)
        wealth, value, change = held.sum() + cash, after.sum(), after - held
        rates = np.where(change > 0, buy, sell) + impact * np.sqrt(abs(change) / wealth * share)
        assert cost == pytest.approx(abs(change) @ rates, abs=1e-14)
        assert value + cost == pytest.approx(wealth, rel=1e-14)
        aim = value * (speed * target + (1 - speed) * held / held.sum())
        low, high = (1 - band) * aim, (1 + band) * aim
        assert ((low - 1e-14 <= after) & (after <= high + 1e-14)).all()
        assert abs(change).sum() == pytest.approx(least_trading(held, low, high, value), abs=1e-7)


def test_a_huge_fund_takes_the_largest_solution_or_is_ruined():
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(120):
        held, target, cash = random_trade(rng)
        band, wealth = rng.choice([0, 0.1, 0.6, 1]), held.sum() + cash
        impact = rng.choice([0, 0.5, 3, 12], len(held))

        def cost_of(x, impact=impact, wealth=wealth):
            return abs(x) @ (0.01 + impact * np.sqrt(abs(x) / wealth))

        expected = reference.trade(held, target, wealth, band, cost_of, steps=300)
        after, cost = one_trade(held, target, cash, impact, band=band, market_share=1, tc=0.01)
        np.testing.assert_allclose(after, expected, atol=1e-11)
        assert cost == pytest.approx(wealth - expected.sum(), abs=1e-11)
        outcomes.append(after.any())
    assert 10 < sum(outcomes) < 110


def test_a_ruined_fund_stays_at_zero():
    market = closed_market(dates=30).assign(impact=("stock", np.full(8, 50.0)))
    run = tcx.backtest(market, strategy="equal", d=8, market_share=1, band=0.001)
    assert run.wealth.values[:3].tolist() == [1000, 0, 0]
    for name in ("wealth", "cost", "dividends", "turnover"):
        assert (run[name][2:] == 0).all()


@pytest.mark.parametrize("axes", [{"band": 0.3}, {"speed": 0.2}, {"market_share": 0.01}])
def test_a_total_loss(axes):
    nan = np.nan
    cap, ret = (
        [[100, 50], [90, 50], [nan, 50], [nan, 60]],
        [[nan, nan], [0, 0], [-1, 0], [nan, 0.2]],
    )
    market = market_of(cap, ret).assign(impact=(DIMS, np.full((4, 2), 1e-3)))
    axes = axes | {"strategy": "equal", "d": 1, "tc": 0.01}
    assert tcx.backtest(market, renew="daily", **axes).wealth.values[2:].tolist() == [0, 0]
    # The dividend of the second day is still cash, and buys the other stock.
    left = tcx.backtest(market, trade=2, renew=2, **axes).wealth.values
    np.testing.assert_allclose(left[2:], [100 / 1.01, 120 / 1.01], rtol=1e-3)


def test_inside_the_band_nothing_trades():
    run = tcx.backtest(closed_market(volatility=0.002), strategy="equal", d=8, band=0.5, tc=0.01)
    assert run.turnover.max() < 1e-15


@pytest.mark.parametrize(
    "axes",
    [
        {},
        {"band": 0.1, "speed": 0.5, "extra_cost": "spread"},
        {"signal": "score", "groups": 2, "lag": 1, "market_share": 0.01, "extra_cost": "spread"},
    ],
)
def test_trades_agree_with_the_backtest(axes):
    market = with_signals(rough_market(2, stocks=30))
    market = market.assign_coords(ticker=("stock", [f"T{x}" for x in market.stock.values]))
    axes = axes | {"strategy": "entropy", "d": 12, "trade": "weekly", "tc_buy": 0.01, "tc": 0.003}
    run, trades = tcx.backtest(market, holdings=True, **axes), tcx.trades(market, **axes)
    by_cell = trades.set_index(["date", "stock"]).select_dtypes(float).to_xarray()
    by_cell = by_cell.reindex_like(run.trades).fillna(0)
    np.testing.assert_allclose(by_cell.amount, run.trades, atol=1e-9)
    np.testing.assert_allclose(by_cell.cost.sum("stock"), run.cost, atol=1e-11)
    moved = by_cell.amount != 0
    np.testing.assert_allclose(by_cell.weight_after, moved * run.holdings / run.wealth, atol=1e-14)
    before = moved * (run.holdings - run.trades) / (run.wealth + run.cost)
    np.testing.assert_allclose(by_cell.weight_before, before, atol=1e-14)

    first = trades[trades.first_purchase]
    assert (first.amount.sum(), first.cost.sum()) == (pytest.approx(1000), 0)
    assert (trades.ticker == "T" + trades.stock.astype(str)).all()
    assert (run.holdings.ticker == market.ticker.sel(stock=run.stock)).all()
    # Each cost again, where the stock has values of its own.
    later = trades[~trades.first_purchase]
    at = {dim: later[dim].to_xarray() for dim in DIMS}
    rate = np.where(later.amount > 0, 0.01, 0.003)
    rate += market.spread.sel(at).values if "extra_cost" in axes else 0
    if "market_share" in axes:
        total = run.cap_index / 1000 * np.sort(market.cap[0].fillna(0))[-12:].sum()
        share = abs(later.amount) / (run.wealth + run.cost).sel(date=at["date"]).values
        rate += market.impact.sel(at).values * np.sqrt(
            share * 0.01 * total.sel(date=at["date"]).values
        )
    known = ~np.isnan(rate)
    np.testing.assert_allclose(later.cost[known], (abs(later.amount) * rate)[known], rtol=1e-9)
