"""Trailing windows of calendar months, on the market's own dates."""

import numbers
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tcx.errors import ConfigError
from tcx.kernels.windows import window_totals
from tcx.market.periods import closing_days, finest_frequency
from tcx.progress import counted

MOST_MONTHS = 1200
TRADING_DAYS = {"daily": 1, "weekly": 5, "monthly": 21, "quarterly": 63, "yearly": 252}

# Time is counted as if every month had 31 days, so that going back by months is a subtraction.
_MONTH = 31
_ROW = {"daily": 1, "weekly": 7, "monthly": _MONTH, "quarterly": 3 * _MONTH, "yearly": 12 * _MONTH}


@dataclass(frozen=True)
class Windows:
    """For each date, the rows from `start` up to but not including `stop`."""

    start: np.ndarray
    pivot: np.ndarray
    stop: np.ndarray
    # The rows that the window would have, had the market begun early enough.
    length: np.ndarray
    months: int
    frequency: str

    @classmethod
    def trailing(cls, dates: np.ndarray, months: int, skip: int = 0) -> Self:
        """The dates after the day `months` ago, up to the day `skip` months ago.

        A month's last weekday looks back to the ends of months, as monthly data does.
        """
        _check_months("months", months, 1, MOST_MONTHS)
        _check_months("skip", skip, 0, months - 1)
        frequency = finest_frequency(dates)
        closed, today = _times(dates, frequency)
        opens, ends = today - _MONTH * int(months), today - _MONTH * int(skip)
        start = np.searchsorted(closed, opens, "right")
        stop = np.minimum(np.searchsorted(closed, ends, "right"), np.arange(len(dates)) + 1)
        covered = ends - np.maximum(opens, closed[0] - _ROW[frequency])
        length = (stop - start) * (ends - opens) / np.maximum(covered, 1)
        return cls(start, _pivots(start, stop), stop, length, int(months - skip), frequency)

    def holds(self, rows: int) -> bool:
        """Whether a full window has so many rows."""
        return TRADING_DAYS["monthly"] * self.months >= rows * TRADING_DAYS[self.frequency]

    def require(self, purpose: str, *, rows: int) -> None:
        if not self.holds(rows):
            raise ConfigError(
                f"{purpose} needs {counted(rows, 'date')} in its window, which on {self.frequency} "
                f"data is more than {counted(self.months, 'month')}. Raise months."
            )

    def part(self, dates: slice) -> Self:
        """The windows of some dates, with rows counted from the first that they reach."""
        first = self.start[dates][0]
        start, pivot, stop = (at[dates] - first for at in (self.start, self.pivot, self.stop))
        return replace(self, start=start, pivot=pivot, stop=stop, length=self.length[dates])

    def pairs(self) -> Self:
        """The pairs of consecutive rows inside each window, counted by their first row."""
        stop = np.maximum(self.stop - 1, self.start)
        return replace(self, pivot=np.clip(self.pivot - 1, self.start, stop), stop=stop)

    def sum(self, terms: np.ndarray) -> np.ndarray:
        return self._totals(terms, multiply=False)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Of those that are known."""
        known = ~np.isnan(values)
        return self.sum(np.where(known, values, 0.0)) / self.sum(known)

    def product(self, factors: np.ndarray) -> np.ndarray:
        return self._totals(factors, multiply=True)

    def _totals(self, terms: np.ndarray, *, multiply: bool) -> np.ndarray:
        out = np.empty((len(self.start), terms.shape[1]))
        terms = np.ascontiguousarray(terms, dtype=float)
        window_totals(terms, self.start, self.pivot, self.stop, multiply, out)
        return out


def _times(dates: np.ndarray, frequency: str) -> tuple[np.ndarray, np.ndarray]:
    """When each row closed, and the time from which it looks back."""
    is_coarse = _ROW[frequency] >= _MONTH
    days = (closing_days(dates) if is_coarse else dates).astype("datetime64[D]")
    month = days.astype("datetime64[M]")
    month_end = _MONTH * (month.astype(np.int64) + 1)
    if is_coarse:
        return month_end, month_end
    closed = month_end - _MONTH + (days - month).astype(np.int64) + 1
    # The market's next date would tell a month's end better, but it lies in the future.
    is_last = np.busday_offset(days, 1, roll="backward").astype(month.dtype) != month
    return closed, np.where(is_last, month_end, closed)


def _pivots(start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """A position in each window, kept for as long as the next windows hold it too."""
    pivots, row = np.empty_like(start), 0
    while row < len(start):
        until = np.searchsorted(start, stop[row], "right")
        pivots[row:until] = stop[row]
        row = int(until)
    return pivots


def _check_months(name: str, value: Any, lowest: int, highest: int) -> None:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (whole and lowest <= value <= highest):
        why = ", so that some of the months are left" if name == "skip" else ""
        raise ConfigError(
            f"{name} must be a whole number from {lowest} to {highest:,}{why}, not {value!r}."
        )
