"""The cost rate at which a strategy stops beating its index."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from tcx.configs.config import Config
from tcx.configs.grids import Configs, coordinates, resolve
from tcx.configs.values import NONE
from tcx.engine.panel import Panel
from tcx.engine.requirements import required_variables
from tcx.engine.simulation import simulate
from tcx.errors import ConfigError, TcxWarning, unknown_name
from tcx.progress import counted, progress_bar
from tcx.results import statistics
from tcx.results.schema import provenance
from tcx.sweeps.mapping import Job, sharing_blocks
from tcx.sweeps.runs import runner_for

# With the whole years that each needs.
METRICS = {"sharpe": 2, "yearly_return": 1, "final_wealth": 0}
HIGHEST_RATE = 0.99
# Where to look for the first crossing, as fractions of the highest rate: 0, then steps of 28%.
SCAN = np.append(0.0, np.geomspace(1e-5, 1, 48))
USUAL_RATES = 0.03
# Many rates cost little more than one, so each round cuts the bracket into many parts.
PARTS, ROUNDS = 32, 3
# A lead this small is rounding, as for a strategy that is the index under another name.
NO_LEAD = 1e-11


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
    place of the configuration's own rates, and any `extra_cost` comes on top. `metric` is
    "sharpe", "yearly_return" or "final_wealth". The result is NaN where the strategy does not beat
    the index at a rate of 0, or still does at 99%.
    """
    if metric not in METRICS:
        raise ConfigError(unknown_name("metric", metric, METRICS))
    labelled = resolve(configs, market)
    free = [config.replace(tc_buy=0.0, tc_sell=0.0) for config in labelled.values()]
    distinct = {config: row for row, config in enumerate(dict.fromkeys(free))}
    required_variables(market, distinct)
    _warn_if_undefined(market, metric)
    runner = runner_for(client, progress)
    runner.load(market, distinct)
    rf = market["rf"].values if "rf" in market.variables else None

    rates = np.empty((len(distinct), 1))
    job = Job(partial(_search_block, metric=metric, rf=rf), {"rate": 1})
    with progress_bar("Break-even", total=len(distinct), unit="configs", progress=progress) as bar:
        runner.run(job, sharing_blocks(list(distinct), 1), rates.__setitem__, bar.update)

    note = " (risk-free rate of 0)" if metric == "sharpe" and rf is None else ""
    attrs = {"long_name": f"break-even rate by {metric}{note}", "units": "1"}
    return xr.DataArray(
        rates[[distinct[config] for config in free], 0],
        coordinates(labelled),
        dims="config",
        name="break_even",
        attrs={**attrs, **provenance(market.attrs)},
    )


def _warn_if_undefined(market: xr.Dataset, metric: str) -> None:
    years = statistics.Years.of(market["date"].values)
    if len(years) < METRICS[metric]:
        reason = f"needs {counted(METRICS[metric], 'whole year')}, and the market has {len(years)}"
    elif metric == "sharpe" and "rf" in market and np.isnan(years.mean_yield(market["rf"].values)):
        reason = "needs rf, which is missing for a whole year"
    else:
        return
    warnings.warn(
        f"Every break-even rate is NaN, which says nothing about a crossing: {metric} {reason}. "
        'Try metric="final_wealth".',
        TcxWarning,
        stacklevel=3,
    )


def _search_block(
    configs: Sequence[Config], panel: Panel, metric: str, rf: np.ndarray | None
) -> np.ndarray:
    years = statistics.Years.of(panel.dates)
    measure = partial(
        getattr(statistics, metric), years, **({"rf": rf} if metric == "sharpe" else {})
    )

    def lead(config: Config, rates: np.ndarray) -> np.ndarray:
        trials = [config.replace(tc_buy=rate, tc_sell=rate) for rate in rates]
        own, index = measure(simulate(trials, panel, ("wealth", "index_wealth"))).T
        return statistics.ratio(own - index, index) if metric == "final_wealth" else own - index

    roots = [_first_root(partial(lead, config), _highest_rate(config, panel)) for config in configs]
    return np.array(roots)[:, None]


def _highest_rate(config: Config, panel: Panel) -> float:
    if config.extra_cost == NONE:
        return HIGHEST_RATE
    extra = panel.variables[config.extra_cost]
    return HIGHEST_RATE * (1 - extra.max(initial=0.0, where=extra < 1))


def _first_root(lead: Callable[[np.ndarray], np.ndarray], highest: float) -> float:
    # High rates are slower to solve, and rarely needed.
    rates = highest * SCAN[SCAN < USUAL_RATES]
    leads = lead(rates)
    if not leads[0] > NO_LEAD:
        return np.nan
    if not (leads <= 0).any():
        rates = highest * SCAN
        if not ((leads := lead(rates)) <= 0).any():
            return np.nan
    for _ in range(ROUNDS):
        behind = (leads <= 0).argmax()
        rates = np.linspace(rates[behind - 1], rates[behind], PARTS + 1)
        leads = lead(rates)
    behind = (leads <= 0).argmax()
    # The bracket is now so narrow that the lead is a straight line across it.
    return float(np.interp(0.0, leads[[behind, behind - 1]], rates[[behind, behind - 1]]))
