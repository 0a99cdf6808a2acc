"""Lines that can be told apart, by colour, dashes and markers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from tcx.plot.canvas import COLOURS, legend, legend_columns
from tcx.plot.names import names_of, split_rates

DASHES: tuple[Any, ...] = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))
MARKERS = "os^Dv<>"
MOST_NAMED = len(COLOURS) * 3
MARKS_PER_LINE = 6
MARK_EVERY_POINT_UP_TO = 25


@dataclass(frozen=True)
class Key:
    """How each row of a table of axes is drawn and named."""

    labels: list[str]
    colours: list[int]
    patterns: list[int]
    # With too many lines to name, a label stands for all the lines of a strategy.
    crowded: bool = False

    @classmethod
    def of(cls, axes: pd.DataFrame, names: Sequence[str]) -> "Key":
        count, kinds = len(axes), names_of(axes, ["strategy"])
        if count > MOST_NAMED:
            strategies = pd.Series(kinds)
            sizes = strategies.map(strategies.value_counts())
            labels = [f"{name} ({size:,})" for name, size in zip(kinds, sizes, strict=True)]
            return cls._in_turn(labels, pd.factorize(strategies)[0], crowded=True)
        labels = [label or kind for label, kind in zip(names_of(axes, names), kinds, strict=True)]
        # Where it fits, a colour stands for a portfolio and a pattern for a cost rate.
        portfolio, rate = split_rates(names)
        colours = pd.factorize(np.array(names_of(axes, portfolio)))[0]
        patterns = axes.groupby(rate).ngroup().fillna(0) if rate else np.zeros(count)
        fits = 0 < colours.max() < len(COLOURS) and 0 < patterns.max() < len(DASHES)
        if fits and len(set(zip(colours, patterns, strict=True))) == count:
            return cls(labels, list(colours), list(map(int, patterns)))
        return cls._in_turn(labels, np.arange(count))

    @classmethod
    def _in_turn(cls, labels: list[str], turns: np.ndarray, *, crowded: bool = False) -> "Key":
        laps, colours = np.divmod(turns, len(COLOURS))
        patterns = laps if crowded else colours + laps
        return cls(labels, list(colours), list(patterns), crowded)

    def style(self, row: int) -> dict[str, Any]:
        pattern = self.patterns[row]
        line = {"color": COLOURS[self.colours[row]], "linestyle": DASHES[pattern % len(DASHES)]}
        if self.crowded:
            return {**line, "linewidth": 0.7, "alpha": 0.6}
        return {
            **line,
            "linewidth": 1.25,
            "marker": MARKERS[pattern % len(MARKERS)],
            "markersize": 4.5,
            "markerfacecolor": "white" if pattern else line["color"],
        }

    def draw(self, ax: Axes, row: int, x: np.ndarray, y: np.ndarray) -> None:
        marks = None
        if len(x) > MARK_EVERY_POINT_UP_TO:
            # Staggered, so that lines which coincide still each show their markers.
            places = np.arange(MARKS_PER_LINE) + (row + 0.5) / len(self.labels)
            marks = (places * len(x) / MARKS_PER_LINE).astype(int).tolist()
        ax.plot(x, y, markevery=marks, **self.style(row))

    def draw_all(self, ax: Axes, x: np.ndarray, rows: np.ndarray) -> None:
        for row, y in enumerate(rows):
            self.draw(ax, row, x, y)

    def explain(self, ax: Axes) -> None:
        """Add the legend: a row per colour and a column per pattern, if that is compact."""
        entries: dict[tuple[int, int], tuple[Artist, str]] = {}
        for row, label in enumerate(self.labels):
            cell = self.patterns[row], self.colours[row]
            if cell not in entries:
                entries[cell] = Line2D([], [], **self.style(row)), label
        patterns, colours = sorted(set(self.patterns)), sorted(set(self.colours))
        is_table = len(entries) > max(len(patterns), len(colours))
        if is_table and len(patterns) <= min(legend_columns(ax, self.labels), len(DASHES)):
            blank = Line2D([], [], linestyle="none"), ""
            cells = [entries.get((p, c), blank) for p in patterns for c in colours]
            legend(ax, cells, columns=len(patterns))
        else:
            legend(ax, list(entries.values()))
