"""A market between two dates given as text."""

import re
from typing import Any

import numpy as np
import xarray as xr

from tcx.errors import ConfigError
from tcx.market.schema import day


def between(market: xr.Dataset, start: str | None, end: str | None) -> xr.Dataset:
    """Both ends are included. Each is a year, a month (2007-01) or a day (2007-01-31)."""
    if start is None and end is None:
        return market
    days = market["date"].values.astype("datetime64[D]")
    first = 0 if start is None else np.searchsorted(days, _period("start", start))
    stop = len(days) if end is None else np.searchsorted(days, _after(_period("end", end)))
    if first >= stop:
        raise ConfigError(
            f"No date is left between {start or 'the start'} and {end or 'the end'}. "
            f"The market runs from {day(days[0])} to {day(days[-1])}."
        )
    return market.isel(date=slice(int(first), int(stop)))


def parse_period(text: str) -> np.datetime64 | None:
    """A year, month or day in ISO spelling, in that unit. None for any other text."""
    try:
        return np.datetime64(text) if re.fullmatch(r"\d{4}(-\d\d){0,2}", text) else None
    except ValueError:
        return None


def _after(period: np.datetime64) -> np.datetime64:
    unit: Any = np.datetime_data(period.dtype)[0]
    return period + np.timedelta64(1, unit)


def _period(name: str, text: str) -> np.datetime64:
    if (period := parse_period(text)) is None:
        raise ConfigError(f"{name} must be written 2007, 2007-01 or 2007-01-31, not {text!r}.")
    return period
