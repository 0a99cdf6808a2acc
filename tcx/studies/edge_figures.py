"""The figures of "Keeping the edge"."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tcx import plot
from tcx.plot import canvas
from tcx.plot.lines import MARKERS, Key
from tcx.plot.names import axes_of, shared
from tcx.plot.words import phrase, sentence_case
from tcx.studies.edge import RATE, STRATEGIES, Capacity, Edge, Setting
from tcx.studies.panels import HEIGHT
from tcx.studies.sheets import new_sheet

EXCESS = "Net excess return a year"
# Black is for the plain portfolio.
COLOURS = [colour for colour in canvas.COLOURS if colour != "#000000"]


def against_turnover(edge: Edge) -> Figure:
    figure = new_sheet()
    figure.set_figheight(HEIGHT + 0.6)
    for ax, strategy in zip(figure.subplots(len(STRATEGIES)), STRATEGIES, strict=True):
        _savings(ax, edge, strategy)
        title = f"{phrase('strategy', strategy)}, {phrase('d', 100)}, {phrase('tc', RATE)}"
        _finish(ax, sentence_case(title), edge)
    ax.set_xlabel("Turnover a year")
    canvas.legend(ax, list(zip(*ax.get_legend_handles_labels(), strict=True)))
    return figure


def _savings(ax: Axes, edge: Edge, strategy: str) -> None:
    def points(*settings: Setting) -> list[np.ndarray]:
        return [edge.values(n, strategy, [*settings]) for n in ("yearly_turnover", "excess_return")]

    plain = edge.trials.plain
    ax.plot(*points(plain), "*", color="black", ms=11, zorder=3, label=plain.in_words(plain))
    for (kind, settings), colour, marker in zip(
        edge.trials.savings.items(), COLOURS, MARKERS, strict=False
    ):
        line: dict[str, Any] = {
            "color": colour,
            "marker": marker,
            "ms": 5,
            "linewidth": 1,
            "label": kind,
        }
        ax.plot(*points(plain, *settings), markevery=slice(1, None), **line)
    ring: dict[str, Any] = {
        "ms": 13,
        "markerfacecolor": "none",
        "color": "black",
        "label": "best with hindsight",
    }
    ax.plot(*points(edge.best(strategy)), "o", **ring)
    ax.set_xlim(left=0)
    ax.margins(y=0.1)
    canvas.percent_axis(ax.xaxis)


def by_day(edge: Edge) -> Figure:
    figure, days = new_sheet(), edge.trials.days
    axes = axes_of(edge.table).iloc[[edge.row(strategy, days[0]) for strategy in STRATEGIES]]
    ax, key = figure.subplots(), Key.of(axes, ["strategy"])
    offsets = np.array([day.offset for day in days])
    key.draw_all(ax, offsets, np.array([edge.values("excess_return", s, days) for s in STRATEGIES]))
    ax.set_xticks(offsets[:: 1 + len(days) // 12])
    ax.set_xlabel("Market dates before the last of the month")
    key.explain(ax)
    _finish(ax, shared(axes), edge)
    return figure


def against_size(capacity: Capacity) -> Figure:
    figure = new_sheet()
    ax = plot.capacity(capacity.results, ax=figure.subplots())
    ax.set_ylabel(EXCESS)
    return figure


def _finish(ax: Axes, title: str, edge: Edge) -> None:
    ax.axhline(0, color=canvas.GREY, linewidth=0.8, zorder=1)
    ax.set_ylabel(EXCESS)
    canvas.percent_axis(ax.yaxis)
    canvas.finish(ax, title, edge.table.attrs)
