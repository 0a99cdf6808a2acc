"""The study's additions to the paper: break-even rates, attribution and significance."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from tcx.analysis.break_even import NO_LEAD
from tcx.configs.axes import AXES
from tcx.plot.histories import TERM_COLOURS
from tcx.plot.names import name_of
from tcx.reports.documents import Cell, Table
from tcx.reports.findings import Leads
from tcx.studies.experiments import RATES, Portfolio, Portfolios

LEVEL = 0.05
_USUAL = Portfolio("index").axes
USUAL_SETTING = f"Unless named: {name_of(_USUAL, ['d', 'trade', 'renew'])}."


def setting(portfolio: Portfolio) -> str:
    """
    >>> setting(Portfolio("equal", d=300, tc=0.01))
    'equal, d=300'
    """
    axes = portfolio.axes
    named = [n for n in ("d", "trade", "renew", "alpha") if axes.get(n) != _USUAL.get(n)]
    return name_of(axes, ["strategy", *named])


def break_even_table(
    contenders: Portfolios, leads: Leads, rates: xr.DataArray, notes: Sequence[str]
) -> Table:
    """`leads` has a row for each contender at each of RATES, in that order."""
    ahead_by = leads.lead.reindex(range(len(contenders) * len(RATES))).to_numpy()
    body = []
    for portfolio, row in zip(contenders, ahead_by.reshape(-1, len(RATES)), strict=True):
        rate = float(rates.sel(portfolio.axes))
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


def break_even_sentence(strategy: str, contenders: Portfolios, rates: xr.DataArray) -> str:
    found = {p: float(rates.sel(p.axes)) for p in contenders if p.strategy == strategy}
    ranked = sorted((p for p in found if not np.isnan(found[p])), key=found.__getitem__)
    if not ranked:
        return ""
    low, high = (f"{found[p]:.2%} ({setting(p)})" for p in (ranked[0], ranked[-1]))
    if len(ranked) == 1:
        return f"Its lead ends at a rate of {low}."
    return f"Where it leads, the lead ends at a rate between {low} and {high}."


def significance_table(contenders: Portfolios, tests: xr.Dataset, notes: Sequence[str]) -> Table:
    body = []
    for portfolio in contenders:
        for rate in RATES:
            test = replace(portfolio, tc=rate).within(tests)
            excess, low, high = (
                100 * float(test[n]) for n in ("excess_return", "ci_low", "ci_high")
            )
            body.append(
                [
                    Cell(setting(portfolio) if rate == RATES[0] else ""),
                    Cell(AXES["tc"].show(rate)),
                    Cell(f"{excess:+.2f}"),
                    Cell(f"{low:+.2f} to {high:+.2f}"),
                    Cell(_p_value(float(test["p_value"]))),
                    Cell(
                        _p_value(adjusted := float(test["p_adjusted"])),
                        mark="ahead" * (adjusted < LEVEL and excess > 0),
                    ),
                ]
            )
    headings = ("Portfolio", "Cost rate", "Excess return", "95% interval", "p", "Adjusted p")
    return Table(
        "",
        "Significance of the excess returns",
        "Mean yearly excess returns in points, with two-sided bootstrap tests over calendar "
        f"years. The adjusted p allows for all {tests.sizes['config']} configurations tried.",
        [[Cell(heading) for heading in headings]],
        body,
        stubs=2,
        notes=[f"Shaded cells are leads with an adjusted p below {LEVEL}.", USUAL_SETTING, *notes],
    )


def significance_sentence(contests: Portfolios, tests: xr.Dataset) -> str:
    rows = [portfolio.within(tests) for portfolio in contests]
    ahead = [row for row in rows if row["excess_return"] > NO_LEAD]
    if not ahead:
        return ""
    firm = sum(bool(row["p_adjusted"] < LEVEL) for row in ahead)
    return (
        f"Leads that are significant at the {LEVEL:.0%} level, after allowing for every "
        f"configuration tried: {firm} of {len(ahead)}."
    )


def _p_value(value: float) -> str:
    return "-" if np.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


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
