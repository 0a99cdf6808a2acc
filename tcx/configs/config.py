"""One complete configuration."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache, lru_cache
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from tcx.configs.axes import AXES, PARAMETERS, RATES, STAGES, axes_of, default_delta
from tcx.configs.strategies import BUILT_IN, Strategy
from tcx.configs.values import NONE
from tcx.errors import ConfigError

# `tc` only names the two rates where they are equal.
FIELDS = tuple(name for name in AXES if name != "tc")
_AT = {name: position for position, name in enumerate(FIELDS)}
IMPACT = "impact"


class Config:
    """A value for every axis, as an attribute. A number that does not apply is None.

    Millions are made and pickled, so the values are one tuple, in the order of `FIELDS`.
    """

    __slots__ = ("rule", "values")

    def __init__(self, values: tuple[Any, ...], rule: Strategy) -> None:
        self.values, self.rule = values, rule

    if TYPE_CHECKING:

        def __getattr__(self, axis: str) -> Any: ...

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Config) and self.values == other.values

    def __hash__(self) -> int:
        return hash(self.values)

    def __reduce__(self) -> tuple[Any, ...]:
        return Config, (self.values, self.rule)

    def __repr__(self) -> str:
        return f"<Config {self.label}>"

    @classmethod
    def complete(
        cls, rule: Strategy, given: Mapping[str, Any], data_frequency: str = "daily"
    ) -> "Config":
        """Fill in the defaults around parsed axis values, and blank those that do not apply."""
        values = {**_DEFAULTS, **given, "strategy": rule.name}
        both = values.pop("tc")
        values["tc_buy"], values["tc_sell"] = given.get("tc_buy", both), given.get("tc_sell", both)
        if not values["delta"]:
            values["delta"] = default_delta(values["trade"], values["renew"], data_frequency)
        values["group"] = values["group"] or values["groups"]
        values |= unused_axes(rule, values["signal"] != NONE)
        if values["group"] and values["group"] > values["groups"]:
            raise ConfigError(
                f"group={values['group']} is beyond groups={values['groups']}. Groups are numbered "
                "from 1, for the lowest signals."
            )
        if values["lag"] and values["beta"]:
            raise ConfigError(
                f"lag={values['lag']} cannot go with beta={values['beta']:g}: dynamic alpha "
                "follows costs that a delayed order has yet to pay. Set one of them to 0."
            )
        return cls(tuple(values.values()), rule)

    def replace(self, rule: Strategy | None = None, **changes: Any) -> "Config":
        values = list(self.values)
        for name, value in changes.items():
            values[_AT[name]] = value
        return Config(tuple(values), rule or self.rule)

    def key(self, *stages: str) -> Any:
        """Equal for configurations that agree on every axis of these stages."""
        return _getter(stages)(self.values)

    @property
    def schedule(self) -> Any:
        """Equal for configurations whose benchmarks hold the same stocks on the same days."""
        return self.key("calendar", "list", "dividends")

    @property
    def benchmark(self) -> "Config":
        """The index with the same calendar, list, dividends and costs."""
        return self.replace(BUILT_IN["index"], **_BENCHMARK)

    @property
    def tc(self) -> float:
        return self.tc_buy if self.tc_buy == self.tc_sell else math.nan

    @property
    def variables(self) -> dict[str, str]:
        """The market variables that it reads besides cap and ret, each with what reads it."""
        users = variables_named({axis: (getattr(self, axis),) for axis in READERS})
        if self.rule._variable is not None:
            users[self.rule._variable] = f"strategy {self.strategy!r}"
        return users

    @property
    def label(self) -> str:
        """A unique name that does not depend on the rest of the grid. Defaults are left out."""
        buy, sell = self.values[-2:]
        rates = _part("tc", buy) if buy == sell else _part("tc_buy", buy) + _part("tc_sell", sell)
        return f"{self.strategy}{_part('d', self.d)}{rates}{_departures(_optional(self.values))}"


def _field(position: int) -> property:
    return property(lambda config: config.values[position])


for _name, _position in _AT.items():
    setattr(Config, _name, _field(_position))

_DEFAULTS = {name: axis.default for name, axis in AXES.items()}
_OPTIONAL = [name for name in FIELDS if name not in ("strategy", "d", *RATES)]
_optional = itemgetter(*(_AT[name] for name in _OPTIONAL))
_BENCHMARK = {axis.name: axis.unused for axis in AXES.values() if not STAGES[axis.stage]} | {
    "strategy": "index"
}
# The axes whose values decide which market variables are read.
READERS = (*(name for name, axis in AXES.items() if axis.names_variable), "payout", "market_share")


def variables_named(columns: Mapping[str, Iterable[Any]]) -> dict[str, str]:
    """The market variables that these values of axes call for, each with what reads it."""
    users = {}
    for axis in (name for name in READERS if name in columns):
        for value in set(columns[axis]) - {AXES[axis].default}:
            implied = {"payout": "retx", "market_share": IMPACT}.get(axis)
            users[implied or value] = f"payout={value}" if axis == "payout" else axis
    return users


def distinct(configs: Iterable[Config], *stages: str) -> list[Config]:
    """One of `configs` for each mix of the axes of `stages`."""
    key = _getter(stages)
    return list({key(config.values): config for config in configs}.values())


def unused_axes(rule: Strategy, has_signal: bool) -> dict[str, Any]:
    """The axes that do not apply, with the values that say so."""
    return _unused(rule._parameters, has_signal, rule._table is not None)


@cache
def _unused(parameters: tuple[str, ...], has_signal: bool, is_table: bool) -> dict[str, Any]:
    names = [name for name in PARAMETERS if name not in parameters]
    if is_table or not has_signal:
        names += [axis.name for axis in axes_of("picks") if is_table or axis.needs_signal]
    return {name: AXES[name].unused for name in names}


@cache
def _getter(stages: tuple[str, ...]) -> Callable[[tuple[Any, ...]], Any]:
    """Rates are in no key, since one walk serves them all."""
    return itemgetter(*(_AT[axis.name] for axis in axes_of(*stages) if not axis.is_rate))


@lru_cache(maxsize=2**12)
def _part(name: str, value: Any) -> str:
    return f" {name}={AXES[name].show(value)}"


@lru_cache(maxsize=2**12)
def _departures(optional: tuple[Any, ...]) -> str:
    values = dict(zip(_OPTIONAL, optional, strict=True))
    usual = {name: AXES[name].default for name in values}
    usual |= {name: AXES[name].unused for name in values if AXES[name].needs_signal}
    usual["delta"] = default_delta(values["trade"], values["renew"])
    return "".join(_part(n, value) for n, value in values.items() if value not in (None, usual[n]))
