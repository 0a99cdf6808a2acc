"""What configurations need of a market, checked before any of its data is read."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from tcx.configs.axes import STAGES, axes_of
from tcx.configs.config import IMPACT, Config, distinct
from tcx.configs.tables import Orders
from tcx.engine.calendars import Calendars, check_frequencies
from tcx.engine.chunks import Check
from tcx.engine.lists import Sieve, depth_of, sieve_of
from tcx.errors import MarketError, unknown_name
from tcx.market.schema import DIMS, VARIABLES, check_market

_DERIVE_IMPACT = (
    'Derive it from traded value with market["impact"] = tcx.derive.impact(market), or with '
    "`tcx derive STORE impact`. Ingest stores traded value with --liquidity (liquidity=True)."
)


def required_variables(market: xr.Dataset, configs: Collection[Config]) -> dict[str, Check]:
    """The market variables that `configs` use, each with the check that its values must pass."""
    check_market(market)
    configs = distinct(configs, *STAGES)
    calendars = {(axis, getattr(c, axis)) for c in configs for axis in ("trade", "renew")}
    check_frequencies(market.variables["date"].values, calendars)
    costs = {config.extra_cost for config in configs}
    costs |= {IMPACT} if any(config.market_share for config in configs) else set()
    users = {name: user for config in configs for name, user in config.variables.items()}
    checks = {}
    for name, user in ({"cap": "", "ret": ""} | dict(sorted(users.items()))).items():
        if name not in market.variables:
            if name == IMPACT:
                raise MarketError(f"{user} needs the market variable 'impact'. {_DERIVE_IMPACT}")
            problem = unknown_name("market variable", name, market.data_vars)
            raise MarketError(f"{problem} It is needed by {user}.")
        variable = market.variables[name]
        # `where` turns booleans into objects.
        is_text = variable.dtype == object and isinstance(_first(variable), str)
        if not set(variable.dims) <= set(DIMS) or variable.dtype.kind not in "fiubO" or is_text:
            raise MarketError(
                f"{user} needs numbers along date, stock or both, but the market's {name!r} is "
                f"{'text' if is_text else variable.dtype} along {variable.dims}. "
                f"tcx.add_variables(market, table, name={name!r}) joins a table by its labels."
            )
        lowest = VARIABLES[name].lowest if name in VARIABLES else -np.inf
        checks[name] = Check(name, variable.dims, 0.0 if name in costs else float(lowest), user)
    return checks


def _first(variable: xr.Variable) -> object:
    return variable[(0,) * variable.ndim].values.item()


@dataclass(frozen=True)
class Needs:
    """What a scan must find."""

    # One of each kind, as far as the panel and the notices can tell them apart.
    configs: list[Config]
    checks: Mapping[str, Check]
    # The variables that are read on any date, and those that are read on renewal days only.
    daily: tuple[str, ...]
    sampled: tuple[str, ...]
    calendars: Calendars
    ranked_dates: np.ndarray
    # By ranked date, the date on which the last of its lists is replaced.
    replaced: np.ndarray
    depths: Mapping[Sieve, int]
    tables: Mapping[str, Orders]
    # The most dates that a moving average reaches back, and that an order waits.
    lookback: int
    lag: int

    @classmethod
    def of(cls, market: xr.Dataset, configs: Collection[Config]) -> "Needs":
        configs = distinct(configs, *STAGES)
        checks = required_variables(market, configs)
        dates, stocks = (market.variables[dim].values for dim in DIMS)
        calendars, timetables = Calendars(dates), distinct(configs, "calendar")
        replaced = np.zeros(len(dates), np.int64)
        for config in timetables:
            days = np.flatnonzero(calendars.renewals(config))
            replaced[days] = np.maximum(replaced[days], np.append(days[1:], len(dates)))
        depths: dict[Sieve, int] = {}
        for config in configs:
            depths[sieve_of(config)] = max(depths.get(sieve_of(config), 0), depth_of(config))
            if config.rule._variable is not None:
                # Only to count the stocks that the list may leave out.
                depths.setdefault(sieve_of(config, config.rule._variable), 1)
        daily, sampled = _by_use(configs)
        tables = {c.strategy: c.rule._table for c in configs if c.rule._table is not None}
        return cls(
            distinct(configs, "calendar", "list", "dividends", "picks", "targets"),
            checks,
            daily,
            sampled,
            calendars,
            np.flatnonzero(replaced),
            replaced[replaced > 0],
            depths,
            {name: table.on(dates, stocks) for name, table in tables.items()},
            _lookback(calendars, configs),
            max(config.lag for config in timetables),
        )


def _by_use(configs: Collection[Config]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Variables of the list go into its ranking, and those of the picks are read on renewals."""
    off = {axis.name: axis.unused for axis in axes_of("list", "picks") if axis.names_variable}
    daily = {"cap", "ret"}.union(*(config.replace(**off).variables for config in configs))
    sorting = [axis.name for axis in axes_of("picks") if axis.names_variable]
    sampled = {
        getattr(c, name) for c in configs for name in sorting if getattr(c, name) != off[name]
    }
    return tuple(sorted(daily)), tuple(sorted(sampled - daily))


def _lookback(calendars: Calendars, configs: Collection[Config]) -> int:
    smoothing = (c for c in configs if c.delta and (c.alpha < 1 or c.beta))
    reach = 0
    for config in {(c.key("calendar"), c.delta): c for c in smoothing}.values():
        trades = np.flatnonzero(calendars.trades(config))
        oldest = trades[np.maximum(np.arange(len(trades)) - config.delta, 0)]
        reach = max(reach, int((trades - oldest).max()))
    return reach
