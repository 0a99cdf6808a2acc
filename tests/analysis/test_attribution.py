import numpy as np
import pytest
from markets import ANY_RULES, closed_market, market_of, random_rules, rough_market, with_signals

import tcx
from tcx.analysis import attribution
from tcx.configs.axes import AXES
from tcx.engine import schedules

pytestmark = ANY_RULES
TERMS = ["generator", "rebalancing", "leakage", "dividends", "costs"]
QUADRATIC = tcx.Strategy.from_generator("own", lambda mu: 1 - (mu**2).sum(axis=-1) / 2)
GENERATORS = {
    "equal": lambda mu: np.exp(np.log(mu).mean(axis=-1)),
    "entropy": lambda mu: -(mu * np.log(mu)).sum(axis=-1),
    "diversity": lambda mu: (mu**0.8).sum(axis=-1) ** 1.25,
    QUADRATIC: lambda mu: 1 - (mu**2).sum(axis=-1) / 2,
}


def added(terms):
    return sum(terms[name] for name in TERMS)


@pytest.mark.parametrize("seed", range(40))
def test_the_terms_sum_to_the_total(seed, monkeypatch):
    monkeypatch.setattr(schedules, "CELLS_PER_TILE", 60)
    market = with_signals(rough_market(seed), seed)
    axes = random_rules(np.random.default_rng(seed))
    axes = {name: axes[name] for name in attribution.HANDLED & axes.keys() - {"skip"}}
    axes |= {"skip": 1} if seed % 3 == 0 and axes["d"] != 1 else {}
    axes |= {"strategy": list(GENERATORS)[seed % 4], "alpha": 1, "beta": 0}
    terms, run = tcx.attribution(market, **axes), tcx.backtest(market, **axes)
    total = np.log(run.wealth / run.index_wealth)
    assert total.notnull().all()
    np.testing.assert_allclose(added(terms), total, rtol=0, atol=1e-10)
    np.testing.assert_array_equal(terms.total, total)
    assert (terms.rebalancing.diff("date") > -1e-12).all()


@pytest.mark.parametrize("trade", ["daily", "weekly"])
@pytest.mark.parametrize("strategy", GENERATORS)
def test_a_closed_market(strategy, trade):
    market = closed_market()
    axes = {"strategy": strategy, "d": 8, "trade": trade}
    terms = tcx.attribution(market, **axes, tc=0.01)
    np.testing.assert_allclose(terms.leakage, 0, atol=1e-12)
    np.testing.assert_allclose(terms.dividends, 0, atol=1e-12)
    assert (terms.rebalancing.diff("date") >= 0).all() and terms.rebalancing[-1] > 1e-3

    level = GENERATORS[strategy]((market.cap / market.cap.sum("stock")).values)
    free = tcx.backtest(market, **axes)
    trades = free.turnover > 0
    np.testing.assert_allclose(
        terms.generator[trades], np.log(level / level[0])[trades], atol=1e-12
    )
    without_costs = np.log(free.wealth / free.index_wealth)
    np.testing.assert_allclose(terms.total - terms.costs, without_costs, atol=1e-12)


def test_an_issue_of_shares_is_leakage_and_a_payout_is_dividends():
    market = market_of([[1, 1], [1, 3], [0.9, 3]], np.zeros((3, 2)))
    terms = tcx.attribution(market, strategy="equal", d=2)
    assert terms.leakage[1] == pytest.approx(np.log(0.5 / np.sqrt(3 / 16)))
    assert terms.total[1] == pytest.approx(0)
    assert terms.dividends[2] == pytest.approx(np.log(0.975 / 0.95))


def test_total_losses():
    nan = np.nan
    cap = [[1, 3, 0.1], [nan, 3, 0.1], [nan, nan, 0.1], [nan, nan, 0.1]]
    ret = [[nan] * 3, [-1, 0, 0], [nan, -1, 0], [nan, nan, 0]]
    one = tcx.attribution(market_of(cap[:2], ret[:2]), strategy="equal", d=2)
    assert added(one)[1] == pytest.approx(np.log(0.5 / 0.75))
    assert one.rebalancing[1] == pytest.approx(0)
    dates = ["2021-01-27", "2021-01-28", "2021-01-29", "2021-02-01"]
    ruin = tcx.attribution(market_of(cap, ret, dates), strategy="equal", d=2)
    assert ruin.to_dataarray().notnull().values.tolist() == [[True, True, False, False]] * 6


@pytest.mark.parametrize(
    "axes",
    [
        {"strategy": "diversity", "alpha": 0.5},
        {"strategy": "diversity", "beta": 0.1},
        {"strategy": tcx.Strategy.from_weights("own", np.sqrt)},
    ],
)
def test_a_generating_function_is_needed(rough, axes):
    with pytest.raises(tcx.TcxError, match="no generating function"):
        tcx.attribution(rough, **axes)


@pytest.mark.parametrize(
    "axis", ["lag=1", "signal=score", "max_weight=0.5", "speed=0.5", "band=0.1"]
)
def test_an_axis_that_moves_the_weights_is_refused_by_name(rough, axis):
    with pytest.raises(tcx.TcxError, match=f"cannot take {axis}:"):
        tcx.attribution(with_signals(rough), strategy="equal", **dict([axis.split("=")]))


def test_an_axis_is_refused_until_it_is_declared_handled(rough, monkeypatch):
    assert AXES.keys() >= attribution.HANDLED
    monkeypatch.setattr(attribution, "HANDLED", attribution.HANDLED - {"skip"})
    with pytest.raises(tcx.TcxError, match="cannot take skip=1"):
        tcx.attribution(rough, strategy="equal", skip=1)


def test_price_impact_is_a_cost_and_moves_no_other_term(rough):
    market, axes = with_signals(rough), {"strategy": "entropy", "d": 6}
    free, large = (tcx.attribution(market, **axes, market_share=share) for share in (0, 0.1))
    assert (free.costs == 0).all() and abs(large.costs[-1]) > 1e-5
    for name in TERMS[:-1]:
        np.testing.assert_allclose(large[name], free[name], atol=1e-12)
    assert (
        tcx.attribution(market.assign(impact=1e9 * market.impact), **axes, market_share=1)
        .total[-1]
        .isnull()
    )
