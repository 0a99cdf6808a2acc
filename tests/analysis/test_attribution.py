import numpy as np
import pytest
from markets import closed_market, market_of, random_axes, rough_market

import tcx
from tcx.engine import schedules

pytestmark = pytest.mark.filterwarnings("ignore:d=.* is larger than the market")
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
    market = rough_market(seed)
    axes = random_axes(np.random.default_rng(seed))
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
