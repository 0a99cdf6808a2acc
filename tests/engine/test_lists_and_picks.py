import numpy as np
import pytest
from markets import ANY_RULES, DIMS, closed_market, market_of, rough_market, with_signals

import tcx


def held(market, **axes):
    run = tcx.backtest(market, strategy="equal", renew="daily", holdings=True, **axes)
    return [set(run.stock.values[row > 0] - 99) for row in run.holdings.values]


def ranked(*orders):
    """A market whose stocks, numbered from 1, have these ranks on successive dates."""
    cap = 1000.0 - np.array(orders)
    return market_of(cap, np.full(cap.shape, np.nan))


def swapped(first, second):
    ranks = np.arange(1, 201)
    ranks[[first - 1, second - 1]] = second, first
    return ranks


@pytest.mark.parametrize(
    ("buffer", "ranks", "changes"),
    [
        (0.1, (100, 110), False),
        (0.1, (100, 111), True),
        (0.29, (100, 129), False),
        (0.29, (100, 130), True),
    ],
)
def test_a_member_stays_within_the_buffer(buffer, ranks, changes):
    before, after = held(ranked(np.arange(1, 201), swapped(*ranks)), d=100, buffer=buffer)
    assert (before != after) == changes


def test_a_stock_enters_at_ninety_and_pushes_out_the_smallest():
    for rank, leaves in ((90, {100}), (91, set())):
        ranks = np.arange(1, 201)
        ranks[rank - 1 : 104] += 1
        ranks[104] = rank
        before, after = held(ranked(np.arange(1, 201), ranks), d=100, buffer=0.1)
        assert before - after == leaves


def test_the_edges_of_hold_are_free_of_float_error():
    # Of five, the quantiles are 0.1, 0.3, 0.5, 0.7 and 0.9, and 0.8 - 0.1 exceeds 0.7 in floats.
    market = ranked(*[np.arange(1, 6)] * 2).assign(x=(DIMS, [[1, 2, 3, 4, 5], [2, 1, 3, 5, 4]]))
    assert held(market, d=5, signal="x", groups=5, hold=0.1) == [{5}, {4, 5}]
    assert held(market, d=5, signal="x", groups=5, hold=0.0999) == [{5}, {4}]
    assert held(market, d=5, signal="x", groups=5, group=1, hold=0.1) == [{1}, {2}]
    assert held(market, d=5, signal="x", groups=5, group=1, hold=0.1001) == [{1}, {1, 2}]


@pytest.mark.parametrize("seed", range(4))
def test_the_groups_returns_add_up_to_those_of_the_stocks_sorted(seed):
    market = rough_market(seed, dates=60, stocks=60)
    score = np.random.default_rng(seed).normal(size=market.cap.shape)
    market["score"] = DIMS, np.where(abs(score) < 0.2, np.nan, score)
    market["sorted"] = market.score.notnull()
    axes = {"strategy": "index", "d": "all", "renew": "daily"}
    whole = tcx.backtest(market, eligible="sorted", **axes).wealth.values
    gains, values = 0, 0
    for group in (1, 2, 3, 4):
        run = tcx.backtest(market, signal="score", groups=4, group=group, holdings=True, **axes)
        cap = market.cap.where(run.holdings > 0).sum("stock").values[:-1]
        gains, values = gains + cap * run.wealth.values[1:] / run.wealth.values[:-1], values + cap
    np.testing.assert_allclose(gains / values, whole[1:] / whole[:-1], rtol=1e-13)


def test_a_stock_that_loses_eligibility_takes_its_loss():
    market = market_of([[100, 100], [100, 10]], [[np.nan] * 2, [0, -0.9]])
    market["dear"] = market.cap > 50
    run = tcx.backtest(market, strategy="equal", d="all", renew="daily", eligible="dear")
    assert run.wealth[1] == pytest.approx(550)


@pytest.mark.parametrize("dims", ["date", "stock", DIMS, DIMS[::-1]])
@ANY_RULES
def test_variables_may_be_boolean_lazy_masked_or_along_one_dim(dims):
    market = with_signals(rough_market(3, stocks=50))
    shape = [market.sizes[dim] for dim in np.atleast_1d(dims)]
    market["x"] = dims, (np.random.default_rng(0).random(shape) < 0.7) | (dims == "date")
    full = market.assign(x=market.x.broadcast_like(market.cap).astype(float))
    for axes in ({"eligible": "x"}, {"signal": "x"}, {"signal": "score", "breakpoints": "x"}):
        axes |= {"strategy": "equal", "d": 8, "renew": "weekly", "groups": 2}
        expected = tcx.backtest(full, **axes).wealth
        lazy = market.chunk(date=40, stock=16)
        for variant in (market, lazy, market.assign(x=lazy.x), market.where(market.stock > 0)):
            np.testing.assert_array_equal(tcx.backtest(variant, **axes).wealth, expected)


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"skip": 8}, "No stock beyond the skip=8 largest has a cap on 2021-01-04"),
        ({"eligible": "late"}, "No stock has a cap and late above 0 on 2021-01-04"),
        ({"signal": "lates"}, "Did you mean 'late'.*needed by signal"),
        ({"signal": "text"}, "signal needs numbers"),
        ({"signal": "late", "groups": 3, "group": 4}, "group=4 is beyond groups=3"),
        ({"strategy": "diversity", "lag": 1, "beta": 1}, "lag=1 cannot go with beta=1"),
        ({"market_share": "1bp"}, r"tcx\.derive\.impact\(market\)"),
    ],
)
def test_refusals(axes, message):
    market = closed_market(dates=30).assign(late=("date", np.arange(30)))
    market["text"] = "stock", np.array(list("abcdefgh"), dtype=object)
    with pytest.raises(tcx.TcxError, match=message):
        tcx.backtest(market, **{"strategy": "equal", "d": "all", **axes})


def test_a_lag_of_one_takes_away_the_gain_from_bounce():
    rng = np.random.default_rng(0)
    cap = 100 * (1 + 0.02 * rng.choice([-1, 1], (1000, 50)))
    market = market_of(cap, np.vstack([cap[:1] * np.nan, cap[1:] / cap[:-1] - 1]))
    wealth = tcx.sweep(market, tcx.grid(strategy="equal", d=50, lag=[0, 1])).wealth[:, -1]
    assert wealth[0] > 1400
    assert abs(wealth[1] - 1000) < 15
