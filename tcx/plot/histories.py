"""Charts along the dates."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from tcx.configs.index import DIM
from tcx.errors import ResultsError
from tcx.plot import canvas
from tcx.plot.lines import Key
from tcx.plot.names import along_config, axes_of, shared, varying
from tcx.results.schema import require
from tcx.results.statistics import ratio

TERM_COLOURS = {
    "generator": "#0072B2",
    "rebalancing": "#009E73",
    "leakage": "#E69F00",
    "dividends": "#56B4E9",
    "costs": "#CC79A7",
}
MOST_AREA_POINTS = 2000


def wealth(results: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The wealth of each configuration, on a log scale."""
    results, (values,) = _daily(results, ["wealth"], "A plot of wealth")
    return _history(results, values, "Wealth", ax)


def relative_wealth(results: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Wealth divided by that of the index with the same list, calendar and costs."""
    results, (own, index) = _daily(results, ["wealth", "index_wealth"], "A plot of relative wealth")
    return _history(results, ratio(own, index), "Wealth / index wealth", ax)


def cumulative_costs(results: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The transaction costs paid so far, on a log scale. Those who never pay have no line."""
    results, (cost,) = _daily(results, ["cost"], "A plot of costs")
    if (pays := (cost > 0).any(axis=1)).any():
        results, cost = results.isel({DIM: pays}), cost[pays]
    ax = _history(results, cost.cumsum(axis=1), "Cumulative costs", ax)
    # The first few days would otherwise take up half of the scale.
    ax.set_ylim(bottom=max(ax.get_ylim()[0], cost.sum(axis=1).min() / 1000) if pays.any() else None)
    return ax


def attribution(terms: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The terms from `tcx.attribution`, gains stacked above 0 and losses below, and their total."""
    terms, values = _daily(terms, [*TERM_COLOURS, "total"], "A plot of tcx.attribution")
    if terms.sizes[DIM] > 1:
        raise ResultsError("A plot of tcx.attribution shows one configuration. Select one.")
    ax = canvas.axes_or_new(ax)
    dates, parts, total = terms["date"].values, np.concatenate(values[:-1]), values[-1][0]
    # Matplotlib simplifies long lines, but not areas.
    shown = evenly(len(dates), MOST_AREA_POINTS)
    for side in (np.minimum, np.maximum):
        areas = ax.stackplot(
            dates[shown], side(parts[:, shown], 0), colors=list(TERM_COLOURS.values()), linewidth=0
        )
    (line,) = ax.plot(dates, total, color="black", linewidth=1.25)
    ax.axhline(0, color=canvas.GREY, linewidth=0.6)
    ax.set_ylabel("Part of log(wealth / index wealth)")
    canvas.date_axis(ax)
    entries: list[tuple[Artist, str]] = [*zip(areas, TERM_COLOURS, strict=True), (line, "total")]
    canvas.legend(ax, entries)
    return canvas.finish(ax, shared(axes_of(terms)), terms.attrs)


def evenly(count: int, most: int) -> np.ndarray:
    """Up to `most` positions out of `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _daily(
    results: xr.Dataset, names: list[str], purpose: str
) -> tuple[xr.Dataset, list[np.ndarray]]:
    results = along_config(results, purpose)
    require(results, names, purpose)
    sizes = {dim: results.sizes[dim] for dim in (DIM, "date")}
    return results, [results[name].variable.set_dims(sizes).values for name in names]


def _history(results: xr.Dataset, values: np.ndarray, label: str, ax: Axes | None) -> Axes:
    ax, axes = canvas.axes_or_new(ax), axes_of(results)
    key = Key.of(axes, varying(axes))
    key.draw_all(ax, results["date"].values, values)
    canvas.date_axis(ax)
    canvas.log_axis(ax, label)
    key.explain(ax)
    return canvas.finish(ax, shared(axes), results.attrs)
