"""tcx beside vectorbt, bt and cvxportfolio, each on one thread. Needs the extra `peers`."""

from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

import tcx
from benchmarks.measuring import medians, ms, table
from benchmarks.workloads import RATE, TURNOVER, VOLATILITY, plain_market, wealth, with_rules

PEERS = ("vectorbt", "bt", "cvxportfolio", "threadpoolctl")
SHORT_SPAN = 500
BAND, SHARE = 0.2, 0.01


def run(scratch: Path) -> None:
    if missing := [name for name in PEERS if not find_spec(name)]:
        print(f'Skipped: {", ".join(missing)} not installed. Run: pip install ".[peers]"')
        return
    from threadpoolctl import threadpool_limits

    print(", ".join(f"{name} {version(name)}" for name in PEERS[:3]), end="\n\n")
    with dask.config.set(num_workers=1), threadpool_limits(1):
        _beside_vectorbt()
        _on_a_short_span(scratch)
        _bands_and_impact(scratch)
    _per_configuration()


def _vectorbt(prices: pd.DataFrame, rate: float, engine: str) -> Any:
    import vectorbt

    return vectorbt.Portfolio.from_orders(
        prices,
        size=1 / prices.shape[1],
        size_type="targetpercent",
        group_by=True,
        cash_sharing=True,
        call_seq="auto",
        fees=rate,
        init_cash=1000.0,
        engine=engine,
    )


def _vectorbt_wealth(prices: pd.DataFrame, rate: float, engine: str) -> pd.Series:
    return _vectorbt(prices, rate, engine).value()


def _beside_vectorbt() -> None:
    rows = []
    for d in (100, 500):
        market = plain_market(d)
        prices = market.cap.to_pandas()
        ours = wealth(market, tc=0).values[0]
        engines = ("numba", "rust")
        gap = max(abs(_vectorbt_wealth(prices, 0, each) / ours - 1).max() for each in engines)
        if not gap < 1e-8:
            raise RuntimeError(f"tcx and vectorbt differ by {gap:.1e} at a rate of 0")
        calls = {each: partial(_vectorbt_wealth, prices, RATE, each) for each in engines}
        times = medians({**calls, "tcx": partial(wealth, market)}, 15 if d == 100 else 3)
        ratio = min(times[each] for each in engines) / times["tcx"]
        rows.append([d, *map(ms, times.values()), f"{ratio:.0f}x", f"{gap:.0e}"])
    table(["d", "vectorbt, Numba", "vectorbt, Rust", "tcx", "speed-up", "gap at rate 0"], rows)


def _per_configuration() -> None:
    """The one measure on both cores."""
    market = plain_market(100)
    axes = {"p": np.linspace(0.01, 0.99, 50), "tc": np.linspace(0, 0.01, 100)}

    def sweep() -> xr.Dataset:
        configs = tcx.grid(strategy="diversity", **axes)
        return tcx.summary(tcx.sweep(market, configs, record="yearly", progress=False))

    peer = partial(_vectorbt_wealth, market.cap.to_pandas(), RATE, "numba")
    times, count = medians({"peer": peer, "tcx": sweep}, 5), sweep().sizes["config"]
    row = [*map(ms, times.values()), f"{times['peer'] * count / times['tcx']:,.0f}x"]
    table(["vectorbt, one run", f"tcx, {count:,} with their summary", "per configuration"], [row])


def _bt(prices: pd.DataFrame, band: float = 0.0) -> Any:
    import bt

    steps = [
        bt.algos.RunDaily(run_on_last_date=True),
        bt.algos.SelectAll(),
        bt.algos.WeighEqually(),
        bt.algos.Rebalance(),
    ]
    if band:
        # Its nearest rule: once any weight leaves the band, all go back to their targets.
        steps.insert(3, bt.algos.Or([bt.algos.RunOnce(), bt.algos.RunIfOutOfBounds(band)]))
    backtest = bt.Backtest(
        bt.Strategy("equal", steps),
        prices,
        commissions=lambda quantity, price: abs(quantity) * price * RATE,
        integer_positions=False,
        progress_bar=False,
    )
    backtest.run()
    return backtest


def _cvxportfolio(returns: pd.DataFrame, scratch: Path, volumes: pd.DataFrame | None = None) -> Any:
    import cvxportfolio as cvx

    # With a cash column of our own, it downloads nothing.
    data = cvx.UserProvidedMarketData(
        returns=returns.assign(cash=0.0),
        volumes=volumes,
        cash_key="cash",
        min_history=pd.Timedelta(0),
        base_location=scratch,
    )
    costs = [cvx.TransactionCost(a=RATE, b=None) if volumes is None else _impact_cost()]
    simulator = cvx.MarketSimulator(market_data=data, costs=costs, base_location=scratch)
    return simulator.backtest(cvx.Uniform(), start_time=returns.index[1])


