"""The axes of a configuration, each declared once. Needs only the standard library."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any

from tcx.errors import ConfigError, unknown_name

# From fine to coarse, with the default number of trading days in the moving average.
FREQUENCIES = {"daily": 250, "weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}
NO_EXTRA_COST = "none"

# Numbers that agree to this many digits are the same label.
DIGITS = 12
LARGEST_COUNT = 1_000_000


@dataclass(frozen=True)
class Axis:
    name: str
    description: str
    default: Any
    allowed: str
    # Returns the canonical value, or raises ValueError.
    convert: Callable[[Any], Any]
    dtype: type = float
    choices: tuple[str, ...] = ()
    # A parameter is NaN for strategies that do not use it.
    is_parameter: bool = False
    is_rate: bool = False

    def parse(self, value: Any) -> Any:
        try:
            return self.convert(value)
        except (ValueError, TypeError, OverflowError, InvalidOperation):
            if self.choices:
                raise ConfigError(unknown_name(self.name, value, self.choices)) from None
            shown = repr(str(value)) if isinstance(value, str) else value
            raise ConfigError(f"{self.name} must be {self.allowed}, not {shown}.") from None

    def show(self, value: Any) -> str:
        """
        >>> AXES["tc"].show(0.005), AXES["delta"].show(250.0)
        ('0.5%', '250')
        """
        if self.dtype is str or math.isnan(value):
            return str(value)
        return f"{100 * value:.{DIGITS}g}%" if self.is_rate else f"{value:.{DIGITS}g}"


def number(value: Any) -> float:
    """A float from a number or from text, without the noise of float arithmetic.

    >>> number(0.2 + 0.4), number("50bp"), number("0.5%")
    (0.6, 0.005, 0.005)
    """
    if isinstance(value, str):
        text = value.strip().lower()
        for suffix, scale in (("%", 100), ("bps", 10_000), ("bp", 10_000)):
            if text.endswith(suffix):
                return float(Decimal(text.removesuffix(suffix)) / scale)
        return float(text)
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise TypeError(value)
    # A number in single precision means the decimal that it prints as.
    exact = float(str(value) if getattr(value, "itemsize", 8) < 8 else value) + 0.0
    tidy = float(f"{exact:.{DIGITS}g}")
    return tidy if abs(tidy - exact) <= 4 * math.ulp(exact) else exact


def _within(test: Callable[[float], bool]) -> Callable[[Any], float]:
    def convert(value: Any) -> float:
        if not test(result := number(value)):
            raise ValueError(value)
        return result

    return convert


def _count(value: Any) -> int:
    return int(_within(lambda x: x == int(x) and 1 <= x <= LARGEST_COUNT)(value))


def _choice(name: str, description: str, default: str, choices: tuple[str, ...]) -> Axis:
    def convert(value: Any) -> str:
        return choices[choices.index(str(value).strip().lower())]

    return Axis(name, description, default, ", ".join(choices), convert, str, choices)


def _name(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(value)
    return str(value)


def _variable_or_none(value: Any) -> str:
    return NO_EXTRA_COST if value is None else _name(value)


def _rate(name: str, description: str, default: float | None) -> Axis:
    allowed = "a rate from 0 to below 1, such as 0.005, 0.5% or 50bp"
    return Axis(name, description, default, allowed, _within(lambda x: 0 <= x < 1), is_rate=True)


def _parameter(
    name: str, description: str, default: float | None, allowed: str, convert: Callable[[Any], Any]
) -> Axis:
    return Axis(name, description, default, allowed, convert, is_parameter=True)


_COUNT = f"a whole number from 1 to {LARGEST_COUNT:,}"
_CALENDAR = tuple(FREQUENCIES)

# A grid varies the last axis fastest. Rates come last, since they share the most work.
_DECLARED = (
    Axis("strategy", "rule for the target weights", None, "a name or a Strategy", _name, str),
    Axis("d", "number of stocks on the list", 100, _COUNT, _count, int),
    _choice("trade", "how often to trade", "daily", _CALENDAR),
    _choice("renew", "how often to renew the list", "monthly", _CALENDAR),
    _choice("anchor", "which market date stands for a period", "end", ("end", "start")),
    _choice("payout", "where dividends come from", "implied", ("implied", "reported")),
    _parameter("p", "diversity degree", 0.8, "above 0 and below 1", _within(lambda x: 0 < x < 1)),
    _parameter(
        "alpha",
        "weight of today's market against its moving average",
        1.0,
        "from 0 to 1",
        _within(lambda x: 0 <= x <= 1),
    ),
    _parameter("delta", "trading days in the moving average", None, _COUNT, _count),
    _parameter(
        "beta",
        "sensitivity of alpha to recent costs",
        0.0,
        "0 or more",
        _within(lambda x: 0 <= x < math.inf),
    ),
    _parameter(
        "xi",
        "cap on a day's relative cost in dynamic alpha",
        1e-5,
        "above 0",
        _within(lambda x: 0 < x < math.inf),
    ),
    Axis(
        "extra_cost",
        "market variable added to both rates",
        NO_EXTRA_COST,
        "the name of a market variable",
        _variable_or_none,
        str,
    ),
    _rate("tc", "cost rate for buying and selling", 0.0),
    _rate("tc_buy", "cost rate for buying", None),
    _rate("tc_sell", "cost rate for selling", None),
)
AXES = {axis.name: axis for axis in _DECLARED}
RATES = tuple(axis.name for axis in _DECLARED if axis.is_rate)
PARAMETERS = tuple(axis.name for axis in _DECLARED if axis.is_parameter)


def axis_named(name: object) -> Axis:
    if str(name) not in AXES:
        raise ConfigError(unknown_name("axis", name, AXES))
    return AXES[str(name)]


def default_delta(trade: str, renew: str) -> int:
    return max(FREQUENCIES[trade], FREQUENCIES[renew])
