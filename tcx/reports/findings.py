"""Which portfolios beat their index at which rate, in sentences."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from tcx.analysis.break_even import NO_LEAD
from tcx.configs.axes import AXES, RATES
from tcx.plot.names import axes_of, names_of, varying
from tcx.results.statistics import ratio

MOST_CLAUSES = 6
MOST_STRATEGIES = 12


@dataclass(frozen=True)
class Leads:
    """How far each configuration is ahead of its index, by the best measure that the data has."""

    axes: pd.DataFrame
    lead: pd.Series
    metric: str

    @classmethod
    def of(cls, results: xr.Dataset, summaries: xr.Dataset) -> "Leads":
        axes = axes_of(summaries)
        lead, metric = np.full(len(axes), np.nan), "yearly_return"
        if "excess_return" in summaries:
            lead = summaries["excess_return"].values
        if np.isnan(lead).all() and "date" in results.dims and "index_wealth" in results:
            last = results.isel(date=-1)
            if "wealth" in last:
                lead = ratio(last["wealth"].values, last["index_wealth"].values) - 1
                metric = "final_wealth"
        contends = (axes["strategy"] != "index").to_numpy() & ~np.isnan(lead)
        return cls(axes[contends], pd.Series(lead)[contends], metric)

    @property
    def measure(self) -> str:
        return "mean yearly return" if self.metric == "yearly_return" else "final wealth"

    def amount(self, lead: float) -> str:
        if self.metric == "yearly_return":
            return f"{100 * lead:+.2f} points a year"
        return f"{lead:+.2%} of the index's final wealth"

    def definition(self) -> str:
        return (
            f"A portfolio counts as ahead if its {self.measure} is above that of the index with "
            "the same list, calendar and costs."
        )

    def by_strategy(self) -> dict[str, str]:
        """For each strategy, in how many of its settings it is ahead at each rate."""
        ahead = self.lead > NO_LEAD
        rates = _rate_names(self.axes)
        sentences = {}
        for strategy, rows in itertools.islice(self._strategies(), MOST_STRATEGIES):
            tally = ahead[rows.index].groupby(rates, observed=True).agg(["sum", "size"])
            runs = [
                _clause(n, of, [row[0] for row in run])
                for (n, of), run in itertools.groupby(tally.itertuples(), key=lambda row: row[1:])
            ]
            if len(runs) > MOST_CLAUSES:
                at = np.linspace(0, len(tally) - 1, MOST_CLAUSES).round().astype(int)
                runs = [_clause(n, of, [rate]) for rate, n, of in tally.iloc[at].itertuples()]
            text = ", ".join(runs).replace(", ahead in", ", in")
            sentences[strategy] = f"The {strategy} strategy is {text}."
        return sentences

    def turns(self) -> dict[str, str]:
        """For each strategy, between which of the rates that were run a lead is lost."""
        if self.axes["tc"].isna().any():
            return {}
        show, sentences = AXES["tc"].show, {}
        for strategy, rows in itertools.islice(self._strategies(), MOST_STRATEGIES):
            rows = rows.sort_values("tc")
            settings = np.array(names_of(rows, varying(rows, without=RATES)))
            table = pd.DataFrame({"tc": rows["tc"], "ahead": self.lead[rows.index] > NO_LEAD})
            before = table.groupby(settings).shift()
            lost = before["ahead"].eq(True) & ~table["ahead"]
            if lost.any():
                low, high = show(before["tc"][lost].min()), show(table["tc"][lost].max())
                sentences[strategy] = f"Where a lead is lost, it is between {low} and {high}."
        return sentences

    def extremes(self) -> list[str]:
        if len(self.lead) < 2:
            return [f"Against the index that is {self.amount(lead)}." for lead in self.lead]
        names = list(dict.fromkeys(["strategy", *varying(self.axes)]))
        best, worst = names_of(self.axes.loc[[self.lead.idxmax(), self.lead.idxmin()]], names)
        return [
            f"Against its index, the best result is {self.amount(self.lead.max())} ({best}) and "
            f"the worst {self.amount(self.lead.min())} ({worst})."
        ]

    def _strategies(self) -> "pd.api.typing.DataFrameGroupBy":
        return self.axes.groupby("strategy", sort=False)


def _rate_names(axes: pd.DataFrame) -> pd.Series:
    """Ordered from cheap to dear."""
    show = AXES["tc"].show
    pairs = list(zip(axes["tc_buy"], axes["tc_sell"], strict=True))
    names = {
        (buy, sell): show(buy) if buy == sell else f"{show(buy)} to buy and {show(sell)} to sell"
        for buy, sell in sorted(set(pairs), key=lambda pair: (sum(pair), pair))
    }
    ordered = pd.Categorical([names[pair] for pair in pairs], list(dict.fromkeys(names.values())))
    return pd.Series(ordered, axes.index)


def _clause(ahead: int, settings: int, rates: list[str]) -> str:
    """
    >>> _clause(1, 3, ["0%"]), _clause(0, 1, ["0.5%", "1%"])
    ('ahead in 1 of 3 settings at a rate of 0%', 'not ahead at rates of 0.5% and 1%')
    """
    count = f"ahead in {ahead:,} of {settings:,} settings"
    verdict = count if settings > 1 else "ahead" if ahead else "not ahead"
    if len(rates) > 2:
        return f"{verdict} at the {len(rates)} rates from {rates[0]} to {rates[-1]}"
    return f"{verdict} at {'rates' if len(rates) > 1 else 'a rate'} of {' and '.join(rates)}"
