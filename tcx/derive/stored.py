"""Derived variables, into a market's store."""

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
    """Store what `functions` give, in one step and one pass. Returns a line about each."""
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
    derived = {}
    for function in wanted:
        values = _derived(market, function, months, skip)
        derived[name or str(values.name)] = values
    add_to_store(store, derived, overwrite=overwrite, progress=True)
    return "\n".join(
        f"Stored {stored}: {values.attrs['long_name']}"
        + (f"\n  from {values.attrs['sources']}" if "sources" in values.attrs else "")
        for stored, values in derived.items()
    )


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
