"""Half-spreads and price impact. Each stock has its own estimate, or else takes its peers'."""

import warnings
from collections.abc import Mapping

import dask.array
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from tcx.derive.blocks import check_panels, chunked, labelled, trailing
from tcx.derive.peers import completed
from tcx.derive.signals import daily_variance
from tcx.derive.sources import Source, Tally
from tcx.derive.spreads import Bars, abdi_ranaldo, edge
from tcx.derive.windows import TRADING_DAYS, Windows
from tcx.errors import MarketError, TcxWarning

# The fewest days behind a stock's own estimate from prices or returns.
FEWEST_DAYS = 10
# A whole market's daily traded value, over its cap.
PLAUSIBLE_TURNOVER = (2e-5, 0.1)


def half_spread(market: xr.Dataset, *, months: int = 3, report: bool = False) -> xr.DataArray:
    """Half the bid-ask spread, as a fraction of the price, for use as `extra_cost`.

    Over the last `months`, a stock takes the first of these that it has:

    1. the mean of its quotes, the market's `half_spread`;
    2. EDGE, from ten days or more of `open`, `high`, `low` and `close` (or `price`);
    3. Abdi and Ranaldo's estimate, which needs no `open`;
    4. the mean of the stocks nearest in cap on that date.

    Prices are adjusted for splits by the returns, and a negative estimate is 0. The attribute
    `sources` says how much each of the four supplied. On a lazy market it takes a pass over the
    data, so it is there only with `report=True`.

    >>> import tcx
    >>> market = tcx.synthetic_market(stocks=30, start="2000", end="2001", liquidity=True)
    >>> market["spread"] = tcx.derive.half_spread(market)
    >>> market.spread.attrs["sources"]
    'quotes 100.0%, EDGE 0.0%, Abdi-Ranaldo 0.0%, stocks of similar cap 0.0%'
    """
    return _reported(*tallied_half_spread(market, months=months), report)


def impact(market: xr.Dataset, *, months: int = 3, report: bool = False) -> xr.DataArray:
    """Daily volatility over the root of mean daily `traded_value`, both over the last `months`.

    Store it as `impact`, where `market_share` looks for it. A stock with too few returns, a price
    that never moved or no record of its trading takes the mean of the stocks nearest in cap. One
    that is known not to have traded takes the highest of theirs. `report` is as for `half_spread`.
    """
    return _reported(*tallied_impact(market, months=months), report)


def tallied_half_spread(market: xr.Dataset, *, months: int = 3) -> tuple[xr.DataArray, Tally]:
    check_panels(market)
    windows = Windows.trailing(market["date"].values, months)
    own = trailing(market, _spread_inputs(market, windows), windows, _own_spread, planes=2)
    tally = Tally((Source.QUOTES, Source.EDGE, Source.ABDI_RANALDO, Source.PEERS))
    values = completed(own, chunked(market, "cap"), tally, settle=_half_root)
    attrs = {"long_name": f"half-spread estimated over {months} months", "units": "1"}
    return labelled(market, values, "estimated_half_spread", attrs), tally


def tallied_impact(market: xr.Dataset, *, months: int = 3) -> tuple[xr.DataArray, Tally]:
    check_panels(market)
    if "traded_value" not in market.variables:
        raise MarketError(
            "impact needs the market variable traded_value, in the units of cap. Ingest with "
            "--liquidity (in Python, liquidity=True), or assign it."
        )
    windows = Windows.trailing(market["date"].values, months)
    windows.require("impact", rows=2)
    own = trailing(market, ["cap", "ret", "traded_value"], windows, _own_impact, planes=2)
    tally = Tally((Source.OWN, Source.PEERS, Source.DEAREST_PEER))
    values = completed(own, chunked(market, "cap"), tally, after=_turnover_check(market, windows))
    attrs = {"long_name": f"price impact estimated over {months} months"}
    return labelled(market, values, "impact", attrs), tally


def _reported(values: xr.DataArray, tally: Tally, report: bool) -> xr.DataArray:
    if values.chunks:
        if not report:
            return values
        values.data.sum().compute(scheduler="threads")
    return values.assign_attrs(sources=str(tally))


