"""Small synthetic markets for the tests."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

DATA = Path(__file__).parent / "data"
DIMS = ("date", "stock")


def example_market():
    table = pd.read_csv(DATA / "market.csv", parse_dates=["date"])
    return table.set_index(list(DIMS)).to_xarray()


def example_with_variables():
    table = pd.read_csv(DATA / "variables.csv", parse_dates=["date"])
    return example_market().merge(table.set_index(list(DIMS)).to_xarray(), join="left")


def market_of(cap, ret, dates=None, **more):
    cap = np.array(cap, dtype=float)
    dates = pd.bdate_range("2021-01-04", periods=len(cap)) if dates is None else dates
    variables = {"cap": cap, "ret": ret, **more}
    return xr.Dataset(
        {name: (DIMS, np.array(values, dtype=float)) for name, values in variables.items()},
        {"date": pd.to_datetime(dates), "stock": 100 + np.arange(cap.shape[1])},
    )


def closed_market(seed=0, dates=300, stocks=8, volatility=0.02):
    """No dividends, listings, delistings or changes in share counts."""
    rng = np.random.default_rng(seed)
    ret = np.expm1(rng.normal(0, volatility, (dates, stocks)))
    return market_of(rng.lognormal(5, 1, stocks) * np.cumprod(1 + ret, axis=0), ret)


def rough_market(seed=0, dates=130, stocks=14, ties=False):
    """Holidays, dividends, issues, listings, halts, unknown returns and total losses."""
    rng = np.random.default_rng(seed)
    shape = (dates, stocks)
    days = pd.bdate_range("2019-10-01", periods=dates + 20)[rng.integers(7) :]
    days = days[np.sort(rng.choice(dates + 8, dates, replace=False))]
    retx = np.expm1(rng.normal(0, 0.05, shape))
    ret = retx + 0.03 * (rng.random(shape) < 0.05)
    shares = np.where(rng.random(shape) < 0.03, rng.uniform(0.8, 1.3, shape), 1)
    cap = rng.lognormal(5, 0.5, stocks) * np.cumprod((1 + retx) * shares, axis=0)
    if ties:
        cap = np.ceil(cap / 60) * 60
    # Two large stocks always have a cap, so that every list has an active stock.
    cap[:, :2] += cap.max()
    for stock in range(2, stocks):
        listed, halted, ended = np.sort(rng.integers(-dates // 2, 3 * dates // 2, 3)).clip(0)
        cap[:listed, stock] = ret[: listed + 1, stock] = np.nan
        cap[halted : halted + rng.integers(1, 9), stock] = rng.choice([0, np.nan])
        cap[ended:, stock] = ret[ended:, stock] = np.nan
        ret[ended : ended + 1, stock] = rng.choice([-1, -0.4, 0.2, np.nan])
    ret[rng.random(shape) < 0.02] = np.nan
    retx[rng.random(shape) < 0.05] = np.nan
    spread = rng.uniform(0, 0.04, shape)
    spread[:, 2:][rng.random((dates, stocks - 2)) < 0.2] = np.nan
    market = market_of(cap, ret, days, retx=retx, spread=spread)
    return market.assign(rf=("date", rng.uniform(0, 0.05, dates)))


def with_signals(market, seed=0):
    """Adds a `score` with ties and holes, the masks `listed` and `big`, and an `impact`."""
    rng, shape = np.random.default_rng(seed), market.cap.shape
    score = np.where(rng.random(shape) < 0.15, np.nan, rng.integers(-4, 9, shape))
    score[:6] = np.nan
    listed = rng.choice([1, 0, -1, np.nan], shape, p=[0.8, 0.1, 0.05, 0.05])
    impact = np.where(market.spread.isnull(), np.nan, rng.uniform(0, 0.003, shape))
    listed[:, :2] = 1
    return market.assign(
        score=(DIMS, score),
        listed=(DIMS, listed),
        big=("stock", rng.random(shape[1]) < 0.6),
        impact=(DIMS, impact),
    )


def random_rules(rng):
    """`random_axes` with a mix of all the other axes, for a market `with_signals`."""

    def one(*values):
        return values[rng.integers(len(values))]

    axes = random_axes(rng)
    more = {
        "d": one(3, 6, 10, "all"),
        "trade": one(2, 7, "january", "never"),
        "renew": one(1, 9, "november", "never"),
        "offset": one(1, 3, 30),
        "lag": one(1, 2, 7),
        "eligible": one("listed"),
        "skip": one(1, 2),
        "buffer": one(0.2, 0.5, 1),
        "signal": "score",
        "breakpoints": "big",
        "hold": one(0.1, 0.25, 1),
        "max_weight": one(0.2, 0.35),
        "speed": one(0.1, 0.6),
        "band": one(0.02, 0.3, 1),
        "market_share": one(0.001, 0.1),
    }
    axes |= {name: value for name, value in more.items() if rng.random() < 0.4}
    axes["groups"] = one(2, 3, 4)
    axes["group"] = int(rng.integers(axes["groups"])) + 1
    return axes | ({"beta": 0} if "lag" in axes else {})


def random_axes(rng):
    frequencies = ["daily", "weekly", "monthly", "quarterly", "yearly"]
    rates = [0, 0.001, 0.01, 0.09]
    return {
        "strategy": str(rng.choice(["index", "equal", "entropy", "diversity", "diversity"])),
        "d": int(rng.choice([1, 2, 3, 5, 8, 20])),
        "trade": str(rng.choice(frequencies, p=[0.4, 0.3, 0.1, 0.1, 0.1])),
        "renew": str(rng.choice(frequencies, p=[0.15, 0.5, 0.15, 0.1, 0.1])),
        "anchor": str(rng.choice(["end", "start"])),
        "payout": str(rng.choice(["implied", "implied", "reported"])),
        "extra_cost": [None, None, "spread"][rng.integers(3)],
        "tc_buy": float(rng.choice(rates)),
        "tc_sell": float(rng.choice(rates)),
        "p": float(rng.choice([0.2, 0.8])),
        "alpha": float(rng.choice([0.1, 0.6, 1])),
        "delta": int(rng.choice([1, 3, 20, 250])),
        "beta": float(rng.choice([0, 0.5, 8])),
        "xi": float(rng.choice([1e-4, 1e-2])),
    }


# Random mixes of axes draw every warning about arguments and rules.
ANY_RULES = pytest.mark.filterwarnings("ignore::tcx.TcxWarning")
