"""The cost rate at which a strategy stops beating its index."""

from typing import Any

import numpy as np
import xarray as xr

from tcx.analysis.crossings import Dial, crossings
from tcx.configs.config import Config
from tcx.configs.grids import Configs, coordinates, resolve
from tcx.configs.values import NONE
from tcx.engine.panel import Panel
from tcx.results.schema import provenance

HIGHEST_RATE = 0.99
# Where to look for the first crossing, as fractions of the highest rate: 0, then steps of 28%.
LADDER = np.append(0.0, np.geomspace(1e-5, 1, 48))


def break_even(
    market: xr.Dataset,
    configs: Configs,
    metric: str = "sharpe",
    *,
    client: Any = None,
    progress: bool | None = None,
) -> xr.DataArray:
    """The lowest rate at which each configuration stops beating its index, along `config`.

    The rate applies to buying and selling, for the strategy and the index alike. It takes the
    place of the configuration's own rates, and any `extra_cost` and price impact come on top.
    `metric` is "sharpe", "yearly_return" or "final_wealth". The result is NaN where the strategy
    does not beat the index at a rate of 0, or still does at 99%.
    """
    labelled = resolve(configs, market)
    dial = Dial("break-even rate", _at_rate, _rates)
    found = crossings(market, labelled, dial, metric, client, progress)
    attrs = {"long_name": f"break-even rate by {found.measure}", "units": "1"}
    return xr.DataArray(
        found.setting,
        coordinates(labelled),
        dims="config",
        name="break_even",
        attrs={**attrs, **provenance(market.attrs)},
    )


def _at_rate(config: Config, rate: float) -> Config:
    return config.replace(tc_buy=rate, tc_sell=rate)


def _rates(config: Config, panel: Panel) -> np.ndarray:
    if config.extra_cost == NONE:
        return HIGHEST_RATE * LADDER
    extra = panel.variables[config.extra_cost]
    return HIGHEST_RATE * (1 - extra.max(initial=0.0, where=extra < 1)) * LADDER
