"""Derived variables, into a market's store."""

import textwrap
from collections.abc import Sequence

import xarray as xr

from tcx.derive.costs import tallied_half_spread, tallied_impact
from tcx.derive.signals import momentum, volatility
from tcx.errors import ConfigError, unknown_name
from tcx.market.schema import DIMS
from tcx.market.store import add_to_store, open_market
from tcx.storage.locations import PathLike

FUNCTIONS = ("momentum", "volatility", "half_spread", "impact")


def derive_into(
    store: PathLike,
    functions: Sequence[str],
    *,
    months: int | None = None,
    skip: int | None = None,
    name: str | None = None,
    overwrite: bool = False,
) -> str:
    """Store what `functions` give, in one step and one pass. Returns a report."""
    spelled = (each.lower().replace("-", "_").removeprefix("estimated_") for each in functions)
    wanted = list(dict.fromkeys(spelled))
    for function in wanted:
        if function not in FUNCTIONS:
            raise ConfigError(unknown_name("derived variable", function, FUNCTIONS))
    if skip is not None and "momentum" not in wanted:
        raise ConfigError("--skip applies to momentum alone.")
    if name is not None and len(wanted) > 1:
        raise ConfigError("--name fits one variable. Derive the others in another command.")
    if name in ("cap", "ret", "retx", "rf", "half_spread", *DIMS):
        raise ConfigError(f"--name cannot be {name}, which stands for the market's own data.")

    market = open_market(store)
    derived = [_derived(market, function, months, skip) for function in wanted]
    named = {name or str(values.name): values for values in derived}
    add_to_store(store, named, overwrite=overwrite, progress=True)
    lines = []
    for function, (stored, values) in zip(wanted, named.items(), strict=True):
        lines.append(f"Stored {stored}: {values.attrs['long_name']}")
        if tally := values.attrs.get("sources"):
            table = f"\n{tally.spreads_by_size()}" if function == "half_spread" else ""
            lines.append(textwrap.indent(f"from {tally}{table}", "  "))
    return "\n".join(lines)


def _derived(
    market: xr.Dataset, function: str, months: int | None, skip: int | None
) -> xr.DataArray:
    window = {} if months is None else {"months": months}
    if function == "momentum":
        return momentum(market, **window, **({} if skip is None else {"skip": skip}))
    if function == "volatility":
        return volatility(market, **window)
    values, tally = (tallied_impact if function == "impact" else tallied_half_spread)(
        market, **window
    )
    # The tally fills as the values stream, and the store turns it into text after that.
    return values.assign_attrs(sources=tally)
