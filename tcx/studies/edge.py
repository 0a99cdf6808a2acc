"""Keeping the edge: the ways of trading less that the study tries, and their results."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from tcx.analysis.capacity import capacity
from tcx.analysis.significance import significance
from tcx.configs.config import IMPACT
from tcx.configs.grids import grids
from tcx.configs.index import DIM
from tcx.configs.values import FREQUENCIES
from tcx.derive.costs import impact
from tcx.engine.sharing import shared_scans
from tcx.errors import MarketError
from tcx.plot.words import in_words
from tcx.results.summaries import summary
from tcx.sweeps.runs import sweep

STRATEGIES, RATE = ("equal", "entropy"), 0.005
SERIES = ("wealth", "index_wealth", "cost", "turnover")
# How many market dates a month usually has.
DATES_IN_A_MONTH = {"daily": 21, "weekly": 4}
FUND_SIZES = (0.0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)
NO_LIQUIDITY = (
    "Capacity is left out, because the market has neither traded_value nor impact. "
    "tcx ingest --liquidity stores what it needs."
)


@dataclass(frozen=True)
class Setting:
    """How the 100 largest stocks are traded."""

    trade: str
    renew: str = "monthly"
    offset: int = 0
    lag: int = 0
    buffer: float = 0
    speed: float = 1
    band: float = 0
    tc: float = RATE

    def departures(self, plain: "Setting") -> list[str]:
        # A band is named before the buffer that goes with it.
        names = ("trade", "renew", "speed", "band", "buffer")
        return [name for name in names if getattr(self, name) != getattr(plain, name)]

    def in_words(self, plain: "Setting") -> str:
        return in_words(vars(self), self.departures(plain) or ["trade"])


@dataclass(frozen=True)
class Trials:
    plain: Setting
    # By the name of their kind, each from mild to strong.
    savings: Mapping[str, list[Setting]]
    # Before costs, without a lag and with one.
    lags: list[Setting]
    days: list[Setting]

    @classmethod
    def at(cls, frequency: str) -> "Trials":
        plain = Setting(frequency)
        savings = {
            "slower trading": [
                Setting(name, name if times < FREQUENCIES["monthly"] else "monthly")
                for name, times in FREQUENCIES.items()
                if times < FREQUENCIES[frequency]
            ],
            "band": [replace(plain, band=band) for band in (0.05, 0.1, 0.2, 0.4)],
            "partial trades": [replace(plain, speed=speed) for speed in (0.5, 0.1, 0.02)],
            "buffer": [replace(plain, buffer=buffer) for buffer in (0.1, 0.25, 0.5)],
            "20% band and a buffer": [replace(plain, band=0.2, buffer=x) for x in (0.1, 0.25, 0.5)],
        }
        lags = [replace(plain, tc=0, lag=lag) for lag in (0, 1)]
        days = [Setting("monthly", offset=n) for n in range(DATES_IN_A_MONTH.get(frequency, 0))]
        return cls(plain, savings, lags, days)

    @property
    def candidates(self) -> list[Setting]:
        return [self.plain, *(setting for kind in self.savings.values() for setting in kind)]

    @property
    def distinct(self) -> list[Setting]:
        return list(dict.fromkeys([*self.candidates, *self.lags, *self.days]))


@dataclass(frozen=True)
class Edge:
    trials: Trials
    results: xr.Dataset
    # The summary, with the intervals and p-values.
    table: xr.Dataset

    @classmethod
    def run(cls, market: xr.Dataset, frequency: str, **how: Any) -> "Edge":
        trials = Trials.at(frequency)
        configs = grids({"strategy": s, **vars(x)} for s in STRATEGIES for x in trials.distinct)
        results = sweep(market, configs, variables=SERIES, **how)
        tests = significance(results).drop_vars("excess_return")
        table = summary(results).assign({name: tests[name].variable for name in tests})
        return cls(trials, results, table)

    def row(self, strategy: str, setting: Setting) -> int:
        settings = self.trials.distinct
        return STRATEGIES.index(strategy) * len(settings) + settings.index(setting)

    def values(self, name: str, strategy: str, settings: list[Setting]) -> np.ndarray:
        return self.table[name].values[[self.row(strategy, setting) for setting in settings]]

    def best(self, strategy: str) -> Setting:
        candidates = self.trials.candidates
        excess = self.values("excess_return", strategy, candidates)
        return candidates[np.nan_to_num(excess, nan=-np.inf).argmax()]


@dataclass(frozen=True)
class Capacity:
    """Of each strategy's best setting."""

    results: xr.Dataset
    found: xr.Dataset

    @classmethod
    def run(cls, market: xr.Dataset, edge: Edge, **how: Any) -> "Capacity | str":
        """Or why there is none. The rest of the study does not need these variables to be sound."""
        if not {IMPACT, "traded_value"} & set(market.variables):
            return NO_LIQUIDITY
        configs = grids(
            {"strategy": strategy, **vars(edge.best(strategy)), "market_share": FUND_SIZES}
            for strategy in STRATEGIES
        )
        try:
            if IMPACT not in market.variables:
                market = market.assign({IMPACT: impact(market)})
            with shared_scans(market):
                results = sweep(market, configs, variables=SERIES, **how)
                return cls(results, capacity(market, configs, "yearly_return", **how))
        except MarketError as error:
            return f"Capacity is left out. {error}"

    def of(self, strategy: str) -> tuple[float, float]:
        """As a share of the list's cap, and in the units of cap."""
        found = self.found.isel({DIM: STRATEGIES.index(strategy)})
        return found["market_share"].item(), found["size"].item()
