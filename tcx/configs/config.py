"""One complete configuration."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tcx.configs.axes import AXES, PARAMETERS, RATES, default_delta
from tcx.configs.strategies import Strategy


@dataclass(frozen=True, slots=True)
class Config:
    """A value for every axis. Parameters that the strategy does not use are None."""

    strategy: str
    d: int
    trade: str
    renew: str
    anchor: str
    payout: str
    p: float | None
    alpha: float | None
    delta: int | None
    beta: float | None
    xi: float | None
    extra_cost: str
    tc_buy: float
    tc_sell: float
    rule: Strategy = field(compare=False)

    @classmethod
    def complete(cls, rule: Strategy, given: Mapping[str, Any]) -> "Config":
        """Fill in the defaults around parsed axis values."""
        values = {**_DEFAULTS, **given, "strategy": rule.name}
        both = values.pop("tc")
        for side in ("tc_buy", "tc_sell"):
            values[side] = given.get(side, both)
        values["delta"] = values["delta"] or default_delta(values["trade"], values["renew"])
        values.update((name, None) for name in PARAMETERS if name not in rule._parameters)
        return cls(**values, rule=rule)

    @property
    def tc(self) -> float:
        return self.tc_buy if self.tc_buy == self.tc_sell else math.nan

    @property
    def schedule(self) -> tuple[int, str, str, str, str]:
        """The axes that fix which stocks are held when, and how they drift."""
        return self.d, self.renew, self.anchor, self.trade, self.payout

    @property
    def label(self) -> str:
        """A unique name that does not depend on the rest of the grid. Defaults are left out."""
        shown = ["d", *(RATES[1:] if math.isnan(self.tc) else RATES[:1])]
        defaults = {**_DEFAULTS, "delta": default_delta(self.trade, self.renew)}
        shown += [name for name in _OPTIONAL if getattr(self, name) not in (None, defaults[name])]
        parts = (f"{name}={AXES[name].show(getattr(self, name))}" for name in shown)
        return f"{self.strategy} {' '.join(parts)}"


_DEFAULTS = {name: axis.default for name, axis in AXES.items()}
_OPTIONAL = [name for name in AXES if name not in ("strategy", "d", *RATES)]