def _spread_inputs(market: xr.Dataset, windows: Windows) -> list[str]:
    def present(*names: str) -> list[str]:
        return [name for name in names if name in market.variables]

    quotes, prices = present("half_spread"), present("high", "low") + present("close", "price")[:1]
    if not quotes and len(prices) < 3:
        has = f", and has only {' and '.join(prices)}" if prices else ""
        raise MarketError(
            "half_spread needs quotes (the market variable half_spread), or else high, low and "
            f"close{has}. Ingest with --half-spread for quotes, and with --liquidity for prices."
        )
    if len(prices) < 3 or (quotes and not windows.holds(FEWEST_DAYS + 1)):
        return ["cap", *quotes]
    windows.require("half_spread without quotes", rows=FEWEST_DAYS + 1)
    if windows.frequency != "daily":
        warnings.warn(
            f"Spreads estimated from {windows.frequency} prices are mostly noise, which makes them "
            "far too wide. Use quotes or daily prices.",
            TcxWarning,
            stacklevel=4,
        )
    return ["cap", *quotes, *prices, *present("open", "ret", "retx")]


def _own_spread(windows: Windows, variables: Mapping[str, np.ndarray]) -> list[np.ndarray]:
    """The half-spread and its source. Where that is PEERS, a rough squared spread instead."""
    listed = windows.sum(variables["cap"] > 0) > 0
    value, source = np.full(listed.shape, np.nan), np.full(listed.shape, Source.PEERS)

    def offer(name: Source, usable: np.ndarray, estimate: np.ndarray) -> None:
        taken = usable & listed & (source == Source.PEERS)
        value[taken], source[taken] = estimate[taken], name

    if "half_spread" in variables:
        quoted = windows.mean(variables["half_spread"])
        offer(Source.QUOTES, ~np.isnan(quoted), quoted)
    if "high" in variables and (listed & np.isnan(value)).any():
        pairs, bars = windows.pairs(), Bars.of(variables)
        if not np.isnan(bars.open).all():
            square, days = edge(pairs, bars)
            offer(Source.EDGE, (days >= FEWEST_DAYS) & np.isfinite(square), _half_root(square))
        square, days = abdi_ranaldo(pairs, bars)
        offer(Source.ABDI_RANALDO, days >= FEWEST_DAYS, _half_root(square))
        offer(Source.PEERS, days > 0, square)
    return [value, source]


def _half_root(square: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(square, 0.0)) / 2


def _own_impact(windows: Windows, variables: Mapping[str, np.ndarray]) -> list[np.ndarray]:
    """The impact and its source. Where that is PEERS, any value is rough."""
    days = TRADING_DAYS[windows.frequency]
    variance, count = daily_variance(windows, variables["ret"])
    traded = windows.mean(variables["traded_value"]) / days
    usable = (windows.sum(variables["cap"] > 0) > 0) & (variance > 0) & (traded > 0)
    is_own = usable & (count >= max(FEWEST_DAYS / days, 2))
    source = np.select([is_own, traded == 0], [Source.OWN, Source.DEAREST_PEER], Source.PEERS)
    return [np.where(usable, np.sqrt(variance / traded), np.nan), source]


def _turnover_check(market: xr.Dataset, windows: Windows) -> Delayed:
    """A task, so that a lazy market stays unread until the impact is used."""
    cap, traded = (chunked(market, name)[-20:] for name in ("cap", "traded_value"))
    days = TRADING_DAYS[windows.frequency]
    known = (cap > 0) & (traded >= 0)
    totals = (dask.array.where(known, each, 0.0).sum() for each in (traded / days, cap))
    return dask.delayed(_warn_of_units, pure=True)(*totals)


def _warn_of_units(traded: float, cap: float) -> None:
    low, high = PLAUSIBLE_TURNOVER
    if traded > 0 and not low <= traded / cap <= high:
        warnings.warn(
            f"On the market's last dates, a day's traded_value is {traded / cap:.2g} times the "
            "cap, where 0.001 to 0.01 is usual. The two must be in the same units: a factor of "
            "1,000 in them is one of 32 in the impact.",
            TcxWarning,
            stacklevel=2,
        )
