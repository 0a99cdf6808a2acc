import json
import statistics

import numpy as np
import pytest
import reference
from markets import (
    ANY_RULES,
    DATA,
    example_with_variables,
    market_of,
    random_axes,
    random_rules,
    rough_market,
    with_signals,
)

import tcx
from tcx.configs.axes import AXES
from tcx.engine import schedules

pytestmark = ANY_RULES
nan = np.nan
IN_CURRENCY = ("wealth", "cost", "dividends")


def assert_matches(found, expected):
    for name in set(expected) & set(found):
        wanted = np.array(expected[name], dtype=float)
        scale = np.array(expected["wealth"]) if name in IN_CURRENCY else abs(wanted)
        scale = np.fmax(scale, 1e-3 if name in IN_CURRENCY else 1)
        np.testing.assert_allclose(
            found[name] / scale, wanted / scale, rtol=0, atol=1e-10, err_msg=name
        )


@pytest.mark.parametrize("case", json.loads((DATA / "expected.json").read_text()))
def test_expected_results(example, case):
    found = tcx.backtest(example, **case["config"])
    assert set(case) - {"config"} <= set(found)
    assert_matches(found, case)


@pytest.mark.parametrize("seed", range(40))
def test_random_configurations(seed, monkeypatch):
    # Tiles of a few dates put their edges everywhere.
    monkeypatch.setattr(schedules, "CELLS_PER_TILE", [40, 2**15][seed % 2])
    market = rough_market(seed, ties=seed % 3 == 0)
    axes = random_axes(np.random.default_rng(seed))
    found = tcx.sweep(market, tcx.grid(**axes)).isel(config=0)
    assert_matches(found, reference.backtest(market, **axes))
    index = reference.backtest(market, **{**axes, "strategy": "index"})
    np.testing.assert_allclose(found.index_wealth, index.wealth, rtol=1e-10)


@pytest.mark.parametrize("case", json.loads((DATA / "expected-rules.json").read_text()))
def test_expected_results_of_the_rules(case):
    assert_matches(tcx.backtest(example_with_variables(), **case["config"]), case)


def test_the_reference_and_the_random_mixes_have_every_axis():
    drawn = {name for seed in range(20) for name in random_rules(np.random.default_rng(seed))}
    assert {"strategy", *reference.DEFAULTS} == drawn | {"tc"} == set(AXES)


def assert_matches_or_both_refuse(market, strategy, own, axes):
    try:
        expected = reference.backtest(market, strategy, **axes)
        expected["index_wealth"] = reference.benchmark(market, strategy, **axes).wealth
    except (reference.Untradeable, statistics.StatisticsError):
        with pytest.raises(tcx.TcxError, match=r"No stock|None of the stocks|has no value"):
            tcx.backtest(market, strategy=own, **axes)
    else:
        assert_matches(tcx.backtest(market, strategy=own, **axes), expected)


@pytest.mark.parametrize("seed", range(70))
def test_random_mixes_of_all_rules(seed, monkeypatch):
    monkeypatch.setattr(schedules, "CELLS_PER_TILE", [70, 2**15][seed % 2])
    rng = np.random.default_rng(seed)
    shape = {"dates": 45, "stocks": [14, 40, 40][seed % 3], "ties": seed % 5 == 0}
    market, axes = with_signals(rough_market(seed, **shape), seed), random_rules(rng)
    strategy = axes.pop("strategy")
    assert_matches_or_both_refuse(market, strategy, strategy, axes)


@pytest.mark.parametrize("seed", range(16))
def test_random_tables_of_weights(seed):
    rng = np.random.default_rng(seed)
    market = with_signals(rough_market(seed, dates=45, stocks=40), seed)
    axes = {name: x for name, x in random_rules(rng).items() if name != "strategy"}
    # Any days, also weekends, several before one market date, and beyond both ends.
    start = market.date.values[0] - np.timedelta64(3, "D")
    days = start + np.append(0, np.unique(rng.integers(1, 80, 25))).astype("timedelta64[D]")
    has_cap = (market.cap > 0).reindex(date=days, method="bfill", fill_value=True).to_pandas()
    table = (rng.random(has_cap.shape) * has_cap).where(rng.random(has_cap.shape) < 0.3)
    table.iloc[:, 0] = 0.1
    shuffled = table.sample(frac=1, random_state=rng).sample(frac=1, axis=1, random_state=rng)
    assert_matches_or_both_refuse(market, table, tcx.Strategy.from_table("mine", shuffled), axes)


