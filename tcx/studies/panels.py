"""Figures of many portfolios over time.

Over decades the lines of a log chart nearly coincide, so a lower row of panels spreads them. Where
they are too many to follow, each cost rate gets a column of panels.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tcx.plot import canvas
from tcx.plot.histories import evenly
from tcx.plot.lines import Key
from tcx.plot.names import names_of, shared, varying
from tcx.plot.words import phrase
from tcx.results.statistics import ratio
from tcx.studies.experiments import CAP_INDEX, PLUS_COSTS, Portfolio, Portfolios

# On more dates than this across the figure, the daily noise fills in the dashes.
MOST_DATES = 330
MOST_LINES = 8
HEIGHT = 6.4
# In points: the figure's title stands above those of the panels.
ABOVE_PANEL_TITLES = 24


def draw_panels(
    figure: Figure, portfolios: Portfolios, values: np.ndarray, label: str, results: xr.Dataset
) -> None:
    is_split = len(portfolios) > MOST_LINES
    rates = sorted({p.tc for p in portfolios}) if is_split else [0.0]
    shown = evenly(results.sizes["date"], MOST_DATES // len(rates))
    dates, values = results["date"].values[shown], values[:, shown]
    ratios = ratio(values, values[0])
    # Without dividends it falls so far behind that it would squeeze the others together.
    ratios[[p.series == CAP_INDEX for p in portfolios]] = np.nan
    # A portfolio looks the same in every panel.
    lines = [replace(p, tc=0) if is_split else p for p in portfolios]
    distinct = list(dict.fromkeys(lines))
    key = _key(distinct)

    figure.set_figheight(HEIGHT)
    grid = figure.subplots(2, len(rates), sharex=True, sharey="row", squeeze=False)
    for portfolio, line, *heights in zip(portfolios, lines, values, ratios, strict=True):
        for ax, y in zip(
            grid[:, rates.index(portfolio.tc) if is_split else 0], heights, strict=True
        ):
            key.draw(ax, distinct.index(line), dates, y)
    canvas.log_axis(grid[0, 0], label)
    canvas.log_axis(grid[1, 0], "Ratio")
    canvas.date_axis(grid[1, 0], most_ticks=5 if is_split else 9)

    top, bottom = (_across(row) for row in grid)
    axes = pd.DataFrame(map(_described, portfolios))
    key.explain(bottom)
    canvas.finish(top, shared(axes), results.attrs)
    canvas.finish(bottom, f"Each divided by: {names_of(axes, varying(axes))[0]}", results.attrs)
    if is_split:
        top.set_title(top.get_title(), fontsize=10, pad=ABOVE_PANEL_TITLES)
        for rate, column in zip(rates, grid.T, strict=True):
            canvas.finish(column[0], phrase("tc", rate), {})
            canvas.finish(column[1], "", {})


def _across(row: np.ndarray) -> Axes:
    """Something to hang a title and a legend on that is as wide as the row."""
    if len(row) == 1:
        return row[0]
    place = row[0].get_subplotspec()
    host = row[0].figure.add_subplot(place.get_gridspec()[place.rowspan.start, :])
    host.set_axis_off()
    return host


def _key(portfolios: list[Portfolio]) -> Key:
    axes = pd.DataFrame(map(_described, portfolios))
    key = Key.of(axes, varying(axes))
    for row, portfolio in enumerate(portfolios):
        if portfolio.series == CAP_INDEX:
            key.labels[row] = key.labels[row].removesuffix(f", {phrase('tc', 0)}")
    return key


def _described(portfolio: Portfolio) -> dict[str, object]:
    if portfolio.series == CAP_INDEX:
        return portfolio.axes | {"strategy": "cap index", "trade": None}
    if portfolio.series == PLUS_COSTS:
        return portfolio.axes | {"strategy": f"{phrase('strategy', portfolio.strategy)} + costs"}
    return portfolio.axes
