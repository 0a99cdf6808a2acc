"""Run a block of configurations, computing once whatever they share.

list and calendar -> schedule (picks, drift) -> targets (strategy, parameters) -> ledger (costs)
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tcx.configs.config import IMPACT, Config
from tcx.configs.values import NONE
from tcx.engine.ledgers import Account, Ledger, Surcharges
from tcx.engine.panel import Panel
from tcx.engine.schedules import UNUSED, Schedule, Schedules, Tile
from tcx.engine.targets import MovingAverages, Targets, dynamic_alpha
from tcx.kernels.accounts import INITIAL_WEALTH

# Called with each tile, at the schedule's full width, and the weights after each of its trades.
Observer = Callable[[Tile, np.ndarray], None]
Item = TypeVar("Item")

# Ledgers take a few arrays along the dates for each configuration.
MOST_AT_ONCE = 128


class Simulation:
    """Configurations with the same `Config.schedule`, their baselines and, if wanted, indexes."""

    def __init__(
        self,
        schedules: Schedules,
        configs: Collection[Config],
        *,
        index: bool,
        turnover: bool,
        observers: Mapping[Config, Observer] | None = None,
    ) -> None:
        self.schedules = schedules
        self._turnover, self._observers = turnover, observers or {}
        self._ledgers: dict[Config, Ledger] = {}
        self._dynamic_alphas: dict[Config, np.ndarray] = {}
        self._has_list_cap = False
        indexes = [config.benchmark for config in configs] if index else []
        groups = grouped([*indexes, *configs], Schedules.key)
        # The benchmark's walk gives the list's total cap, which price impact on picks needs.
        for key in sorted(groups, key=lambda key: (key is not None, str(key))):
            self._run(schedules.of(groups[key][0]), groups[key], set(configs))

    def account(self, config: Config) -> Account:
        return Account(self._ledgers[config], (config.tc_buy, config.tc_sell))

    def alpha(self, config: Config) -> np.ndarray:
        if config.beta:
            return self._dynamic_alphas[config]
        dates = len(self.schedules.panel.dates)
        return np.full(dates, np.nan if config.alpha is None else config.alpha)

    def list_cap(self) -> np.ndarray:
        """By date, the total cap of the active stocks of the list before any picks."""
        if not self._has_list_cap:
            self._walk(self.schedules.benchmark, [], set())
        return self.schedules.benchmark.total_cap

    @cached_property
    def cap_index(self) -> np.ndarray:
        return INITIAL_WEALTH * (self.list_cap() / self.list_cap()[0])

    def _run(self, schedule: Schedule, configs: Sequence[Config], asked: set[Config]) -> None:
        self._walk(schedule, list(map(baseline_of, configs)), asked)
        # Dynamic alpha follows the baseline's costs, so it needs a second walk.
        if dynamic := [config for config in configs if config.beta]:
            for config in dynamic:
                baseline = self.account(baseline_of(config))
                costs = baseline.cost_relative_to(baseline)
                self._dynamic_alphas[config] = dynamic_alpha(schedule, config, costs)
            self._walk(schedule, dynamic, asked)

    def _walk(self, schedule: Schedule, configs: Sequence[Config], asked: set[Config]) -> None:
        kinds = grouped(configs, lambda c: Ledger.needs_no_tiles(c) and c not in self._observers)
        for sharing in grouped(kinds[True], Targets.key).values():
            self._open(schedule, sharing, asked)[0].walk(schedule)
        if kinds[False] or not configs:
            self._walk_in_tiles(schedule, kinds[False], asked)
        self._has_list_cap |= schedule is self.schedules.benchmark

    def _walk_in_tiles(
        self, schedule: Schedule, configs: Sequence[Config], asked: set[Config]
    ) -> None:
        is_benchmark = schedule is self.schedules.benchmark
        has_impact = any(config.market_share for config in configs)
        list_cap = self.list_cap() if has_impact and not is_benchmark else schedule.total_cap
        charged = sorted(
            {c.extra_cost for c in configs} - {NONE} | ({IMPACT} if has_impact else set())
        )
        averages = MovingAverages(schedule)
        work = [
            (
                Targets(schedule, sharing[0], self.alpha(sharing[0]), averages),
                [
                    self._open(schedule, each, asked)
                    for each in grouped(sharing, Ledger.key).values()
                ],
            )
            for sharing in grouped(configs, Targets.key).values()
        ]
        for tile in schedule.tiles(full_width=bool(self._observers)):
            surcharges = {name: Surcharges.on(schedule, tile, name) for name in charged}
            for targets_on, ledgers in work:
                targets = targets_on(tile)
                for ledger, observers in ledgers:
                    landed = np.empty(targets.shape) if observers else UNUSED
                    ledger.advance(schedule, tile, targets, surcharges, list_cap, landed)
                    for observe in observers:
                        observe(tile, landed)

    def _open(
        self, schedule: Schedule, configs: Sequence[Config], asked: set[Config]
    ) -> tuple[Ledger, list[Observer]]:
        rates = sorted({(config.tc_buy, config.tc_sell) for config in configs})
        turnover = self._turnover and not asked.isdisjoint(configs)
        ledger = Ledger(schedule, configs[0], rates, turnover=turnover)
        self._ledgers |= dict.fromkeys(configs, ledger)
        return ledger, [observe for config, observe in self._observers.items() if config in configs]


class _Outcome(NamedTuple):
    simulation: Simulation
    config: Config
    account: Account


def _relative_cost(outcome: _Outcome) -> np.ndarray:
    baseline = outcome.account
    if outcome.config.beta:
        baseline = outcome.simulation.account(baseline_of(outcome.config))
    return outcome.account.cost_relative_to(baseline)


_FORMULAS: dict[str, Callable[[_Outcome], np.ndarray]] = {
    "wealth": lambda outcome: outcome.account.wealth(),
    "cost": lambda outcome: outcome.account.cost(),
    "dividends": lambda outcome: outcome.account.dividends(),
    "turnover": lambda outcome: outcome.account.turnover(),
    "index_wealth": lambda outcome: outcome.simulation.account(outcome.config.benchmark).wealth(),
    "cap_index": lambda outcome: outcome.simulation.cap_index,
    "relative_cost": _relative_cost,
    "effective_alpha": lambda outcome: outcome.simulation.alpha(outcome.config),
}


def daily_results(
    simulation: Simulation, config: Config, variables: Sequence[str]
) -> list[np.ndarray]:
    outcome = _Outcome(simulation, config, simulation.account(config))
    return [_FORMULAS[name](outcome) for name in variables]


def daily_rows(
    configs: Sequence[Config], panel: Panel, variables: Sequence[str]
) -> Iterator[tuple[int, list[np.ndarray]]]:
    """Each configuration's position and its daily results, in any order and in bounded memory."""
    index, turnover = "index_wealth" in variables, "turnover" in variables
    for rows in by_schedule(configs):
        schedules = Schedules(panel, configs[rows[0]])
        for part in np.array_split(rows, -(-len(rows) // MOST_AT_ONCE)):
            simulation = Simulation(
                schedules, [configs[row] for row in part], index=index, turnover=turnover
            )
            for row in part.tolist():
                yield row, daily_results(simulation, configs[row], variables)


def simulate(configs: Sequence[Config], panel: Panel, variables: Sequence[str]) -> np.ndarray:
    """Daily results as (config, variable, date)."""
    # Each variable is contiguous, as the stores and the Datasets want it.
    results = np.empty((len(variables), len(configs), len(panel.dates))).swapaxes(0, 1)
    for row, daily in daily_rows(configs, panel, variables):
        for column, values in enumerate(daily):
            results[row, column] = values
    return results


def likeliest_to_fail(configs: Sequence[Config]) -> list[Config]:
    """For each strategy and extra cost, the configuration with the shortest list."""
    longest_first = sorted(configs, key=lambda c: (-c.d, c.trade == "daily"))
    return list({(config.strategy, config.extra_cost): config for config in longest_first}.values())


def rehearse(configs: Sequence[Config], panel: Panel) -> np.ndarray:
    """Raise whatever running `configs` would, and keep nothing."""
    for config in configs:
        Simulation(Schedules(panel, config), [config], index=False, turnover=False)
    return np.zeros((len(configs), 1))


def by_schedule(configs: Sequence[Config]) -> list[list[int]]:
    """The positions of `configs`, grouped by schedule."""
    return list(grouped(range(len(configs)), lambda row: configs[row].schedule).values())


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> dict[Any, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def baseline_of(config: Config) -> Config:
    return config.replace(beta=0.0) if config.beta else config