@pytest.mark.parametrize("seed", range(8))
def test_stocks_that_share_lanes(seed):
    market = rough_market(seed, dates=200, stocks=60)
    axes = {"strategy": "diversity", "d": 6, "alpha": 0.3, "delta": 4 + seed, "tc": 0.01}
    axes |= {"renew": "weekly", "trade": ["daily", "weekly"][seed % 2], "extra_cost": "spread"}
    assert_matches(tcx.backtest(market, **axes), reference.backtest(market, **axes))


@pytest.mark.parametrize("dims", ["date", "stock"])
@pytest.mark.parametrize("d", [3, 14])
def test_extra_cost_along_one_dim(rough, dims, d):
    market = rough.assign(fee=(dims, np.linspace(0, 0.03, rough.sizes[dims])))
    axes = {"strategy": "equal", "d": d, "tc": 0.002, "extra_cost": "fee"}
    expected = reference.backtest(market, **axes)
    assert_matches(tcx.backtest(market, **axes), expected)
    assert_matches(tcx.backtest(market.chunk(date=50), **axes), expected)


@pytest.mark.parametrize("seed", range(25))
def test_trades_finance_themselves_and_land_on_the_targets(seed):
    market, rng = rough_market(seed), np.random.default_rng(seed)
    buy, sell = rng.choice([0, 0.01, 0.5, 0.999], 2)
    run = tcx.backtest(
        market,
        strategy="entropy",
        d=6,
        trade="weekly",
        tc_buy=f"{100 * buy}%",
        tc_sell=f"{100 * sell}%",
        holdings=True,
    )
    bought, sold = run.trades.clip(min=0).sum("stock"), -run.trades.clip(max=0).sum("stock")
    trading = np.flatnonzero(bought + sold > 1e-9)
    cash = np.diff(run.dividends.cumsum().values[trading])
    paid = ((1 + buy) * bought - (1 - sell) * sold).values[trading]
    np.testing.assert_allclose(paid[1:], cash, atol=1e-9)
    np.testing.assert_allclose(run.cost[1:], (buy * bought + sell * sold)[1:], atol=1e-9)
    assert bought[0] == pytest.approx(1000)

    cap = market.cap.sel(stock=run.stock).where(run.holdings > 0)[trading]
    mu = cap / cap.sum("stock")
    targets = (mu * np.log(mu) / (mu * np.log(mu)).sum("stock")).fillna(0)
    np.testing.assert_allclose(run.holdings[trading] / run.wealth[trading], targets, atol=1e-13)
    received = run.dividends.cumsum()
    waiting = received - received[trading].reindex_like(run, method="ffill")
    np.testing.assert_allclose(run.holdings.sum("stock") + waiting, run.wealth, 1e-12, 1e-11)


def test_holdings_worth_nothing_with_cash_in_hand():
    cap = [[100, 50], [90, 50], [nan, 50], [nan, 50], [nan, 50]]
    ret = [[nan, nan], [0, 0], [-1, 0], [nan, 0], [nan, 0]]
    axes = {"strategy": "equal", "d": 1, "trade": "weekly", "renew": "weekly", "tc": 0.01}
    run = tcx.backtest(market_of(cap, ret), **axes)
    np.testing.assert_allclose(run.wealth, [1000, 1000, 100, 100, 100 / 1.01])


def test_wealth_that_reaches_zero_stays_zero():
    cap = [[100, 50], [nan, 50], [nan, 60], [nan, 30]]
    ret = [[nan, nan], [-1, 0], [nan, 0.2], [nan, 0]]
    run = tcx.backtest(market_of(cap, ret), strategy="diversity", d=1, renew="daily", tc=0.01)
    assert run.wealth.values.tolist() == [1000, 0, 0, 0]
    for name in ("cost", "dividends", "turnover", "relative_cost"):
        assert run[name].values.tolist() == [0, 0, 0, 0]


def test_buybacks_are_cash_only_when_dividends_are_implied():
    market = market_of([[100], [80], [78.4]], [[nan], [0], [0]], retx=[[nan], [0], [-0.02]])
    paid = {
        payout: tcx.backtest(market, strategy="index", d=1, payout=payout).dividends
        for payout in ("implied", "reported")
    }
    np.testing.assert_allclose(paid["implied"], [0, 200, 20])
    np.testing.assert_allclose(paid["reported"], [0, 0, 20])


@pytest.mark.parametrize("dates", [1, 2])
def test_the_shortest_markets(rough, dates):
    market = rough.isel(date=slice(dates))
    axes = {"strategy": "diversity", "d": 3, "alpha": 0.5, "beta": 1, "tc": 0.01}
    assert_matches(tcx.backtest(market, **axes), reference.backtest(market, **axes))
