"""The axes of a configuration, each declared once. Needs only the standard library.

What configurations share, what they need of a market, their benchmark, flags and help all derive
from these declarations.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import InvalidOperation
from functools import cache, partial
from typing import Any

from tcx.configs import values
from tcx.configs.values import ALL, CALENDARS, DIGITS, LARGEST_COUNT, NONE, times_a_year, within
from tcx.errors import ConfigError, unknown_name

# In the order in which they run, with whether the benchmark keeps their axes.
STAGES = {
    "calendar": True,
    "list": True,
    "dividends": True,
    "picks": False,
    "targets": False,
    "trading": False,
    "costs": True,
}
# As pandas spells them, among others. The nearest spelling to M is May.
_SPELLINGS = {
    spelling: frequency
    for frequency, spellings in {
        "daily": "d b 1d day",
        "weekly": "w 1w w-fri week",
        "monthly": "m 1m me ms bm bme bms month",
        "quarterly": "q 3m qe qs bq bqe quarter",
        "yearly": "y a 1y 12m ye ys bye year annual annually",
    }.items()
    for spelling in spellings.split()
}


@dataclass(frozen=True)
class Axis:
    name: str
    stage: str
    description: str
    # None where the default follows from other axes, as `default_text` says.
    default: Any
    allowed: str
    # Returns the canonical value, or raises ValueError.
    convert: Callable[[Any], Any]
    dtype: type = float
    choices: tuple[str, ...] = ()
    default_text: str = ""
    # A coordinate only where some configuration uses it.
    hidden: bool = False
    names_variable: bool = False
    # A parameter is NaN for strategies that do not use it, and a sorting axis without a signal.
    is_parameter: bool = False
    needs_signal: bool = False
    is_rate: bool = False
    in_percent: bool = False

    @property
    def unused(self) -> Any:
        """Its value in a configuration that it does not apply to."""
        is_number = self.dtype is float and (self.is_parameter or self.needs_signal)
        return None if is_number else self.default

    @property
    def absent(self) -> Any:
        """The value that a missing coordinate stands for."""
        return math.nan if self.unused is None else self.unused

    @property
    def is_calendar(self) -> bool:
        return self.choices is CALENDARS

    @property
    def help(self) -> str:
        """
        >>> AXES["band"].help
        'relative distance from the aim at which a weight is left alone: from 0 to 1 (default: 0)'
        """
        default = self.default_text or f"default: {self.show(self.default)}"
        return f"{self.description}: {self.allowed} ({default})"

    def parse(self, value: Any) -> Any:
        try:
            return self.convert(value)
        except (ValueError, TypeError, OverflowError, InvalidOperation):
            if self.is_calendar and (meant := _SPELLINGS.get(str(value).strip().lower())):
                raise ConfigError(
                    f"Unknown {self.name} {value!r}. Did you mean {meant!r}?"
                ) from None
            if self.choices and not (self.is_calendar and any(map(str.isdigit, str(value)))):
                problem = unknown_name(self.name, value, self.choices)
                more = " Or give a whole number of market dates." if self.is_calendar else ""
                raise ConfigError(problem + more) from None
            shown = repr(str(value)) if isinstance(value, str) else value
            raise ConfigError(f"{self.name} must be {self.allowed}, not {shown}.") from None

    def show(self, value: Any) -> str:
        """
        >>> AXES["tc"].show(0.005), AXES["delta"].show(250.0), AXES["d"].show(ALL)
        ('0.5%', '250', 'all')
        """
        if isinstance(value, str) or math.isnan(value):
            return str(value)
        if self.convert is values.list_size and value == ALL:
            return "all"
        return f"{100 * value:.{DIGITS}g}%" if self.in_percent else f"{value:.{DIGITS}g}"

    def sort_key(self, value: Any) -> Any:
        """Calendars run from fine to coarse, and other choices as declared."""
        place = self.choices.index(value) if value in self.choices else -1
        if self.is_calendar:
            return -times_a_year(value), place
        return place if self.choices else value


def _choice(name: str, stage: str, description: str, *choices: str) -> Axis:
    allowed = ", ".join(choices)
    return Axis(name, stage, description, choices[0], allowed, values.one_of(choices), str, choices)


def _calendar(name: str, description: str, default: str) -> Axis:
    allowed = f"{', '.join(values.FREQUENCIES)}, a month's name, never, or every n market dates"
    return Axis(name, "calendar", description, default, allowed, values.calendar, str, CALENDARS)


def _whole(
    name: str, stage: str, description: str, default: int | None, lowest: int, **more: Any
) -> Axis:
    allowed = f"a whole number from {lowest} to {LARGEST_COUNT:,}"
    return Axis(name, stage, description, default, allowed, values.whole(lowest), **more)


def _share(name: str, stage: str, description: str, default: float, **more: Any) -> Axis:
    convert = within(lambda x: 0 <= x <= 1)
    return Axis(name, stage, description, default, "from 0 to 1", convert, **more)


def _ceiling(name: str, stage: str, description: str) -> Axis:
    convert = within(lambda x: 0 < x <= 1)
    return Axis(name, stage, description, 1.0, "above 0 and up to 1", convert, hidden=True)


def _variable(name: str, stage: str, description: str, **more: Any) -> Axis:
    allowed = "the name of a market variable"
    more |= {"dtype": str, "names_variable": True}
    return Axis(name, stage, description, NONE, allowed, values.variable, **more)


def _rate(name: str, description: str, default: float | None) -> Axis:
    allowed = "a rate from 0 to below 1, such as 0.005, 0.5% or 50bp"
    more: dict[str, Any] = {"is_rate": True, "in_percent": True}
    more["default_text"] = "default: tc" if default is None else ""
    return Axis(name, "costs", description, default, allowed, within(lambda x: 0 <= x < 1), **more)


def _parameter(
    name: str, description: str, default: float, allowed: str, test: Callable[[float], bool]
) -> Axis:
    return Axis(name, "targets", description, default, allowed, within(test), is_parameter=True)


_count = partial(_whole, default=0, lowest=0, dtype=int, hidden=True)
_SORTING: dict[str, Any] = {"hidden": True, "needs_signal": True}

# A grid varies the last axis fastest. Rates come last, since they share the most work.
_DECLARED = (
    Axis(
        "strategy",
        "targets",
        "rule for the target weights",
        None,
        "index, equal, entropy, diversity, or your own",
        values.name,
        str,
        default_text="required",
    ),
    Axis(
        "d",
        "list",
        "number of stocks on the list",
        100,
        f"a whole number from 1 to {LARGEST_COUNT:,}, or all",
        values.list_size,
        int,
    ),
    _calendar("trade", "how often to trade", "daily"),
    _calendar("renew", "how often to renew the list", "monthly"),
    _choice("anchor", "calendar", "which market date stands for a period", "end", "start"),
    _count("offset", "calendar", "market dates by which each period's day is moved"),
    _count("lag", "calendar", "market dates from a decision to its trade"),
    _variable("eligible", "list", "market variable that must be above 0 for a rank", hidden=True),
    _count("skip", "list", "number of largest stocks to leave out"),
    _share("buffer", "list", "margin of ranks that a member may slip, over d", 0.0, hidden=True),
    _choice("payout", "dividends", "where dividends come from", "implied", "reported"),
    _variable("signal", "picks", "market variable by which the list is sorted", hidden=True),
    _variable("breakpoints", "picks", "market variable of the stocks that set groups", **_SORTING),
    _whole("groups", "picks", "number of groups of the sort", 10, 2, **_SORTING),
    _whole(
        "group",
        "picks",
        "group to hold, from 1 for the lowest signals",
        None,
        1,
        default_text="default: the highest",
        **_SORTING,
    ),
    _share("hold", "picks", "margin of quantiles within which a pick is kept", 0.0, **_SORTING),
    _parameter("p", "diversity degree", 0.8, "above 0 and below 1", lambda x: 0 < x < 1),
    _share(
        "alpha",
        "targets",
        "weight of today's market against its moving average",
        1.0,
        is_parameter=True,
    ),
    _whole(
        "delta",
        "targets",
        "trading days in the moving average",
        None,
        1,
        default_text="default: a year's worth",
        is_parameter=True,
    ),
    _parameter(
        "beta",
        "sensitivity of alpha to recent costs",
        0.0,
        "0 or more",
        lambda x: 0 <= x < math.inf,
    ),
    _parameter(
        "xi",
        "cap on a day's relative cost in dynamic alpha",
        1e-5,
        "above 0",
        lambda x: 0 < x < math.inf,
    ),
    _ceiling("max_weight", "targets", "highest target weight of a stock"),
    _ceiling("speed", "trading", "share of the way to the targets that a trade goes"),
    _share(
        "band",
        "trading",
        "relative distance from the aim at which a weight is left alone",
        0.0,
        hidden=True,
    ),
    _variable("extra_cost", "costs", "market variable added to both rates"),
    _share(
        "market_share",
        "costs",
        "fund size over the list's total cap, for price impact",
        0.0,
        hidden=True,
        in_percent=True,
    ),
    _rate("tc", "cost rate for buying and selling", 0.0),
    _rate("tc_buy", "cost rate for buying", None),
    _rate("tc_sell", "cost rate for selling", None),
)
AXES = {axis.name: axis for axis in _DECLARED}
RATES = tuple(axis.name for axis in _DECLARED if axis.is_rate)
PARAMETERS = tuple(axis.name for axis in _DECLARED if axis.is_parameter)
HIDDEN = tuple(axis.name for axis in _DECLARED if axis.hidden)

_SPAN = (
    'To cut the dates, pass market.sel(date=slice("1990", "2000")), or give tcx sweep --start and '
    "--end."
)
# What people call things elsewhere. The nearest spelling would mislead: cost is not extra_cost.
_MEANT = {
    "trade": "rebalance rebalancing rebalance_freq rebal freq frequency period every",
    "tc": "cost costs fee fees commission commissions rate slippage spread transaction_cost "
    "transaction_costs tcost",
    "d": "n top top_n size stocks n_stocks num_stocks k",
    "eligible": "universe filter mask",
    "strategy": "weights weighting weight",
    "group": "decile quintile quantile bucket",
    "groups": "deciles quintiles quantiles buckets bins",
    "signal": "factor score sort sort_by by",
    "lag": "delay shift",
    "band": "threshold tolerance",
    "market_share": "impact aum fund_size",
    "max_weight": "cap",
}
GUESSES = {
    guess: f"Did you mean {name!r}, the {AXES[name].description.replace('how', 'rule for how')}?"
    for name, guesses in _MEANT.items()
    for guess in guesses.split()
} | dict.fromkeys(("start", "end", "start_date", "end_date"), _SPAN)


def axis_named(name: object) -> Axis:
    if str(name) in AXES:
        return AXES[str(name)]
    if hint := GUESSES.get(str(name).lower()):
        raise ConfigError(f"Unknown axis {name!r}. {hint}")
    raise ConfigError(unknown_name("axis", name, AXES))


def axes_of(*stages: str) -> list[Axis]:
    return [axis for axis in _DECLARED if axis.stage in stages]


@cache
def default_delta(trade: str, renew: str, data_frequency: str = "daily") -> int:
    return max(
        int(times_a_year(trade, data_frequency)), int(times_a_year(renew, data_frequency)), 1
    )


def with_axes_listed(function: Any) -> Any:
    """Add the axes to a function's docstring, by stage."""
    lines = ["", "    Axes", "    ----"]
    for stage in STAGES:
        lines += [f"    {stage}", *(f"        {a.name} : {a.help}" for a in axes_of(stage))]
    function.__doc__ = "\n".join([(function.__doc__ or "").rstrip(), *lines])
    return function
