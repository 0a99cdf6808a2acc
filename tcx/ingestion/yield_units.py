"""What unit the numbers in a column of risk-free rates are in, and those as yearly fractions."""

from dataclasses import dataclass

import numpy as np

from tcx.ingestion import series
from tcx.market.periods import finest_frequency

UNITS = ("year", "month", "day")
UNIT_OPTION = "--rf-unit (rf_unit=)"

_PERIODS = {"daily": "day", "weekly": "week", "monthly": "month", "quarterly": "quarter"}
_PER_YEAR = {"day": 252, "week": 52, "month": 12, "quarter": 4, "year": 1}
# Treasury bills have never earned this much in a year.
_HIGHEST_RATE = 0.2
# Factor files round a month's percent to this, and a day's to a tenth of it.
_STEP = 0.01


@dataclass(frozen=True)
class Unit:
    period: str = "year"
    is_percent: bool = True
    # Why another reading may be the right one.
    doubt: str = ""

    def __str__(self) -> str:
        return f"{'percent' if self.is_percent else 'fractions'} per {self.period}"

    def yearly(self, values: np.ndarray, days: np.ndarray) -> np.ndarray:
        rates = values / 100 if self.is_percent else values
        if self.period == "year":
            return rates
        count = _sessions(days) if self.period == "day" else _PER_YEAR[self.period]
        return np.expm1(count * np.log1p(rates))


def spacing(days: np.ndarray, *, are_months: bool) -> str | None:
    """The period between quotes, if they tell it."""
    if len(days) < 2:
        return "month" if are_months else None
    return _PERIODS.get(finest_frequency(days.astype("datetime64[D]")), "year")


def unit_of(
    code: str,
    values: np.ndarray,
    market: np.ndarray | None,
    period: str | None,
    *,
    given: str | None,
    is_series: bool,
) -> Unit:
    """`code` names the series, `market` is a market factor beside it, `period` their spacing."""
    if given:
        return Unit() if given == "year" else _per_period(given, values, market)
    if series.maturity(code):
        return Unit()
    if not series.is_per_period(code):
        return Unit(doubt=_too_small(values, period))
    if is_series:
        return Unit(doubt="in a factor file, RF is a return per month or day")
    if period is None:
        return Unit(doubt="a single date does not tell the period of RF")
    unit = _per_period(period, values, market)
    is_high = np.median(values) / 100 * _PER_YEAR[period] > _HIGHEST_RATE * 0.85
    is_ever_high = values.max() / 100 * _PER_YEAR[period] > _HIGHEST_RATE
    if unit.is_percent and market is None and period != "year" and (is_high or is_ever_high):
        return Unit(doubt=f"RF is usually a return per {period}, but these are too high for that")
    return unit


def _per_period(period: str, values: np.ndarray, market: np.ndarray | None) -> Unit:
    """French gives percent, and WRDS and Tidy Finance give fractions."""
    yearly = np.abs(values).max() * _PER_YEAR[period]
    step = _STEP / 10 if period in ("day", "week") else _STEP
    is_round = np.allclose(values / step, np.round(values / step), rtol=0, atol=1e-4)
    if market is not None and np.isfinite(market).any():
        # The market moves by some percent, and never by some hundred percent.
        is_large = np.nanmean(np.abs(market)) > 0.2 * max(12 / _PER_YEAR[period], 1) ** 0.5
        if yearly <= _HIGHEST_RATE:
            return Unit(period, bool(is_large))
        if is_large:
            return Unit(period)
    if yearly <= _HIGHEST_RATE:
        return Unit(period, bool(is_round))
    if yearly < 5 * _HIGHEST_RATE and not is_round:
        return Unit(period, doubt="if they are fractions, multiply them by 100")
    return Unit(period)


def _too_small(values: np.ndarray, period: str | None) -> str:
    """Yearly percent this low is rare, and just what a return per period looks like."""
    count = _PER_YEAR[period or "day"]
    highest, usual = np.abs(values).max(), np.median(np.abs(values))
    if count > 1 and highest * count < 100 * _HIGHEST_RATE and usual * count < 12 and highest:
        return f"they are small enough to be returns per {period or 'day'}, or fractions"
    return ""


def _sessions(days: np.ndarray) -> np.ndarray | int:
    """How many days of each quote's year earn the rate: those that the file lists."""
    if len(days) < 2 or finest_frequency(days.astype("datetime64[D]")) != "daily":
        return _PER_YEAR["day"]
    weekdays = np.bincount(days % 7, minlength=7)
    usual = {6: 300, 7: 365}.get(int((weekdays > weekdays.max() / 2).sum()), _PER_YEAR["day"])
    years = days.astype("datetime64[D]").astype("datetime64[Y]")
    _, first, which, counts = np.unique(
        years, return_index=True, return_inverse=True, return_counts=True
    )
    is_whole = (days[first + counts - 1] - days[first] >= 355) & (counts >= 220)
    if is_whole.any():
        # A part of a year has the calendar of the nearest whole one.
        return np.interp(which, np.flatnonzero(is_whole), counts[is_whole])
    return usual
