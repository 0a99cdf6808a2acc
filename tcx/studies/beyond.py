"""The study's additions to the paper: break-even rates, attribution and significance."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from tcx.analysis.crossings import NO_LEAD
from tcx.configs.axes import AXES
from tcx.plot.histories import TERM_COLOURS
from tcx.plot.words import in_words
from tcx.reports.documents import Cell, Table
from tcx.reports.findings import LEVEL, p_value
from tcx.reports.leads import Leads
from tcx.studies.experiments import RATES, Portfolio, Portfolios

_USUAL = Portfolio("index").axes
USUAL_SETTING = f"Unless named: {in_words(_USUAL, ['d', 'trade', 'renew'])}."


def setting(portfolio: Portfolio) -> str:
    """
    >>> setting(Portfolio("equal", d=300, tc=0.01))
    'equal weight, 300 largest stocks'
    """
    axes = portfolio.axes
    named = [n for n in ("d", "trade", "renew", "alpha") if axes.get(n) != _USUAL.get(n)]
    return in_words(axes, ["strategy", *named])


def break_even_table(
    contenders: Portfolios, leads: Leads, rates: np.ndarray, notes: Sequence[str]
) -> Table:
    body = []
    for portfolio, row, rate in zip(contenders, _by_rate(contenders, leads), rates, strict=True):
        no_rate = "not ahead" if not (row > NO_LEAD).any() else "none found"
        body.append(
            [
                Cell(setting(portfolio)),
                *(Cell(f"{100 * x:+.2f}", mark="ahead" * bool(x > NO_LEAD)) for x in row),
                Cell(no_rate if np.isnan(rate) else f"{rate:.3%}"),
            ]
        )
    unit = "points a year" if leads.metric == "yearly_return" else "% of its final wealth"
    return Table(
        "",
        "Leads and break-even rates",
        f"The break-even rate is the cost rate at which a portfolio's {leads.measure} falls to "
        "its index's, when both pay it. It is found by root search and is not one of the paper's "
        "tables.",
        [
            [Cell(""), Cell(f"Lead over the index ({unit})", span=len(RATES)), Cell("")],
            [
                Cell("Portfolio"),
                *(Cell(f"at {AXES['tc'].show(rate)}") for rate in RATES),
                Cell("Break-even"),
            ],
        ],
        body,
        notes=["Shaded cells are ahead of the index.", USUAL_SETTING, *notes],
    )


def ends_of_leads(contenders: Portfolios, leads: Leads, rates: np.ndarray) -> pd.Series:
    """The break-even rates by strategy, for those that lead before costs: inf if they always do."""
    strategies = pd.Index([portfolio.strategy for portfolio in contenders])
    return pd.Series(rates, strategies).fillna(np.inf)[_by_rate(contenders, leads)[:, 0] > NO_LEAD]


def _by_rate(contenders: Portfolios, leads: Leads) -> np.ndarray:
    """`leads` has a row for each contender at each of RATES, in that order."""
    everyone = leads.lead.reindex(range(len(contenders) * len(RATES)))
    return everyone.to_numpy().reshape(-1, len(RATES))


def significance_table(
    contests: Portfolios, tests: xr.Dataset, tried: int, notes: Sequence[str]
) -> Table:
    """`tests` has a row for each of `contests`."""
    columns = (
        tests[n].values for n in ("excess_return", "ci_low", "ci_high", "p_value", "p_adjusted")
    )
    body = [
        [
            Cell(setting(portfolio) if portfolio.tc == RATES[0] else ""),
            Cell(AXES["tc"].show(portfolio.tc)),
            Cell(f"{100 * excess:+.2f}"),
            Cell(f"{100 * low:+.2f} to {100 * high:+.2f}"),
            Cell(p_value(single)),
            Cell(p_value(adjusted), mark="ahead" * bool(adjusted < LEVEL and excess > 0)),
        ]
        for portfolio, excess, low, high, single, adjusted in zip(contests, *columns, strict=True)
    ]
    headings = ("Portfolio", "Cost rate", "Excess return", "95% interval", "p", "Adjusted p")
    return Table(
        "",
        "Significance of the excess returns",
        "Mean yearly excess returns in points, with two-sided bootstrap tests over calendar "
        f"years. The adjusted p allows for all {tried} configurations tried.",
        [[Cell(heading) for heading in headings]],
        body,
        stubs=2,
        notes=[f"Shaded cells are leads with an adjusted p below {LEVEL}.", USUAL_SETTING, *notes],
    )


def attribution_caption(terms: xr.Dataset) -> str:
    caption = (
        "The log of wealth over index wealth, split into the change in the generating function, "
        "the gain from rebalancing, leakage through changes of the list and of share counts, "
        "dividends and costs. Gains are stacked above 0 and losses below."
    )
    last = terms.isel(date=-1)
    if np.isnan(last["total"]):
        return caption
    parts = ", ".join(f"{name} {float(last[name]):+.3f}" for name in TERM_COLOURS)
    return f"{caption} At the end: {parts}, for a total of {float(last['total']):+.3f}."
