"""Dates and stock identifiers. They repeat, so each distinct spelling is read just once."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from tcx.errors import ConfigError, InputError
from tcx.files.numbers import MISSING

# Days are counted from 1970. This stands for an empty cell, and sorts before every date.
NO_DAY = -(2**20)

# Gives the file, line and column of the first cell with the spelling at a position.
Locate: TypeAlias = Callable[[int], str]

_FIRST_YEAR, _LAST_YEAR = 1700, 2200
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.'\s]\d{3})+")
_ZERO_FRACTION = re.compile(r"(?<=^\d{6})[.,]0+$|(?<=^\d{8})[.,]0+$")
_TIME = re.compile(
    r"([T ]|(?<=[A-Z]\d{4}):)(?P<clock>\d{1,2}:\d\d(:\d\d(\.\d+)?)?)( ?[AP]M)?"
    r" ?((?P<utc>Z|UTC|\+00(:?00)?)|[-+]\d\d(:?\d\d)?)?$"
)
_EITHER_ORDER = r"\d{1,2} \d{1,2} \d{4}"
_SHORT_YEAR = r"\d{1,2}( \d{1,2} | ?[A-Z]{3} ?)\d\d"
# By shape, once separators are spaces. Without a day, a date is the month's end.
_SPELLINGS = {
    r"\d{8}": "%Y%m%d",
    r"\d{6}": "%Y%m",
    r"\d{4} \d{1,2} \d{1,2}": "%Y %m %d",
    r"\d{4} \d{1,2}": "%Y %m",
    r"\d{4}M\d{1,2}": "%YM%m",
    r"\d{1,2}[A-Z]{3}\d{4}": "%d%b%Y",
    r"\d{1,2} [A-Z]{3} \d{4}": "%d %b %Y",
    r"\d{1,2} [A-Z]{4,} \d{4}": "%d %B %Y",
    r"[A-Z]{3} \d{1,2} \d{4}": "%b %d %Y",
    r"[A-Z]{4,} \d{1,2} \d{4}": "%B %d %Y",
    r"[A-Z]{3} \d{4}": "%b %Y",
}
_OPTION = "--date-format (date_format=)"


def parse_days(spellings: Sequence[str], date_format: str | None, locate: Locate) -> np.ndarray:
    """The day of each distinct spelling in one column of dates."""
    texts = pd.Series(["" if _is_missing(t) else t.strip() for t in spellings], dtype=object)
    days = np.full(len(texts), NO_DAY)
    bare = texts.map(_without_time)
    if date_format:
        days = np.maximum(_days(texts, date_format), _days(bare, date_format))
    shapes = bare.map(_shape)
    # A format that fits this column must fit all of it, but another file may use ISO dates.
    is_forced = (days != NO_DAY).any()
    open_ = (days == NO_DAY) & (not is_forced or _fits(shapes, r"\d{4} \d\d \d\d|\d{8}"))
    for shape, pattern in _SPELLINGS.items():
        if (chosen := open_ & _fits(shapes, shape)).any():
            days[chosen] = _days(shapes[chosen], pattern)
    if (chosen := open_ & _fits(shapes, _EITHER_ORDER)).any():
        days[chosen] = _settle_order(shapes[chosen], texts, locate)

    for at in np.flatnonzero((days == NO_DAY) & (texts != "").to_numpy()).tolist():
        advice = f"Mend it, or give its spelling with {_OPTION}, such as %d.%m.%Y."
        if is_forced:
            advice = f"It does not fit the date format {date_format}."
        elif re.fullmatch(_SHORT_YEAR, shapes[at]):
            advice = f"Its year has two digits, so give the order with {_OPTION}, such as %m/%d/%y."
        elif re.fullmatch(r"-?\d{1,5}(\.0)?", texts[at]):
            advice = "Excel, Stata and SAS count days differently, so format it as a date there."
        raise InputError(f"{locate(at)}: {texts[at][:60]!r} cannot be read as a date. {advice}")
    if not date_format:
        _refuse_instants(texts, locate)
    return days.astype(np.int32)


def looks_like_date(text: str) -> bool:
    shape = _shape(_without_time(text.strip()))
    return any(re.fullmatch(known, shape) for known in (*_SPELLINGS, _EITHER_ORDER, _SHORT_YEAR))


def is_month(text: str) -> bool:
    """Whether a date is spelled without a day.

    >>> is_month("200701"), is_month("2007-01"), is_month("2007-01-31")
    (True, True, False)
    """
    shape = _shape(text.strip().upper())
    return any(re.fullmatch(known, shape) for known, how in _SPELLINGS.items() if "%d" not in how)


def as_dates(days: np.ndarray) -> np.ndarray:
    return days.astype("datetime64[D]").astype("datetime64[ns]")


def day_text(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def _without_time(text: str) -> str:
    return _TIME.sub("", text.upper()).strip()


def _shape(text: str) -> str:
    if _GROUPED.fullmatch(text):
        return re.sub(r"\D", "", text)
    return re.sub(r"[-/.,\s]+", " ", _ZERO_FRACTION.sub("", text)).strip()


def _fits(shapes: pd.Series, shape: str) -> np.ndarray:
    pattern = re.compile(shape)
    return np.array([bool(pattern.fullmatch(text)) for text in shapes], dtype=bool)


def _days(texts: pd.Series, pattern: str) -> np.ndarray:
    try:
        dates = pd.DatetimeIndex(pd.to_datetime(texts, format=pattern, errors="coerce"))
    except (ValueError, re.error) as error:
        raise ConfigError(f"The date format {pattern!r} cannot be used: {error}") from error
    dates = dates.tz_localize(None)
    if "%y" in pattern:
        # Python reads 62 as 2062, but market data is never from the future.
        dates = dates.where(dates <= pd.Timestamp.now(), dates - pd.DateOffset(years=100))
    if not re.search("%[dj]", pattern):
        dates += pd.offsets.MonthEnd(0)
    valid = (dates.year >= _FIRST_YEAR) & (dates.year <= _LAST_YEAR)
    return np.where(valid, dates.to_numpy().astype("datetime64[D]").view(np.int64), NO_DAY)


def _settle_order(shapes: pd.Series, texts: pd.Series, locate: Locate) -> np.ndarray:
    day_first, month_first = _days(shapes, "%d %m %Y"), _days(shapes, "%m %d %Y")
    only_day = shapes.index[(day_first != NO_DAY) & (month_first == NO_DAY)]
    only_month = shapes.index[(month_first != NO_DAY) & (day_first == NO_DAY)]
    if len(only_day) and len(only_month):
        one, other = only_day[0], only_month[0]
        raise InputError(
            f"The dates mix two orders: {texts[one]!r} ({locate(one)}) has the day first, "
            f"and {texts[other]!r} ({locate(other)}) the month first."
        )
    if len(only_day) or len(only_month) or (day_first == month_first).all():
        return day_first if len(only_day) else month_first
    at = shapes.index[day_first != month_first][0]
    mark = re.sub(r"\d", "", texts[at])[0]
    raise InputError(
        f"{locate(at)}: {texts[at]!r} could have the day or the month first, and no other date "
        f"settles it. Pass {_OPTION} as %d{mark}%m{mark}%Y or %m{mark}%d{mark}%Y."
    )


def _refuse_instants(texts: pd.Series, locate: Locate) -> None:
    """Midnight in Seoul is 15:00 UTC on the day before, so a UTC date can be off by one."""
    for at, text in enumerate(texts):
        time = _TIME.search(text.upper())
        if time and time["utc"] and int(time["clock"].partition(":")[0]) >= 10:
            raise InputError(
                f"{locate(at)}: {text!r} is a time in UTC, so the exchange's date may be the next "
                f"one. Save local dates, or accept the UTC date with {_OPTION} %Y-%m-%d."
            )


def parse_stocks(
    spellings: Sequence[str], *, numeric: bool, locate: Locate
) -> list[int | str | None]:
    """Each spelling as a label, or None if empty. All are integers if that loses nothing."""
    texts = list(map(tidy_text, spellings))
    numbers = [_integer(text, numeric) for text in texts]
    for at, (text, number) in enumerate(zip(texts, numbers, strict=True)):
        # Among integers, NA is a missing value. Among text it is a ticker.
        if number is None and not _is_missing(text):
            if numeric:
                raise InputError(f"{locate(at)}: {text[:60]!r} is not a whole number.")
            return [text or None for text in texts]
    is_text = not numeric and all(number is None for number in numbers)
    return [text or None for text in texts] if is_text else list(numbers)


def tidy_text(text: str) -> str:
    """One spelling for text that looks the same, whatever its spaces and accents' encoding."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def _is_missing(text: str) -> bool:
    return text.strip().upper() in MISSING


def _integer(text: str, numeric: bool) -> int | None:
    if _GROUPED.fullmatch(text) and len(text) < 20:
        return int(re.sub(r"\D", "", text))
    if match := re.fullmatch(r"(0|-?[1-9][0-9]{0,17})([.,]0+)?", text):
        return int(match[1])
    # Elsewhere 005930 and 12345E10 are text: a Korean code and a CUSIP.
    if numeric and re.fullmatch(r"\d{1,9}(\.\d+)?([eE]\+?0?\d)?", text):
        return int(float(text)) if float(text).is_integer() else None
    return None
