"""Renewal and trading days, on the market's own dates."""

import numpy as np

from tcx.configs.axes import FREQUENCIES
from tcx.errors import ConfigError

# The longest typical gap between dates, in days, at which data still has each frequency.
_LONGEST_GAP = {"daily": 5, "weekly": 10, "monthly": 45, "quarterly": 135}
_MONTHS = {"monthly": 1, "quarterly": 3, "yearly": 12}


def finest_frequency(dates: np.ndarray) -> str:
    gaps = np.diff(dates.astype("datetime64[D]").view(np.int64))
    for name, longest in _LONGEST_GAP.items():
        # The lower median, so that one long holiday in a very short market does not decide.
        if 2 * np.count_nonzero(gaps <= longest) >= len(gaps):
            return name
    return "yearly"


def check_frequencies(dates: np.ndarray, wanted: set[tuple[str, str]]) -> None:
    """Refuse any (axis, frequency) that is finer than the data."""
    order, finest = list(FREQUENCIES), finest_frequency(dates)
    for axis, frequency in sorted(wanted):
        if order.index(frequency) < order.index(finest):
            raise ConfigError(
                f"{axis}={frequency} is finer than the market's data, which is {finest}. "
                f"Set {axis} to {finest} or coarser."
            )


def renewal_days(dates: np.ndarray, renew: str, anchor: str) -> np.ndarray:
    """A mask of the first date and of the date that stands for each period."""
    if renew == "daily":
        return np.ones(len(dates), dtype=bool)
    days = dates.astype("datetime64[D]")
    # The final date ends its period only if the next weekday lies in another.
    next_weekday = np.busday_offset(days[-1] + 1, 0, roll="forward")
    starts = np.searchsorted(
        np.append(days, next_weekday), _first_days(days[0], next_weekday, renew)
    )
    ends = np.zeros(len(days), dtype=bool)
    ends[starts[starts > 0] - 1] = True
    chosen = ends if anchor == "end" else np.roll(ends, 1)
    chosen[0] = True
    return chosen


def trading_days(dates: np.ndarray, trade: str, renew: str, anchor: str) -> np.ndarray:
    return renewal_days(dates, trade, anchor) | renewal_days(dates, renew, anchor)


def _first_days(since: np.datetime64, until: np.datetime64, frequency: str) -> np.ndarray:
    """The days on which periods begin, from before `since` up to `until`."""
    if frequency == "weekly":
        return np.arange(np.busday_offset(since, 0, "backward", weekmask="Mon"), until + 1, 7)
    january, last = since.astype("datetime64[Y]"), until.astype("datetime64[M]")
    months = np.arange(january.astype(last.dtype), last + 1, _MONTHS[frequency])
    return months.astype("datetime64[D]")
