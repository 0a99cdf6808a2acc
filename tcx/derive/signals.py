"""Momentum and volatility."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from tcx.derive.blocks import check_panels, labelled, trailing
from tcx.derive.windows import TRADING_DAYS, Windows

# The share of a window's dates on which a stock must have a return.
MOST = 0.75


def momentum(market: xr.Dataset, *, months: int = 12, skip: int = 1) -> xr.DataArray:
    """The compounded total return over the last `months`, less the last `skip`.

    On monthly data, the default compounds the eleven returns before the date's own. It is NaN
    unless the stock has a return on three quarters of the window's dates.

    >>> import tcx
    >>> market = tcx.synthetic_market(stocks=30, start="2000", end="2001")
    >>> market["momentum"] = tcx.derive.momentum(market)
    >>> market.momentum.dropna("date", how="all").date.dt.strftime("%Y-%m")[0].item()
    '2000-10'
    """
    check_panels(market)
    windows = Windows.trailing(market["date"].values, months, skip)
    windows.require("momentum", rows=1)
    attrs = {"long_name": f"momentum, from {months} months ago to {skip}", "units": "1"}
    return labelled(market, trailing(market, ["ret"], windows, _momentum)[0], "momentum", attrs)


def volatility(market: xr.Dataset, *, months: int = 12) -> xr.DataArray:
    """The standard deviation (ddof 1) of the total returns over the last `months`, per day.

    That of monthly returns is divided by the root of 21 trading days, and that of weekly returns
    by the root of 5. It is NaN unless the stock has a return on three quarters of the window's
    dates.
    """
    check_panels(market)
    windows = Windows.trailing(market["date"].values, months)
    windows.require("volatility", rows=2)
    attrs = {"long_name": f"daily volatility over {months} months", "units": "1"}
    return labelled(market, trailing(market, ["ret"], windows, _volatility)[0], "volatility", attrs)


def daily_variance(windows: Windows, ret: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variance, and the number of returns behind it. A single return gives its square."""
    known = ~np.isnan(ret)
    ret = np.where(known, ret, 0.0)
    count, total, squares = windows.sum(known), windows.sum(ret), windows.sum(ret * ret)
    scatter = squares - total * total / count
    # What is left of equal returns is rounding.
    scatter[scatter < 1e-13 * squares] = 0.0
    variance = np.where(count > 1, scatter / (count - 1), squares)
    return variance / TRADING_DAYS[windows.frequency], count


def _momentum(windows: Windows, variables: Mapping[str, np.ndarray]) -> list[np.ndarray]:
    known = ~np.isnan(variables["ret"])
    growth = windows.product(np.where(known, 1 + variables["ret"], 1.0))
    return [np.where(_is_most(windows, windows.sum(known), fewest=1), growth - 1, np.nan)]


def _volatility(windows: Windows, variables: Mapping[str, np.ndarray]) -> list[np.ndarray]:
    variance, count = daily_variance(windows, variables["ret"])
    return [np.where(_is_most(windows, count, fewest=2), np.sqrt(variance), np.nan)]


def _is_most(windows: Windows, count: np.ndarray, fewest: int) -> np.ndarray:
    return count >= np.maximum(MOST * windows.length, fewest)[:, None]