def _impact_cost() -> Any:
    import cvxportfolio as cvx

    return cvx.TransactionCost(a=RATE, b=1.0, sigma=VOLATILITY, exponent=1.5)


def _cvxportfolio_weights(result: Any) -> pd.DataFrame:
    """Its post-trade holdings leave the costs out of cash, so they are taken off here."""
    held = result.h_plus.drop(columns="cash").dropna()
    costs = RATE * result.u.drop(columns="cash").abs().sum(axis=1)
    return held.div(result.v - costs, axis=0).dropna()


def _on_a_short_span(scratch: Path) -> None:
    market: xr.Dataset = plain_market(100, SHORT_SPAN)
    prices = market.cap.to_pandas().rename(columns=str)
    returns = market.ret.to_pandas().rename(columns=str).shift(-1).fillna(0.0)
    calls = {
        "tcx": partial(wealth, market),
        "vectorbt": partial(_vectorbt_wealth, prices, RATE, "numba"),
        "bt": partial(_bt, prices),
        "cvxportfolio": partial(_cvxportfolio, returns, scratch),
    }
    times = medians(calls, 3)
    ours = tcx.backtest(market, strategy="equal", tc=RATE, holdings=True)
    theirs = _vectorbt(prices, RATE, "numba")
    weights = {
        "tcx": ours.holdings / ours.wealth,
        "vectorbt": theirs.asset_value(group_by=False).div(theirs.value(), axis=0),
        "bt": _bt(prices).security_weights,
        "cvxportfolio": _cvxportfolio_weights(_cvxportfolio(returns, scratch)),
    }
    rows = []
    for name, seconds in times.items():
        # The first days are left out, since the peers pay for the first purchase.
        misses = abs(np.asarray(weights[name])[3:] - 1 / 100).sum(axis=1)
        rows.append([name, ms(seconds), f"{np.median(misses):.0e}", f"{misses.max():.0e}"])
    table(
        [f"d = 100, {SHORT_SPAN} dates", "time", "weights off target, median day", "worst day"],
        rows,
    )


def _bands_and_impact(scratch: Path) -> None:
    market = plain_market(100, SHORT_SPAN)
    # In dollars, beside which the 1e-8 that cvxportfolio adds to each volume is nothing.
    market = with_rules(market.assign(cap=1e8 * market.cap))
    prices = market.cap.to_pandas().rename(columns=str)
    returns = market.ret.to_pandas().rename(columns=str).shift(-1).fillna(0.0)
    calls = {
        f"tcx, `band={BAND}`": partial(wealth, market, band=BAND),
        "bt, `RunIfOutOfBounds`": partial(_bt, prices, BAND),
        f"tcx, `market_share={SHARE}`": partial(wealth, market, market_share=SHARE),
        "cvxportfolio, `TransactionCost`": partial(
            _cvxportfolio, returns, scratch, TURNOVER * prices
        ),
    }
    rows = [[name, ms(seconds)] for name, seconds in medians(calls, 3).items()]
    table([f"d = 100, {SHORT_SPAN} dates", "time"], rows)

    gap = max(_impact_gaps(market, returns, TURNOVER * prices))
    if not gap < 1e-10:
        raise RuntimeError(f"tcx's impact and cvxportfolio's differ by {gap:.1e}")
    print(
        f"For the same trades, their costs with impact differ by at most {gap:.0e}, relatively.\n"
    )


def _impact_gaps(
    market: xr.Dataset, returns: pd.DataFrame, volumes: pd.DataFrame
) -> Iterator[float]:
    """On each date, between tcx's cost and cvxportfolio's for those trades at the fund's size."""
    run = tcx.backtest(market, strategy="equal", tc=RATE, market_share=SHARE, holdings=True)
    scale = (SHARE * market.cap.sum("stock") / (run.wealth + run.cost)).values
    returns, cost = returns.assign(cash=0.0), _impact_cost()
    cost.initialize_estimator_recursive(universe=returns.columns, trading_calendar=returns.index)
    for at, date in list(enumerate(returns.index))[1:]:
        trades = pd.Series([*(scale[at] * run.trades.values[at]), 0.0], returns.columns)
        held = pd.Series([*(scale[at] * run.holdings.values[at]), 0.0], returns.columns)
        theirs = cost.simulate_recursive(
            t=date,
            t_next=date + pd.Timedelta(days=1),
            u=trades,
            h_plus=held,
            past_returns=returns.iloc[:at],
            current_returns=returns.iloc[at],
            past_volumes=volumes.iloc[:at],
            current_volumes=volumes.iloc[at],
            current_prices=None,
            current_weights=held / held.sum(),
            current_portfolio_value=held.sum(),
        )
        yield abs(theirs / (scale[at] * run.cost.values[at]) - 1)
