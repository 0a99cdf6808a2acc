"""What the user asks of ingest, checked before any file is read."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

from tcx.errors import ConfigError, unknown_name
from tcx.ingestion.eligibility import Filters
from tcx.ingestion.layouts import KEPT, LIQUIDITY, MARKET_RETURNS, QUOTES, USER_ROLES

_TAKEN = {"date", "stock", "cap", "ret", "retx", "rf", "ticker", "name"}


@dataclass(frozen=True)
class Options:
    columns: Mapping[str, str]
    keep: Sequence[str]
    percent: bool
    half_spread: bool
    liquidity: bool
    by: str
    filters: Filters
    missing_delisting: float
    halts: int

    def __post_init__(self) -> None:
        if self.by not in ("stock", "company"):
            raise ConfigError(f"by must be 'stock' or 'company', not {self.by!r}.")
        if isinstance(self.halts, bool) or not isinstance(self.halts, Integral) or self.halts < 0:
            raise ConfigError(f"halts must be a number of dates from 0, not {self.halts!r}.")
        self.check_used(self.columns)
        self.kept_names(())

    def check_used(self, roles: Collection[str]) -> None:
        """Refuse a role that would do nothing."""
        for role, flag in self._idle_roles().items():
            if role in roles:
                raise ConfigError(f"The role {role} is used only with {flag}.")

    def unused_roles(self) -> set[str]:
        """Columns that need not be read."""
        unused = {*self.filters.unused_roles(), *self._idle_roles()}
        unused |= {name.lower() for name in self.keep}.intersection(MARKET_RETURNS)
        if not self.missing_delisting:
            unused.add("delisting_action")
        if not self.liquidity:
            return unused | {"price_flag"}
        if "volume" in self.columns:
            unused.add("traded_value")
        return unused - {"exchange_code", "exchange"}

    def kept_names(self, taken: Collection[str]) -> dict[str, str]:
        """The market's name for each column in `keep`, by role."""
        names: dict[str, str] = {}
        for column in self.keep:
            name = re.sub(r"\W+", "_", column).strip("_")
            if not name or name.lower() in {*_TAKEN, *taken, *map(str.lower, names.values())}:
                raise ConfigError(
                    f"Cannot keep the column {column!r}: its name is not free for a variable."
                )
            names[KEPT + column] = name
        return names

    def _idle_roles(self) -> dict[str, str]:
        groups = (
            (self.half_spread, QUOTES, "--half-spread (half_spread=True)"),
            (self.liquidity, LIQUIDITY, "--liquidity (liquidity=True)"),
            (self.by == "company", ("company",), "--by company (by='company')"),
        )
        return {role: flag for is_on, roles, flag in groups if not is_on for role in roles}


def roles_of(columns: Mapping[str, str] | None) -> dict[str, str]:
    if not isinstance(columns, Mapping | None):
        raise ConfigError("columns must map roles to column names, as in {'stock': 'Code'}.")
    chosen = {str(role).strip().lower(): str(name) for role, name in (columns or {}).items()}
    for role in chosen.keys() - USER_ROLES:
        raise ConfigError(f"{unknown_name('role', role, USER_ROLES)} Write ROLE=NAME.")
    return chosen


def return_of(given: float | str) -> float:
    text = str(given).strip()
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = math.nan
    if not -1 <= value <= 0:
        raise ConfigError(
            f"missing_delisting must be a return from -1 to 0, as in -0.3 or -30%, not {given!r}."
        )
    return value
