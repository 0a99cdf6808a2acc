"""Run a block of configurations, computing once whatever they share.

schedule (list, calendar, drift) -> targets (strategy, parameters) -> ledger (rates)
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tcx.configs.config import Config
from tcx.configs.strategies import BUILT_IN
from tcx.engine.ledgers import Account, Ledger, Rates, Surcharges
from tcx.engine.panel import Panel
from tcx.engine.schedules import Schedule, Tile
from tcx.engine.targets import MovingAverages, Targets, dynamic_alpha
from tcx.kernels.trading import INITIAL_WEALTH

# Called with each tile and one configuration's targets on it.
Observer = Callable[[Tile, np.ndarray], None]


class Simulation:
    """Configurations that have the same schedule, with their baselines and, if wanted, indexes."""

    def __init__(
        self,
        schedule: Schedule,
        configs: Collection[Config],
        *,
        index: bool,
        turnover: bool,
        observers: Mapping[Config, Observer] | None = None,
    ) -> None:
        self.schedule = schedule
        self._turnover, self._observers = turnover, observers or {}
        self._ledgers: dict[tuple[Any, str], Ledger] = {}
        self._dynamic_alphas: dict[Config, np.ndarray] = {}
        self._run([*map(baseline_of, configs), *map(index_of, configs if index else ())])
        # Dynamic alpha follows the baseline's costs, so it needs a second walk.
        for config in filter(_is_dynamic, configs):
            baseline = self.account(baseline_of(config))
            costs = baseline.cost_relative_to(baseline)
            self._dynamic_alphas[config] = dynamic_alpha(schedule, config, costs)
        if self._dynamic_alphas:
            self._run(list(self._dynamic_alphas))

    def account(self, config: Config) -> Account:
        return Account(self._ledgers[_weights_key(config), config.extra_cost], _rates(config))

    def alpha(self, config: Config) -> np.ndarray:
        if _is_dynamic(config):
            return self._dynamic_alphas[config]
        return np.full(len(self.schedule.trades), np.nan if config.alpha is None else config.alpha)

    def _run(self, configs: Sequence[Config]) -> None:
        schedule, averages = self.schedule, MovingAverages(self.schedule)
        targets: dict[Any, Targets] = {}
        rates: dict[Any, dict[str, set[Rates]]] = defaultdict(lambda: defaultdict(set))
        highest: dict[str, float] = defaultdict(float)
        for config in configs:
            if (key := _weights_key(config)) not in targets:
                targets[key] = Targets(schedule, config, self.alpha(config), averages)
            rates[key][config.extra_cost].add(_rates(config))
            highest[config.extra_cost] = max(highest[config.extra_cost], *_rates(config))
        for key, by_extra in rates.items():
            for extra, pairs in by_extra.items():
                self._ledgers[key, extra] = Ledger(schedule, sorted(pairs), turnover=self._turnover)

        for tile in schedule.tiles():
            surcharges = {
                name: Surcharges.on(schedule, tile, name, highest[name]) for name in highest
            }
            for key, weights_on in targets.items():
                weights = weights_on(tile)
                for extra in rates[key]:
                    self._ledgers[key, extra].advance(tile, weights, surcharges[extra])
                for config, observe in self._observers.items():
                    if _weights_key(config) == key:
                        observe(tile, weights)


@dataclass(frozen=True)
class _Outcome:
    simulation: Simulation
    config: Config
    account: Account


def _relative_cost(outcome: _Outcome) -> np.ndarray:
    baseline = outcome.account
    if _is_dynamic(outcome.config):
        baseline = outcome.simulation.account(baseline_of(outcome.config))
    return outcome.account.cost_relative_to(baseline)


def _cap_index(outcome: _Outcome) -> np.ndarray:
    total = outcome.simulation.schedule.total_cap
    return INITIAL_WEALTH * (total / total[0])


_FORMULAS: dict[str, Callable[[_Outcome], np.ndarray]] = {
    "wealth": lambda outcome: outcome.account.wealth(),
    "cost": lambda outcome: outcome.account.cost(),
    "dividends": lambda outcome: outcome.account.dividends(),
    "turnover": lambda outcome: outcome.account.turnover(),
    "index_wealth": lambda outcome: outcome.simulation.account(index_of(outcome.config)).wealth(),
    "cap_index": _cap_index,
    "relative_cost": _relative_cost,
    "effective_alpha": lambda outcome: outcome.simulation.alpha(outcome.config),
}


def daily_results(
    simulation: Simulation, config: Config, variables: Sequence[str]
) -> Iterator[np.ndarray]:
    outcome = _Outcome(simulation, config, simulation.account(config))
    return (_FORMULAS[name](outcome) for name in variables)


def simulate(configs: Sequence[Config], panel: Panel, variables: Sequence[str]) -> np.ndarray:
    """Daily results as (config, variable, date)."""
    # Each variable is contiguous, as the stores and the Datasets want it.
    results = np.empty((len(variables), len(configs), len(panel.dates))).swapaxes(0, 1)
    for rows in by_schedule(configs):
        simulation = Simulation(
            Schedule(panel, configs[rows[0]]),
            [configs[row] for row in rows],
            index="index_wealth" in variables,
            turnover="turnover" in variables,
        )
        for row in rows:
            for column, values in enumerate(daily_results(simulation, configs[row], variables)):
                results[row, column] = values
    return results


def likeliest_to_fail(configs: Sequence[Config]) -> list[Config]:
    """For each strategy and extra cost, the configuration with the shortest list."""
    longest_first = sorted(configs, key=lambda c: (-c.d, c.trade == "daily"))
    return list({(config.strategy, config.extra_cost): config for config in longest_first}.values())


def rehearse(configs: Sequence[Config], panel: Panel) -> np.ndarray:
    """Raise whatever running `configs` would, and keep nothing."""
    for config in configs:
        Simulation(Schedule(panel, config), [config], index=False, turnover=False)
    return np.zeros((len(configs), 1))


def by_schedule(configs: Sequence[Config]) -> list[list[int]]:
    """The positions of `configs`, grouped by schedule."""
    groups = defaultdict(list)
    for position, config in enumerate(configs):
        groups[config.schedule].append(position)
    return list(groups.values())


def baseline_of(config: Config) -> Config:
    return replace(config, beta=0.0) if _is_dynamic(config) else config


def index_of(config: Config) -> Config:
    return replace(
        config,
        strategy="index",
        rule=BUILT_IN["index"],
        p=None,
        alpha=None,
        delta=None,
        beta=None,
        xi=None,
    )


def _is_dynamic(config: Config) -> bool:
    return bool(config.beta)


def _rates(config: Config) -> Rates:
    return config.tc_buy, config.tc_sell


def _weights_key(config: Config) -> Any:
    """Equal for configurations of a schedule that have the same targets."""
    return (
        config if _is_dynamic(config) else (config.strategy, config.p, config.alpha, config.delta)
    )
