"""What all charts share: the figure, text that stays text, axes and the legend."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import dates as mdates
from matplotlib import font_manager, rcParams, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from tcx.errors import ConfigError

# After Okabe and Ito, whose colours stay apart under the common colour-vision deficiencies.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
GREY = "#555555"
WIDTH, HEIGHT = 8.4, 4.2
SYNTHETIC = "Synthetic data"

LEGEND_POINTS = 9
# In inches, at that size.
_CHARACTER, _HANDLE, _ROW, _BELOW_TICKS = 0.066, 0.55, 0.19, 0.4
# Marks the figures that tcx made, which alone may be resized.
_OURS = "tcx"


def new_figure(height: float = HEIGHT) -> Figure:
    """A figure that pyplot does not know of, so it needs no backend and no closing."""
    figure = Figure((WIDTH, height), layout="constrained")
    figure.set_gid(_OURS)
    return figure


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot  # So that the figure shows in notebooks and `pyplot.show`.

        figure, ax = pyplot.subplots(figsize=(WIDTH, HEIGHT), layout="constrained")
        figure.set_gid(_OURS)
    if not isinstance(ax, Axes):
        raise ConfigError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    return ax


def literal(text: str) -> str:
    r"""Text that matplotlib sets as it is. A character that no font has shows its code point.

    >>> print(literal("$x$"))
    \$x\$
    """
    if not text.isascii():
        families = (font_manager.FontProperties(family=[name]) for name in rcParams["font.family"])
        fonts = [font_manager.get_font(font_manager.findfont(family)) for family in families]
        text = "".join(
            c if any(font.get_char_index(ord(c)) for font in fonts) else f"(U+{ord(c):04X})"
            for c in " ".join(text.split())
        )
    # Legends skip labels that start with an underscore.
    return " " * text.startswith("_") + " ".join(text.split()).replace("$", r"\$")


def _inches(ax: Axes) -> float:
    """Roughly the width that the chart and its labels have."""
    return ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi * 1.25


def _wrapped(text: str, width: int) -> str:
    r"""In lines that end at a comma, where they can.

    >>> _wrapped("traded daily, alpha 0.6", 20)
    'traded daily,\nalpha 0.6'
    """
    lines: list[str] = []
    for part in re.split(r"(?<=,) ", text):
        if lines and len(lines[-1]) + len(part) < width:
            lines[-1] += f" {part}"
        else:
            lines += textwrap.wrap(part, width)
    return "\n".join(lines)


def finish(ax: Axes, title: str, attrs: Mapping[Any, Any], *, grid: bool = True) -> Axes:
    """Add the title and, where the data is synthetic, a mark that says so."""
    ax.set_title(
        _wrapped(literal(title), max(int(_inches(ax) / 0.088), 20)), fontsize=10, usetex=False
    )
    if attrs.get("synthetic"):
        ax.annotate(
            SYNTHETIC,
            (1, 0.5),
            xytext=(5, 0),
            xycoords="axes fraction",
            textcoords="offset points",
            rotation=270,
            va="center",
            color=GREY,
        )
    if grid:
        ax.grid(color="#DDDDDD", linewidth=0.6)
        ax.set_axisbelow(True)
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend_columns(ax: Axes, labels: Sequence[str]) -> int:
    return max(int(_inches(ax) / (_HANDLE + _CHARACTER * max(map(len, labels)))), 1)


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]], *, columns: int | None = None) -> None:
    """Below the chart, where it cannot hide data."""
    most = max(int((_inches(ax) - _HANDLE) / _CHARACTER), 20)
    labels = [_wrapped(literal(label), most) for _, label in entries]
    rows = -(-len(labels) // (columns or legend_columns(ax, labels)))
    columns = -(-len(labels) // rows)
    drop = ScaledTranslation(0, -_below_labels(ax), ax.figure.dpi_scale_trans)
    box = ax.legend(
        [handle for handle, _ in entries],
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + drop,
        borderaxespad=0,
        ncols=columns,
        frameon=False,
        fontsize=LEGEND_POINTS,
        handlelength=2.8,
        handletextpad=0.5,
        columnspacing=1.0,
    )
    for text in box.get_texts():
        text.set_usetex(False)
    if isinstance(ax.figure, Figure) and ax.figure.get_gid() == _OURS:
        lines = np.ceil(sum(label.count("\n") + 1 for label in labels) / columns)
        ax.figure.set_figheight(ax.figure.get_figheight() + _ROW * lines)


def inches_below(ax: Axes) -> float:
    """What the labels and any legend take."""
    box = ax.get_legend()
    if box is None:
        return _below_labels(ax)
    return (ax.bbox.y0 - box.get_window_extent().y0) / ax.figure.dpi


def _below_labels(ax: Axes) -> float:
    return _BELOW_TICKS + _ROW * len(ax.get_xlabel().splitlines())


def date_axis(ax: Axes, *, most_ticks: int = 9) -> None:
    locator = mdates.AutoDateLocator(minticks=2, maxticks=most_ticks)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    ax.margins(x=0.01)


def percent_axis(axis: Axis) -> None:
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{round(100 * value, 9):g}%"))


class _RoundNumbers(ticker.LogLocator):
    """Ticks for a log axis of any range. Matplotlib's own leave a narrow range nearly bare."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        if not 0 < vmin < vmax:
            return np.array([])
        if vmax < 10 * vmin:
            return ticker.MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(vmin, vmax)
        subs = (1.0, 2.0, 5.0) if vmax < 1000 * vmin else (1.0,)
        return ticker.LogLocator(subs=subs, numticks=12).tick_values(vmin, vmax)


def log_axis(ax: Axes, label: str) -> None:
    """A log scale, unless no line has a positive value to show on it."""
    if not any((np.asarray(line.get_ydata(), dtype=float) > 0).any() for line in ax.lines):
        ax.set_ylabel(label)
        return
    ax.set_yscale("log", nonpositive="mask")
    ax.yaxis.set_major_locator(_RoundNumbers())
    ax.yaxis.set_minor_locator(ticker.NullLocator())
    ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.8g}"))
    ax.set_ylabel(f"{label} (log scale)")
