"""What configurations need of a market, checked before any of its data is read."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from tcx.configs.axes import NO_EXTRA_COST
from tcx.configs.config import Config
from tcx.engine.calendars import check_frequencies
from tcx.engine.chunks import Check
from tcx.errors import MarketError, unknown_name
from tcx.market.schema import DIMS, VARIABLES, check_market


def required_variables(market: xr.Dataset, configs: Collection[Config]) -> dict[str, Check]:
    """The market variables that `configs` use, each with the check that its values must pass."""
    check_market(market)
    frequencies = {(axis, getattr(c, axis)) for c in configs for axis in ("trade", "renew")}
    check_frequencies(market.variables["date"].values, frequencies)
    costs = sorted({config.extra_cost for config in configs} - {NO_EXTRA_COST})
    users = {"cap": "", "ret": ""} | dict.fromkeys(costs, "extra_cost")
    for config in configs:
        if config.payout == "reported":
            users["retx"] = "payout=reported"
        if config.rule._variable is not None:
            users[config.rule._variable] = f"strategy {config.strategy!r}"
    checks = {}
    for name, user in users.items():
        if name not in market.variables:
            problem = unknown_name("market variable", name, market.data_vars)
            raise MarketError(f"{problem} It is needed by {user}.")
        variable = market.variables[name]
        if not set(variable.dims) <= set(DIMS) or variable.dtype.kind not in "fiub":
            raise MarketError(
                f"{user} needs numbers along date, stock or both, but the market's {name!r} is "
                f"{variable.dtype} along {variable.dims}."
            )
        lowest = VARIABLES[name].lowest if name in VARIABLES else -np.inf
        checks[name] = Check(name, variable.dims, 0.0 if name in costs else float(lowest), user)
    return checks
