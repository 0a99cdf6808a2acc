"""Charts of a summary statistic against the axes."""

import textwrap

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from tcx.configs.axes import AXES, RATES, axis_named
from tcx.configs.index import DIM, indexed
from tcx.configs.values import ALL
from tcx.errors import ResultsError, unknown_name
from tcx.plot import canvas
from tcx.plot.histories import evenly
from tcx.plot.lines import Key
from tcx.plot.names import along_config, axes_of, names_of, ordered, shared, varying
from tcx.plot.words import explained, sentence_case
from tcx.results.cubes import cube
from tcx.results.summaries import STATISTICS, as_summary

MOST_TICKS = 11
LONGEST_LABEL = {"x": 72, "y": 42}
MOST_PRINTED_ROWS, MOST_PRINTED_COLUMNS = 14, 9
_OTHER_FORMATS = {"break_even": ".3%", "ci_low": ".2%", "ci_high": ".2%"}


def statistic(results: xr.Dataset, name: str, axis: str, *, ax: Axes | None = None) -> Axes:
    """The summary statistic `name` against `axis`, with a line for each setting of the others.

    A strategy that does not use the axis, such as `equal` along `alpha`, is a level line.
    """
    summary = _summary(results, name, [axis])
    axes, values = axes_of(summary), summary[name].values
    # Where buying and selling cost the same, the three rates are one axis.
    same_rates = axes["tc"].notna().all()
    if axis == "tc" and not same_rates:
        raise ResultsError("tc is NaN where the two rates differ. Use tc_buy or tc_sell as axis.")
    along = RATES if same_rates and axis in RATES else (axis,)
    others = varying(axes, without=along)
    line_of = pd.factorize(np.array(names_of(axes, others)))[0]
    key = Key.of(axes[~pd.Series(line_of).duplicated()], others)

    ax = canvas.axes_or_new(ax)
    x = _positions(ax, axis, axes[axis])
    for line in range(line_of.max() + 1):
        rows = np.flatnonzero(line_of == line)
        rows = rows[np.argsort(x[rows])]
        if np.isnan(x[rows]).all():
            key.draw(ax, line, np.array([np.nanmin(x), np.nanmax(x)]), values[rows[[0, 0]]])
        else:
            key.draw(ax, line, x[rows], values[rows])
    ax.set_xlabel(_axis_label(axis, "x"))
    ax.set_ylabel(_describe(summary[name], ax.yaxis), usetex=False)
    key.explain(ax)
    return canvas.finish(ax, shared(axes, without=along), summary.attrs)


def heatmap(results: xr.Dataset, name: str, x: str, y: str, *, ax: Axes | None = None) -> Axes:
    """The summary statistic `name` over the axes `x` and `y`. Every other axis must be fixed."""
    summary = _summary(results, name, [x, y])
    axes = axes_of(summary)
    labelled = summary if DIM in summary.coords else summary.assign_coords({DIM: axes.index})
    table = cube(indexed(labelled)[name], y, x).transpose(y, x)
    values = table.values.astype(float)

    ax = canvas.axes_or_new(ax)
    is_signed = name == "excess_return"
    norm = colors.CenteredNorm() if is_signed else colors.Normalize()
    mesh = ax.pcolormesh(values, cmap="RdBu" if is_signed else "viridis", norm=norm)
    for axis, dim in ((ax.xaxis, x), (ax.yaxis, y)):
        step = -(-table.sizes[dim] // MOST_TICKS)
        labels = [canvas.literal(AXES[dim].show(value)) for value in table[dim].values[::step]]
        axis.set_ticks(np.arange(table.sizes[dim])[::step] + 0.5, labels, usetex=False)
        axis.set_label_text(_axis_label(dim, "x" if axis is ax.xaxis else "y"))
    bar = ax.figure.colorbar(mesh, ax=ax)
    bar.set_label(_describe(summary[name], bar.ax.yaxis), usetex=False)
    if values.shape[0] <= MOST_PRINTED_ROWS and values.shape[1] <= MOST_PRINTED_COLUMNS:
        spec = format_of(summary[name])
        for row, column in np.argwhere(np.isfinite(values)):
            value = values[row, column]
            is_dark = np.dot(mesh.cmap(mesh.norm(value))[:3], [0.3, 0.59, 0.11]) < 0.5
            ax.annotate(
                format(value, spec),
                (column + 0.5, row + 0.5),
                color="white" if is_dark else "black",
                ha="center",
                va="center",
                fontsize=9,
                usetex=False,
            )
    return canvas.finish(ax, shared(axes, without=(x, y)), summary.attrs, grid=False)


def _summary(results: xr.Dataset, name: str, axes: list[str]) -> xr.Dataset:
    summary = as_summary(along_config(results, f"A plot of {name}"))
    if name not in summary.data_vars:
        raise ResultsError(unknown_name("statistic", name, summary.data_vars))
    for axis in axes:
        if axis_named(axis).name not in summary.coords or summary[axis].isnull().all():
            raise ResultsError(f"No configuration here uses {axis}.")
    summary = summary[[name]].compute()
    if summary[name].isnull().all():
        raise ResultsError(
            f"{name} is NaN for every configuration. Yearly statistics need whole calendar years."
        )
    return summary


def _positions(ax: Axes, axis: str, values: pd.Series) -> np.ndarray:
    """Where each value lies along x. Text, and sizes beside "all", take the places 0, 1, 2..."""
    declared = AXES[axis]
    if declared.dtype is not str and not (axis == "d" and (values == ALL).any()):
        if declared.in_percent:
            canvas.percent_axis(ax.xaxis)
        elif (values.dropna() % 1 == 0).all():
            ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        return values.to_numpy(dtype=float)
    order = pd.Index(ordered(axis, values))
    shown = evenly(len(order), MOST_TICKS)
    ax.set_xticks(shown, [canvas.literal(declared.show(x)) for x in order[shown]], usetex=False)
    return np.where(values.isna(), np.nan, order.get_indexer(values))


def _axis_label(axis: str, side: str) -> str:
    return textwrap.fill(explained(axis), LONGEST_LABEL[side])


def format_of(values: xr.DataArray) -> str:
    name = str(values.name)
    return STATISTICS[name].format if name in STATISTICS else _OTHER_FORMATS.get(name, ".4g")


def _describe(values: xr.DataArray, axis: Axis) -> str:
    """Set the format of `axis` for `values`, and give their name."""
    if format_of(values).endswith("%"):
        canvas.percent_axis(axis)
    return canvas.literal(sentence_case(str(values.attrs.get("long_name", values.name))))
