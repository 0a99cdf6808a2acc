"""A seeded synthetic market, in memory or in a store."""

import numbers
from collections.abc import Iterator
from datetime import date as Date
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pandas.tseries import holiday

from tcx.errors import ConfigError
from tcx.market.liquidity import PANELS as LIQUID_PANELS
from tcx.market.liquidity import Tape
from tcx.market.model import PANELS, Economy, Exchange
from tcx.market.schema import DIMS, VARIABLES
from tcx.market.spans import parse_period
from tcx.market.store import CHUNKS, market_writer, open_market
from tcx.progress import format_bytes, progress_bar
from tcx.storage.locations import PathLike

MOST_STOCKS = 200_000
MOST_BYTES_IN_MEMORY = 4e9
FIRST_YEAR, LAST_YEAR = 1700, 2200
FIRST_LABEL = 10_001

_HOLIDAYS = (
    holiday.Holiday("New Year", month=1, day=1, observance=holiday.sunday_to_monday),
    holiday.Holiday("King", month=1, day=14, offset=pd.offsets.Week(weekday=0)),
    holiday.USPresidentsDay,
    holiday.GoodFriday,
    holiday.USMemorialDay,
    holiday.Holiday("Independence", month=7, day=4, observance=holiday.nearest_workday),
    holiday.USLaborDay,
    holiday.USThanksgivingDay,
    holiday.Holiday("Christmas", month=12, day=25, observance=holiday.nearest_workday),
)


def synthetic_market(
    *,
    stocks: int = 1400,
    start: str | Date | np.datetime64 = "1962-01-02",
    end: str | Date | np.datetime64 = "2016-12-30",
    seed: int = 0,
    liquidity: bool = False,
    store: PathLike | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> xr.Dataset:
    """A made-up daily market with `cap`, `ret`, `retx`, `rf` and `half_spread`.

    Parameters
    ----------
    stocks : the number of stocks ever listed. Over the default span about half of the default
        are alive on any date, and 26,000 gives the size of CRSP.
    start, end : a year, a month (2007-01) or a day (2007-01-31). Both ends are included.
    seed : the same arguments give the same market, in memory and in a store.
    liquidity : add `price`, `open`, `high`, `low`, `close` and `traded_value`, and give each stock
        its own `half_spread`, which widens as size falls. The other variables stay as they are.
    store : a path or URL to stream the market to. It comes back lazy.

    >>> dict(synthetic_market(stocks=30, start="2000", end="2001").sizes)
    {'date': 504, 'stock': 30}
    """
    _check_whole("stocks", stocks, 1, MOST_STOCKS)
    _check_whole("seed", seed, 0, 2**63 - 1)
    dates = _market_dates(start, end)
    shape = (len(dates), int(stocks))
    descriptions = {name: VARIABLES[name].description for name in PANELS}
    descriptions |= LIQUID_PANELS if liquidity else {}
    names = list(descriptions)
    if store is None and (size := 8 * len(names) * shape[0] * shape[1]) > MOST_BYTES_IN_MEMORY:
        raise ConfigError(
            f"{stocks:,} stocks over {len(dates):,} dates would take {format_bytes(size)} of "
            'memory. Stream them to disk with store="market.zarr".'
        )
    economy_rng, exchange_rng, tape_rng = np.random.default_rng(int(seed)).spawn(3)
    economy = Economy.draw(dates, economy_rng)
    skeleton = xr.Dataset(
        {
            "rf": ("date", economy.rf, {"long_name": VARIABLES["rf"].description}),
            "half_spread": ("date", economy.half_spread, {"long_name": "half the bid-ask spread"}),
        },
        {"date": dates.astype("datetime64[ns]"), "stock": FIRST_LABEL + np.arange(shape[1])},
        {"source": f"synthetic market (seed {seed})", "synthetic": 1},
    )
    skeleton = skeleton.set_coords("rf").drop_vars(names, errors="ignore")
    tape = Tape(shape[1], economy, tape_rng) if liquidity else None
    blocks = _blocks(Exchange(shape[1], economy, exchange_rng), tape, shape, progress)

    if store is not None:
        with market_writer(store, overwrite=overwrite) as writer:
            writer.start(skeleton, names)
            for rows, block in blocks:
                for name, values in zip(names, block, strict=True):
                    writer.write(name, values, date=rows.start)
        return open_market(store)

    panels = {name: np.empty(shape) for name in names}
    for rows, block in blocks:
        for panel, values in zip(panels.values(), block, strict=True):
            panel[rows] = values
    market = skeleton.assign(
        {name: (DIMS, panels[name], {"long_name": descriptions[name]}) for name in names}
    )
    return market[[*names, *skeleton.data_vars]]


def _blocks(
    exchange: Exchange, tape: Tape | None, shape: tuple[int, int], progress: bool | None
) -> Iterator[tuple[slice, np.ndarray]]:
    """The panels, one row of the store's chunks at a time."""
    dates, stocks = shape
    panels = len(PANELS) + (len(LIQUID_PANELS) if tape else 0)
    with progress_bar("Synthetic market", total=dates, unit="dates", progress=progress) as bar:
        for first in range(0, dates, CHUNKS[0]):
            rows = slice(first, min(first + CHUNKS[0], dates))
            block = np.full((panels, rows.stop - first, stocks), np.nan)
            exchange.fill(block[: len(PANELS)], first)
            if tape:
                cap, _, retx = block[: len(PANELS)]
                tape.fill(block[len(PANELS) :], cap, retx, first)
            yield rows, block
            bar.update(rows.stop - first)


def _check_whole(name: str, value: Any, lowest: int, highest: int) -> None:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (whole and lowest <= value <= highest):
        raise ConfigError(
            f"{name} must be a whole number from {lowest} to {highest:,}, not {value!r}."
        )


def _market_dates(start: Any, end: Any) -> np.ndarray:
    """Weekdays, less nine holidays a year."""
    first = _period("start", start).astype("datetime64[D]")
    last = _period("end", end)
    one: Any = np.datetime_data(last.dtype)
    stop = (last + np.timedelta64(1, one)).astype("datetime64[D]")
    days = np.arange(first, stop, np.timedelta64(1, "D"))
    if days.size:
        closed = np.concatenate([rule.dates(first, stop).values for rule in _HOLIDAYS])
        days = days[np.is_busday(days, holidays=closed.astype("datetime64[D]"))]
    if not days.size:
        raise ConfigError(f"There is no market day from start={start} to end={end}.")
    return days


def _period(name: str, value: Any) -> np.datetime64:
    text = str(value)[:10] if isinstance(value, Date | np.datetime64) else str(value)
    period = parse_period(text)
    if period is not None and FIRST_YEAR <= int(text[:4]) <= LAST_YEAR:
        return period
    raise ConfigError(
        f"{name} must be a date from {FIRST_YEAR} to {LAST_YEAR}, written 2007, 2007-01 or "
        f"2007-01-31, not {value!r}."
    )
