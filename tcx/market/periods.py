"""What a market's dates say about its frequency, its working week and its periods."""

import numpy as np

DAY = np.timedelta64(1, "D")
# The longest typical gap between dates, in days, at which data still has each frequency.
_LONGEST_GAP = {"daily": 5, "weekly": 10, "monthly": 45, "quarterly": 135}
_MONTHS = {"monthly": 1, "quarterly": 3, "yearly": 12}
_TICKS_PER_DAY = {
    np.dtype(f"datetime64[{unit}]"): 86_400 * 1000**power
    for power, unit in enumerate(("s", "ms", "us", "ns"))
}
_DAYS_PER_MONTH = 365.25 / 12
# A month's first or last session lies within this many days of its edge.
_EDGE = 7
_MONDAY, _SATURDAY, _SUNDAY = 0, 5, 6
_MONDAY_TO_FRIDAY = np.arange(7) < _SATURDAY
# So many Sundays in a row are a habit, however long the market has been closed on Sundays since.
_HABIT = 8


def as_days(dates: np.ndarray) -> np.ndarray:
    """`dates` as datetime64[D], several times faster than by `astype`. They may not be NaT."""
    ticks = _TICKS_PER_DAY.get(dates.dtype)
    if ticks is None:
        return dates.astype("datetime64[D]", copy=False)
    return (dates.view(np.int64) // ticks).view("datetime64[D]")


def finest_frequency(dates: np.ndarray) -> str:
    days = _day_numbers(dates)
    gaps = days[1:] - days[:-1]
    for name, longest in _LONGEST_GAP.items():
        # The lower median, so that one long holiday in a very short market does not decide.
        if 2 * np.count_nonzero(gaps <= longest) >= len(gaps):
            return name
    return "yearly"


def closing_days(dates: np.ndarray) -> np.ndarray:
    """The day on which each row's period ends. Daily and weekly rows end on their own date.

    >>> closing_days(np.array(["2020-01-01", "2020-02-03"], "datetime64[D]")).astype(str).tolist()
    ['2020-01-31', '2020-02-29']
    """
    days = as_days(dates)
    if finest_frequency(days) not in _MONTHS:
        return days
    months = days.astype("datetime64[M]")
    is_early = days - months < _EDGE * DAY
    if 2 * np.count_nonzero(is_early) > len(days):
        gap = np.sort(np.diff(days))[(len(days) - 2) // 2] / DAY
        return _last_days(months, max(round(gap / _DAYS_PER_MONTH), 1))
    ends = _last_days(months, 1)
    # A row from the middle of a month, such as the latest of a running one, ends where it says.
    return np.where(ends - days < _EDGE * DAY, ends, days)


def next_day(dates: np.ndarray) -> np.datetime64:
    """The first working day after the last row's period, by the market's own week."""
    return _next_day(closing_days(dates))


def period_numbers(dates: np.ndarray, frequency: str) -> np.ndarray:
    """The period in which each row ends, as numbers that rise by 1 from one period to the next."""
    return periods_with_next(dates, frequency)[:-1]


def periods_with_next(dates: np.ndarray, frequency: str) -> np.ndarray:
    """`period_numbers`, and then that of `next_day`, which tells whether the last is finished."""
    if frequency == "daily":
        return np.arange(len(dates) + 1)
    closing = closing_days(dates)
    days = np.append(closing, _next_day(closing))
    if frequency == "weekly":
        # 1 January 1970 was a Thursday.
        return (_day_numbers(days) + 3 - first_weekday(closing)) // 7
    # Converting every date to its month is several times slower than finding each month's start.
    first, last = days[[0, -1]].astype("datetime64[M]").view(np.int64)
    months = np.arange(first, last + 2)
    starts = np.searchsorted(days, months.view("datetime64[M]").astype(days.dtype))
    return np.repeat(months[:-1] // _MONTHS[frequency], np.diff(starts))


def first_weekday(dates: np.ndarray) -> int:
    """The day on which weeks begin, from 0 for Monday: the first after the market's weekend."""
    days = _day_numbers(dates)
    sundays = days[_weekdays(days) == _SUNDAY]
    if not sundays.size or finest_frequency(dates) != "daily":
        return _MONDAY
    shares = _open_shares(days)
    in_a_row = (sundays[_HABIT:] - sundays[:-_HABIT] == 7 * _HABIT).any()
    quietest = _SATURDAY - int(shares[_SATURDAY::-1].argmin())
    has_own_weekend = (in_a_row or shares[_SUNDAY] > 0.5) and shares[quietest] < 0.5
    return quietest + 1 if has_own_weekend else _MONDAY


def _next_day(closing: np.ndarray) -> np.datetime64:
    working = _MONDAY_TO_FRIDAY
    # Exchanges change their week, so only the latest months count.
    recent = closing[-100:]
    if finest_frequency(recent) == "daily":
        is_open = _open_shares(_day_numbers(recent)) > 0.5
        working = is_open if is_open[_SATURDAY:].any() else working
    return np.busday_offset(closing[-1] + DAY, 0, roll="forward", weekmask=working)


def _open_shares(days: np.ndarray) -> np.ndarray:
    """By weekday, how often the market is open. One that never comes up counts as usual."""
    chances = np.bincount(_weekdays(np.arange(days[0], days[-1] + 1)), minlength=7)
    sessions = np.bincount(_weekdays(days), minlength=7)
    return np.divide(sessions, chances, out=_MONDAY_TO_FRIDAY.astype(float), where=chances > 0)


def _day_numbers(dates: np.ndarray) -> np.ndarray:
    return as_days(dates).view(np.int64)


def _weekdays(days: np.ndarray) -> np.ndarray:
    return (days + 3) % 7


def _last_days(months: np.ndarray, length: int) -> np.ndarray:
    return (months + np.timedelta64(length, "M")).astype("datetime64[D]") - DAY
