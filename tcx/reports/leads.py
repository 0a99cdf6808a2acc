"""How far configurations are ahead of their index, and what that depends on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tcx.analysis.crossings import NO_LEAD
from tcx.configs.axes import AXES, RATES
from tcx.configs.axes import axes_of as axes_in
from tcx.plot.names import axes_of, varying
from tcx.results.statistics import ratio

# The two rates stand for tc, which is missing where they differ.
COSTS = [axis.name for axis in axes_in("costs") if axis.name != "tc"]
YEARLY = "yearly_return"


@dataclass(frozen=True)
class Effect:
    """The mean gap in lead between an axis's best and worst value, other things equal."""

    axis: str
    best: Any
    worst: Any
    size: float


@dataclass(frozen=True)
class Leads:
    """By the best measure that the data has. Rows are labelled by their place in the results."""

    axes: pd.DataFrame
    lead: pd.Series
    metric: str
    # How many are left out, because they lost everything and so have no such measure.
    ruined: int = 0

    @classmethod
    def of(cls, results: xr.Dataset, summaries: xr.Dataset) -> "Leads":
        axes = axes_of(summaries)
        lead, metric = np.full(len(axes), np.nan), YEARLY
        if "excess_return" in summaries:
            lead = summaries["excess_return"].values
        if np.isnan(lead).all() and "date" in results.dims and "index_wealth" in results:
            last = results.isel(date=-1)
            if "wealth" in last:
                lead = ratio(last["wealth"].values, last["index_wealth"].values) - 1
                metric = "final_wealth"
        # With a signal or a band, the index strategy is not its own benchmark.
        is_benchmark = (axes["strategy"] == "index").to_numpy() & (np.abs(lead) <= NO_LEAD)
        wealth = summaries["final_wealth"].values if "final_wealth" in summaries else np.nan
        ruined = int((np.isnan(lead) & (wealth == 0)).sum())
        return cls(axes, pd.Series(lead), metric, ruined).where(~is_benchmark & ~np.isnan(lead))

    def where(self, keep: Any) -> "Leads":
        return Leads(self.axes[keep], self.lead[keep], self.metric, self.ruined)

    def __len__(self) -> int:
        return len(self.lead)

    @property
    def ahead(self) -> pd.Series:
        return self.lead > NO_LEAD

    @property
    def measure(self) -> str:
        return "mean yearly return" if self.metric == YEARLY else "final wealth"

    @cached_property
    def _costs(self) -> pd.DataFrame:
        return self.axes[[name for name in COSTS if name in self.axes]]

    @cached_property
    def _is_free(self) -> pd.Series:
        free = [0 if AXES[name].is_rate else AXES[name].default for name in self._costs]
        return (self._costs == free).all(axis=1)

    def before_costs(self) -> "Leads":
        return self.where(self._is_free)

    def at_usual_costs(self) -> "Leads":
        """Those at the costs that most were run with, and of several such at the middle ones."""
        if self._is_free.all():
            return self
        paying = self.where(~self._is_free)
        level = paying._costs.groupby(list(paying._costs)).ngroup()
        commonest = level.mode()
        return paying.where(level == commonest.iloc[(len(commonest) - 1) // 2])

    def break_evens(self) -> pd.Series:
        """By strategy, the rate that ends each setting's lead: inf if none of those run does.

        A lead is nearly linear in the rate, so it is interpolated.
        """
        if "tc" not in self.axes or self.axes["tc"].isna().any():
            return pd.Series(dtype=float)
        table = self.axes[["strategy", "tc"]].assign(
            lead=self.lead, ahead=self.ahead, setting=_settings(self.axes, RATES)
        )
        table = table.sort_values(["setting", "tc"])
        by_setting = table.groupby("setting")
        table["held"] = by_setting["ahead"].cummin()
        last_ahead = table[table["held"]].groupby("setting").last()
        first_behind = table[~table["held"]].groupby("setting").first().reindex(last_ahead.index)
        share = last_ahead["lead"] / (last_ahead["lead"] - first_behind["lead"])
        rates = last_ahead["tc"] + share * (first_behind["tc"] - last_ahead["tc"])
        compared = by_setting.size().reindex(last_ahead.index) > 1
        return rates.fillna(np.inf).set_axis(last_ahead["strategy"])[compared.to_numpy()]

    def largest_effect(self) -> Effect | None:
        effects = filter(None, map(self._effect, varying(self.axes, without=["strategy"])))
        return max(effects, key=lambda effect: effect.size, default=None)

    def _effect(self, name: str) -> Effect | None:
        table = pd.DataFrame(
            {"value": self.axes[name], "lead": self.lead, "setting": _settings(self.axes, [name])}
        ).dropna()
        # Only settings that were run at every value compare like with like.
        values = table.groupby("setting")["value"].transform("nunique")
        means = table[values == table["value"].nunique()].groupby("value")["lead"].mean()
        if len(means) < 2:
            return None
        return Effect(name, means.idxmax(), means.idxmin(), means.max() - means.min())


def _settings(axes: pd.DataFrame, without: Any) -> np.ndarray:
    """A number for each combination of the other axes."""
    others = varying(axes, without=without)
    return axes.groupby(others, dropna=False).ngroup().to_numpy() if others else np.zeros(len(axes))
