"""The size at which a fund's price impact has eaten its lead over the index."""

from typing import Any

import numpy as np
import xarray as xr

from tcx.analysis.crossings import Dial, crossings
from tcx.configs.config import Config
from tcx.configs.grids import Configs, coordinates, resolve
from tcx.engine.panel import Panel
from tcx.results.schema import provenance

# Costs grow with the root of the size, so the search is over that, where the lead is nearly
# straight. The rungs are 0, and then shares from a hundred-millionth to 1, four to a factor of 10.
LADDER = np.sqrt(np.append(0.0, np.geomspace(1e-8, 1, 33)))


def capacity(
    market: xr.Dataset,
    configs: Configs,
    metric: str = "sharpe",
    *,
    client: Any = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """The smallest fund that no longer beats its index, for each configuration, along `config`.

    `market_share` is its share of the list's total cap, and `size` is that in the units of `cap`
    on the last date. The index is a fund of the same size, and both pay the configuration's other
    costs. The market needs the variable `impact`, as from `tcx.derive.impact`.

    `metric` is "sharpe", "yearly_return" or "final_wealth". The result is NaN where the strategy
    does not beat the index without price impact, or still does when as large as the whole list.
    Any `market_share` in `configs` is set aside, so the grid of a sweep over sizes serves here too.

    >>> import tcx
    >>> market = tcx.synthetic_market(stocks=60, start="2000", end="2003", liquidity=True)
    >>> market["impact"] = tcx.derive.impact(market)
    >>> list(capacity(market, tcx.grid(strategy="equal", d=20), "final_wealth"))
    ['market_share', 'size']
    """
    unsized = (_at_root(config, 0.0) for config in resolve(configs, market).values())
    labelled = {config.label: config for config in unsized}
    dial = Dial("capacity", _at_root, _roots)
    found = crossings(market, labelled, dial, metric, client, progress)
    share = found.setting**2
    names = {
        "market_share": (share, "as a share of the list's total cap"),
        "size": (share * found.list_cap, "in the units of cap on the last date"),
    }
    variables = {
        name: ("config", values, {"long_name": f"capacity by {found.measure}, {how}", "units": "1"})
        for name, (values, how) in names.items()
    }
    return xr.Dataset(variables, coordinates(labelled), provenance(market.attrs))


def _at_root(config: Config, root: float) -> Config:
    return config.replace(market_share=root**2)


def _roots(config: Config, panel: Panel) -> np.ndarray:
    return LADDER
