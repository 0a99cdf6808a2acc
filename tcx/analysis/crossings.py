"""The cost at which each configuration stops beating its index, for any kind of cost."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from tcx.analysis.roots import first_root
from tcx.configs.config import Config
from tcx.engine.panel import Panel
from tcx.engine.requirements import required_variables
from tcx.engine.schedules import Schedules
from tcx.engine.simulation import Simulation
from tcx.errors import ConfigError, TcxWarning, unknown_name
from tcx.market.schema import yields_of
from tcx.progress import counted, progress_bar
from tcx.results import statistics
from tcx.sweeps.mapping import Job, sharing_blocks
from tcx.sweeps.runs import runner_for

# With the whole years that each needs.
METRICS = {"sharpe": 2, "yearly_return": 1, "final_wealth": 0}
# A lead this small is rounding, as for a strategy that is the index under another name.
NO_LEAD = 1e-11
# Rungs to try at once: many where they share one walk through the market, and else few.
SHARED_RUNGS, SEPARATE_RUNGS = 36, 3


@dataclass(frozen=True)
class Dial:
    """A cost that can be turned up from 0."""

    name: str
    # The configuration at a setting.
    turned: Callable[[Config, float], Config]
    # The settings among which to look for the first crossing, from 0 up.
    ladder: Callable[[Config, Panel], np.ndarray]


@dataclass(frozen=True)
class Crossings:
    """By configuration. The setting is NaN if it is not ahead at 0, or never falls behind."""

    setting: np.ndarray
    # Of the list before any picks, on the last date.
    list_cap: np.ndarray
    # The metric, in words.
    measure: str


def crossings(
    market: xr.Dataset,
    configs: Mapping[str, Config],
    dial: Dial,
    metric: str,
    client: Any,
    progress: bool | None,
) -> Crossings:
    if metric not in METRICS:
        raise ConfigError(unknown_name("metric", metric, METRICS))
    # Any setting above 0 would do, to ask the market for what the trials need.
    turned = [dial.turned(config, 0.5) for config in configs.values()]
    distinct = {config: row for row, config in enumerate(dict.fromkeys(turned))}
    required_variables(market, distinct)
    rf = yields_of(market)
    _warn_if_undefined(dial, metric, market["date"].values, rf)
    runner = runner_for(client, progress)
    runner.load(market, distinct)

    found = np.empty((len(distinct), 2))
    job = Job(partial(_search_block, dial=dial, metric=metric, rf=rf), {"finding": 2})
    title = dial.name.capitalize()
    with progress_bar(title, total=len(distinct), unit="configs", progress=progress) as bar:
        runner.run(job, sharing_blocks(list(distinct), 1), found.__setitem__, bar.update)
    setting, list_cap = found[[distinct[config] for config in turned]].T
    note = " (risk-free rate of 0)" if metric == "sharpe" and rf is None else ""
    return Crossings(setting, list_cap, metric + note)


def _warn_if_undefined(dial: Dial, metric: str, dates: np.ndarray, rf: np.ndarray | None) -> None:
    years = statistics.Years.of(dates)
    if len(years) < METRICS[metric]:
        reason = f"needs {counted(METRICS[metric], 'whole year')}, and the market has {len(years)}"
    elif metric == "sharpe" and rf is not None and np.isnan(years.mean_yield(rf)):
        reason = "needs rf, which is missing for a whole year"
    else:
        return
    warnings.warn(
        f"Every {dial.name} is NaN, which says nothing about a crossing: {metric} {reason}. "
        'Try metric="final_wealth".',
        TcxWarning,
        stacklevel=4,
    )


def _search_block(
    configs: Sequence[Config], panel: Panel, dial: Dial, metric: str, rf: np.ndarray | None
) -> np.ndarray:
    years = statistics.Years.of(panel.dates)
    options = {"rf": rf} if metric == "sharpe" else {}
    measure = partial(getattr(statistics, metric), years, **options)

    def leads(schedules: Schedules, config: Config, settings: np.ndarray) -> np.ndarray:
        trials = [dial.turned(config, setting) for setting in settings.tolist()]
        simulation = Simulation(schedules, trials, index=True, turnover=False)
        own, index = (
            np.array([simulation.account(each).wealth() for each in side])
            for side in (trials, [trial.benchmark for trial in trials])
        )
        with np.errstate(all="ignore"):
            ours, theirs = measure(own), measure(index)
            lead = np.log(ours / theirs) if metric == "final_wealth" else ours - theirs
        # Ruin leaves the yearly statistics undefined, but not the verdict.
        return np.select([own[:, -1] == 0, index[:, -1] == 0], [-np.inf, np.inf], lead)

    found = []
    for config in configs:
        schedules = Schedules(panel, config)
        rungs = SEPARATE_RUNGS if config.band or config.market_share else SHARED_RUNGS
        lead = partial(leads, schedules, config)
        root = first_root(lead, dial.ladder(config, panel), rungs, noise=NO_LEAD)
        # The benchmark's walk has filled this in.
        found.append((root, schedules.benchmark.total_cap[-1]))
    return np.array(found)
