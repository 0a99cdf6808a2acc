"""The paper's figures. Each kind of chart draws one, and returns what it reads off the data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tcx import plot
from tcx.analysis.crossings import NO_LEAD
from tcx.plot import canvas
from tcx.plot.names import axes_of, shared
from tcx.plot.words import phrase
from tcx.studies.experiments import Portfolios
from tcx.studies.panels import draw_panels
from tcx.studies.plans import Entry
from tcx.studies.sheets import new_sheet
from tcx.studies.sources import Sources

# A smaller fall in QV is not worth telling.
QV_MATTERS = 0.01
# By rising beta. The paths move together, so the one that swings most lies underneath.
ALPHA_STYLES: tuple[dict[str, Any], ...] = (
    {"color": "black", "linestyle": "--", "linewidth": 1, "zorder": 4},
    {"color": canvas.COLOURS[0], "linewidth": 1.7, "zorder": 3},
    {"color": canvas.COLOURS[5], "linewidth": 1, "zorder": 2},
)


@dataclass(frozen=True)
class Reading:
    """A sentence for the caption, which the findings repeat if it matters."""

    text: str = ""
    matters: bool = False


def draw(entry: Entry, sources: Sources) -> tuple[Figure, Reading]:
    figure = new_sheet()
    return figure, _CHARTS[entry.exhibit.chart](figure, entry.portfolios, sources)


def _wealth(figure: Figure, portfolios: Portfolios, sources: Sources) -> Reading:
    wealth = np.array([*map(sources.series, portfolios)])
    draw_panels(figure, portfolios, wealth, "Wealth", sources.results)
    return Reading()


def _costs(figure: Figure, portfolios: Portfolios, sources: Sources) -> Reading:
    paid = sources.results["cost"].variable.isel(sources.rows(portfolios)).values.cumsum(axis=1)
    draw_panels(figure, portfolios, paid, "Cumulative costs", sources.results)
    return Reading()


def _sharpe(figure: Figure, portfolios: Portfolios, sources: Sources) -> Reading:
    summaries = sources.summaries.isel(sources.rows(portfolios))
    ax = plot.statistic(summaries, "sharpe", "tc", ax=figure.subplots())
    rates, index, equal = (
        np.asarray(values) for values in (*ax.lines[0].get_data(), ax.lines[1].get_ydata())
    )
    lead = equal - index
    ahead = lead > NO_LEAD
    turns = np.flatnonzero(ahead[:-1] != ahead[1:])
    if not np.isfinite(lead).all():
        return Reading()
    no_rf = " Both use a risk-free rate of 0, as the market has no rf." * (
        "rf" not in sources.results
    )
    if not turns.size:
        return Reading(
            "Traded monthly, equal weight has a higher Sharpe ratio than the index at "
            f"{'every' if ahead[0] else 'no'} cost up to {rates[-1]:.1%}.{no_rf}",
            matters=True,
        )
    at = turns[0]
    rate = rates[at] + (rates[at + 1] - rates[at]) * lead[at] / (lead[at] - lead[at + 1])
    _mark(ax, rate, np.interp(rate, rates, index), f"crossing at {rate:.2%}")
    return Reading(
        f"Traded monthly, equal weight's Sharpe ratio {'falls below' if ahead[0] else 'passes'} "
        f"the index's at a cost of {rate:.2%}.{no_rf}",
        matters=True,
    )


def _relative_costs(figure: Figure, portfolios: Portfolios, sources: Sources) -> Reading:
    (portfolio,) = portfolios
    results = sources.of(portfolios)
    dates, cost = results["date"].values[1:], results["relative_cost"].values[0, 1:]
    changed = sources.list_changes(portfolio)[1:]
    xi = results["xi"].item()

    ax = figure.subplots()
    entries: list[tuple[Artist, str]] = []
    for name, days, colour, marker, size in (
        ("unchanged", ~changed, canvas.COLOURS[0], ".", 2.5 if len(dates) > 1000 else 6),
        ("changed", changed, canvas.COLOURS[1], "^", 4.5),
    ):
        ax.plot(dates[days], cost[days], marker, color=colour, ms=size, mew=0, rasterized=True)
        sample = Line2D([], [], linestyle="none", color=colour, marker=marker)
        entries.append((sample, f"list {name} ({days.sum():,} days)"))
    entries.append((ax.axhline(xi, color="black", linewidth=1, linestyle="--"), phrase("xi", xi)))
    canvas.log_axis(ax, "Cost / holdings")
    ax.yaxis.set_major_formatter("{x:.1e}")
    # Costs of the size of rounding errors would flatten everything else.
    ax.set_ylim(bottom=max(ax.get_ylim()[0], xi / 1000))
    canvas.date_axis(ax)
    canvas.legend(ax, entries)
    canvas.finish(ax, shared(axes_of(results)), results.attrs)
    return Reading(
        f"The list changes on {changed.mean():.1%} of the days, and the cost exceeds xi on "
        f"{(cost > xi).mean():.1%}."
    )


def _alpha(figure: Figure, portfolios: Portfolios, sources: Sources) -> Reading:
    results = sources.of(portfolios)
    axes, alphas = axes_of(results), results["effective_alpha"].values
    ax = figure.subplots()
    lines = [
        ax.plot(results["date"].values, alpha, drawstyle="steps-post", **style)[0]
        for alpha, style in zip(alphas, ALPHA_STYLES, strict=True)
    ]
    ax.set_ylabel("Alpha in force")
    canvas.date_axis(ax)
    canvas.legend(
        ax, [(line, phrase("beta", b)) for line, b in zip(lines, axes["beta"], strict=True)]
    )
    canvas.finish(ax, shared(axes), results.attrs)
    low, high = alphas[-1].min(), alphas[-1].max()
    return Reading(f"At the largest beta it stays from {low:.3f} to {high:.3f}.")


def _qv(figure: Figure, portfolios: Portfolios, sources: Sources) -> Reading:
    summaries = sources.summaries.isel(sources.rows(portfolios))
    ax = plot.statistic(summaries, "qv", "beta", ax=figure.subplots())
    ax.set_ylabel("QV of relative costs")
    ax.yaxis.set_major_formatter("{x:.4e}")
    betas, qv = (np.asarray(values) for values in ax.lines[0].get_data())
    best = qv.argmin()
    if not qv[best] < (1 - QV_MATTERS) * qv[0]:
        return Reading(
            f"Dynamic alpha does not smooth the costs here: no beta up to {betas[-1]:g} lowers "
            f"their QV by as much as {QV_MATTERS:.0%}."
        )
    _mark(ax, betas[best], qv[best], f"minimum at beta {betas[best]:g}")
    edge = " A higher beta may do more." * bool(best == len(betas) - 1)
    return Reading(
        f"Dynamic alpha makes costs steadier: at a beta of {betas[best]:g} their quadratic "
        f"variation (QV) is {1 - qv[best] / qv[0]:.0%} lower than at 0.{edge}",
        matters=True,
    )


def _mark(ax: Axes, x: float, y: float, text: str) -> None:
    ax.axvline(x, color=canvas.GREY, linewidth=0.8, linestyle=":")
    ax.plot(x, y, "o", markersize=11, markerfacecolor="none", color="black", markeredgewidth=1.5)
    on_the_left = x < np.mean(ax.get_xlim())
    ax.annotate(
        text,
        (x, 0.97),
        xycoords=("data", "axes fraction"),
        xytext=(5 if on_the_left else -5, 0),
        textcoords="offset points",
        ha="left" if on_the_left else "right",
        va="top",
    )
    ax.margins(y=0.12)


_CHARTS: dict[str, Callable[[Figure, Portfolios, Sources], Reading]] = {
    "wealth": _wealth,
    "costs": _costs,
    "sharpe": _sharpe,
    "relative_costs": _relative_costs,
    "alpha": _alpha,
    "qv": _qv,
}
