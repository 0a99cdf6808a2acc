"""The paper's figures. Each kind of chart draws one, and returns what it reads off the data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tcx import plot
from tcx.analysis.break_even import NO_LEAD
from tcx.plot import canvas
from tcx.plot.histories import evenly
from tcx.plot.lines import Key
from tcx.plot.names import axes_of, shared, varying
from tcx.results.statistics import ratio
from tcx.studies.experiments import CAP_INDEX, PLUS_COSTS, Portfolio, Portfolios
from tcx.studies.plans import Entry
from tcx.sweeps.backtests import list_changes

# On more dates than this, the daily noise fills in the dashes.
MOST_DATES = 330
TWO_PANELS_HEIGHT = 6.4
# By rising beta. The paths move together, so the one that swings most lies underneath.
ALPHA_STYLES: tuple[dict[str, Any], ...] = (
    {"color": "black", "linestyle": "--", "linewidth": 1, "zorder": 4},
    {"color": canvas.COLOURS[0], "linewidth": 1.7, "zorder": 3},
    {"color": canvas.COLOURS[5], "linewidth": 1, "zorder": 2},
)


@dataclass(frozen=True)
class Sources:
    market: xr.Dataset
    results: xr.Dataset

    def of(self, portfolios: Portfolios) -> xr.Dataset:
        labels = [portfolio.within(self.results)["config"].item() for portfolio in portfolios]
        return self.results.sel(config=labels)


def draw(entry: Entry, sources: Sources) -> tuple[Figure, str]:
    """The figure, and a sentence on it for the caption."""
    figure = canvas.new_figure()
    return figure, _CHARTS[entry.exhibit.chart](figure, entry.portfolios, sources)


def _wealth(figure: Figure, portfolios: Portfolios, sources: Sources) -> str:
    def series(portfolio: Portfolio) -> np.ndarray:
        daily = portfolio.within(sources.results)
        if portfolio.series == PLUS_COSTS:
            return daily["wealth"].values + daily["cost"].values.cumsum()
        return daily[portfolio.series].values

    _two_panels(figure, portfolios, np.array([*map(series, portfolios)]), "Wealth", sources.results)
    return ""


def _costs(figure: Figure, portfolios: Portfolios, sources: Sources) -> str:
    paid = sources.of(portfolios)["cost"].values.cumsum(axis=1)
    _two_panels(figure, portfolios, paid, "Cumulative costs", sources.results)
    return ""


def _two_panels(
    figure: Figure, portfolios: Portfolios, values: np.ndarray, label: str, results: xr.Dataset
) -> None:
    """Over decades the lines of a log chart nearly coincide, so a second panel spreads them."""
    shown = evenly(results.sizes["date"], MOST_DATES)
    dates, values = results["date"].values[shown], values[:, shown]
    axes = pd.DataFrame(map(_described, portfolios))
    key = Key.of(axes, varying(axes))
    ratios = ratio(values, values[0])
    for row, portfolio in enumerate(portfolios):
        if portfolio.series == CAP_INDEX:
            key.labels[row] = key.labels[row].removesuffix(", tc=0%")
            # Without dividends it falls so far behind that it would squeeze the others together.
            ratios[row] = np.nan

    figure.set_figheight(TWO_PANELS_HEIGHT)
    top, bottom = figure.subplots(2, sharex=True)
    key.draw_all(top, dates, values)
    key.draw_all(bottom, dates, ratios)
    canvas.log_axis(top, label)
    canvas.log_axis(bottom, "Ratio")
    canvas.date_axis(bottom)
    key.explain(bottom)
    canvas.finish(top, shared(axes), results.attrs)
    canvas.finish(bottom, f"Each portfolio divided by: {key.labels[0]}", results.attrs)
    figure.align_ylabels()


def _described(portfolio: Portfolio) -> dict[str, object]:
    if portfolio.series == CAP_INDEX:
        return portfolio.axes | {"strategy": "cap index", "trade": None}
    if portfolio.series == PLUS_COSTS:
        return portfolio.axes | {"strategy": f"{portfolio.strategy} + costs"}
    return portfolio.axes


def _sharpe(figure: Figure, portfolios: Portfolios, sources: Sources) -> str:
    ax = plot.statistic(sources.of(portfolios), "sharpe", "tc", ax=figure.subplots())
    rates, index, equal = (
        np.asarray(values) for values in (*ax.lines[0].get_data(), ax.lines[1].get_ydata())
    )
    lead = equal - index
    ahead = lead > NO_LEAD
    turns = np.flatnonzero(ahead[:-1] != ahead[1:])
    if not np.isfinite(lead).all():
        return ""
    if not turns.size:
        return (
            "Traded monthly, equal weight has a higher Sharpe ratio than the index at "
            f"{'every' if ahead[0] else 'no'} rate up to {rates[-1]:.1%}."
        )
    at = turns[0]
    rate = rates[at] + (rates[at + 1] - rates[at]) * lead[at] / (lead[at] - lead[at + 1])
    _mark(ax, rate, np.interp(rate, rates, index), f"crossing at {rate:.2%}")
    return (
        f"Traded monthly, equal weight's Sharpe ratio {'falls below' if ahead[0] else 'passes'} "
        f"the index's at a rate of {rate:.2%}."
    )


def _relative_costs(figure: Figure, portfolios: Portfolios, sources: Sources) -> str:
    (portfolio,) = portfolios
    results = sources.of(portfolios)
    dates, cost = results["date"].values[1:], results["relative_cost"].values[0, 1:]
    changed = list_changes(sources.market, d=portfolio.d, renew=portfolio.renew).values[1:]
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
    entries.append((ax.axhline(xi, color="black", linewidth=1, linestyle="--"), f"xi = {xi:g}"))
    canvas.log_axis(ax, "Cost / holdings")
    ax.yaxis.set_major_formatter("{x:.1e}")
    # Costs of the size of rounding errors would flatten everything else.
    ax.set_ylim(bottom=max(ax.get_ylim()[0], xi / 1000))
    canvas.date_axis(ax)
    canvas.legend(ax, entries)
    canvas.finish(ax, shared(axes_of(results)), results.attrs)
    return (
        f"The list changes on {changed.mean():.1%} of the days, and the cost exceeds xi on "
        f"{(cost > xi).mean():.1%}."
    )


def _alpha(figure: Figure, portfolios: Portfolios, sources: Sources) -> str:
    results = sources.of(portfolios)
    axes, alphas = axes_of(results), results["effective_alpha"].values
    ax = figure.subplots()
    lines = [
        ax.plot(results["date"].values, alpha, drawstyle="steps-post", **style)[0]
        for alpha, style in zip(alphas, ALPHA_STYLES, strict=True)
    ]
    ax.set_ylabel("Alpha in force")
    canvas.date_axis(ax)
    canvas.legend(ax, [(line, f"beta={b:g}") for line, b in zip(lines, axes["beta"], strict=True)])
    canvas.finish(ax, shared(axes), results.attrs)
    return f"At the largest beta it stays from {alphas[-1].min():.3f} to {alphas[-1].max():.3f}."


def _qv(figure: Figure, portfolios: Portfolios, sources: Sources) -> str:
    ax = plot.statistic(sources.of(portfolios), "qv", "beta", ax=figure.subplots())
    ax.set_ylabel("QV of relative costs")
    ax.yaxis.set_major_formatter("{x:.4e}")
    betas, qv = (np.asarray(values) for values in ax.lines[0].get_data())
    if not np.ptp(qv) > 0:
        return "Beta makes no difference to QV here."
    best = qv.argmin()
    _mark(ax, betas[best], qv[best], f"minimum at beta={betas[best]:g}")
    lowest = f"Among betas from 0 to {betas[-1]:g}, the QV of costs is lowest at {betas[best]:g}"
    if best == 0:
        return f"{lowest}, so dynamic alpha does not smooth them here."
    edge = " The true minimum may lie beyond that range." * bool(best == len(betas) - 1)
    return f"{lowest}, where it is {100 * (1 - qv[best] / qv[0]):.2g}% less than at 0.{edge}"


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


_CHARTS: dict[str, Callable[[Figure, Portfolios, Sources], str]] = {
    "wealth": _wealth,
    "costs": _costs,
    "sharpe": _sharpe,
    "relative_costs": _relative_costs,
    "alpha": _alpha,
    "qv": _qv,
}
