"""Reading the values of axes, as people write them. Each reader raises ValueError or TypeError."""

import math
import numbers
from collections.abc import Callable
from decimal import Decimal
from typing import Any

# Numbers that agree to this many digits are the same label.
DIGITS = 12
LARGEST_COUNT = 1_000_000
# d="all" as a number, so that the coordinate stays whole numbers that sort and slice.
ALL = 999_999_999
NONE = "none"
UNITS = {"%": 100, "bps": 10_000, "bp": 10_000}

# From fine to coarse, with the number of periods in a year.
FREQUENCIES = {"daily": 250, "weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
NEVER = "never"
CALENDARS = (*FREQUENCIES, *MONTHS, NEVER)
_EVERY = "every "


def number(value: Any) -> float:
    """A float from a number or from text, without the noise of float arithmetic.

    >>> number(0.2 + 0.4), number("50bp"), number("0.5%")
    (0.6, 0.005, 0.005)
    """
    if isinstance(value, str):
        text = value.strip().lower()
        for suffix, scale in UNITS.items():
            if text.endswith(suffix):
                return float(Decimal(text.removesuffix(suffix)) / scale)
        return float(text)
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise TypeError(value)
    # A number in single precision means the decimal that it prints as.
    exact = float(str(value) if getattr(value, "itemsize", 8) < 8 else value) + 0.0
    tidy = float(f"{exact:.{DIGITS}g}")
    return tidy if abs(tidy - exact) <= 4 * math.ulp(exact) else exact


def has_unit(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower().endswith(tuple(UNITS))


def within(test: Callable[[float], bool]) -> Callable[[Any], float]:
    def convert(value: Any) -> float:
        if not test(result := number(value)):
            raise ValueError(value)
        return result

    return convert


def whole(lowest: int) -> Callable[[Any], int]:
    checked = within(lambda x: x == int(x) and lowest <= x <= LARGEST_COUNT)
    return lambda value: int(checked(value))


def one_of(choices: tuple[str, ...]) -> Callable[[Any], str]:
    return lambda value: choices[choices.index(str(value).strip().lower())]


def list_size(value: Any) -> int:
    return ALL if str(value).strip().lower() == "all" or number(value) == ALL else whole(1)(value)


def name(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(value)
    return str(value)


def variable(value: Any) -> str:
    return NONE if value is None else name(value)


def calendar(value: Any) -> str:
    """
    >>> calendar("June"), calendar(5), calendar("every 5")
    ('june', 'every 5', 'every 5')
    """
    if isinstance(value, str):
        if (value := value.strip().lower()) in CALENDARS:
            return value
        value = value.removeprefix(_EVERY.strip())
    return f"{_EVERY}{whole(1)(value)}"


def stride(calendar: str) -> int:
    """The n of "every n", and 0 for any other calendar."""
    return int(calendar.removeprefix(_EVERY)) if calendar.startswith(_EVERY) else 0


def times_a_year(calendar: str, data_frequency: str = "daily") -> float:
    if step := stride(calendar):
        return FREQUENCIES[data_frequency] / step
    return FREQUENCIES.get(calendar, 0 if calendar == NEVER else 1)
