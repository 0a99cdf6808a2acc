"""The synthetic markets that the benchmarks share."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import tcx

DATES = 13_846
RATE = 0.005
# Of each stock, by day.
VOLATILITY, TURNOVER = 0.015, 0.005


def plain_market(d: int, dates: int = DATES) -> xr.Dataset:
    """`d` stocks in memory, without dividends or delistings."""
    rng = np.random.default_rng(0)
    # Long spans get smaller moves, so that caps stay as far apart as over 55 years.
    ret = np.expm1(rng.normal(0, VOLATILITY * min(DATES / dates, 1) ** 0.5, (dates, d)))
    cap = 100 * rng.lognormal(0, 1, d) * np.cumprod(1 + ret, axis=0)
    days = pd.bdate_range("1962-01-02" if dates <= DATES else "1700-01-04", periods=dates)
    dims = ("date", "stock")
    return xr.Dataset({"cap": (dims, cap), "ret": (dims, ret)}, {"date": days, "stock": range(d)})


def with_rules(market: xr.Dataset) -> xr.Dataset:
    """Adds a `score` to sort by, and an `impact` by the square-root law."""
    score = market.ret.cumsum("date") % 0.5
    return market.assign(score=score, impact=VOLATILITY / np.sqrt(TURNOVER * market.cap))


def wealth(market: xr.Dataset, **axes: object) -> xr.DataArray:
    """The public call that is timed. By default equal weight on all stocks, traded daily."""
    axes = {"strategy": "equal", "d": market.sizes["stock"], "tc": RATE, **axes}
    return tcx.sweep(market, tcx.grid(**axes), variables=["wealth"], progress=False).wealth


def stored_market(scratch: Path, name: str, **options: object) -> Path:
    if not (path := scratch / name).exists():
        tcx.synthetic_market(store=path, progress=False, **options)
    return path
