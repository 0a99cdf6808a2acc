"""Summaries as tables for people."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tcx.configs.axes import AXES
from tcx.configs.index import DIM
from tcx.progress import counted
from tcx.results.labels import distinct, shown_axes
from tcx.results.opening import open_results, what_is_lacking
from tcx.results.summaries import STATISTICS, ZERO_RF
from tcx.results.tables import frame_of, tabulated
from tcx.results.text import latex_text
from tcx.storage.locations import PathLike

MISSING = "-"
MOST_VALUES = 8


def summary_frame(results: xr.Dataset) -> pd.DataFrame:
    """A row per configuration: its label, axes and statistics, as numbers."""
    return frame_of(tabulated(results))


def summary_table(results: xr.Dataset) -> pd.DataFrame:
    """Formatted text: the axes that vary, and the statistics that have a value."""
    return pd.DataFrame(_cells(summary_frame(results))[0])


def _cells(frame: pd.DataFrame) -> tuple[dict[str, list[str]], list[str]]:
    """The table's columns as text, and a note on the axes that do not vary."""
    columns, fixed = {}, []
    for name in shown_axes(frame):
        values = distinct(frame, name)
        if name == "strategy" or len(values) > 1:
            columns[name] = _labels(frame[name], AXES[name].show)
        elif len(values):
            fixed.append(f"{name}={AXES[name].show(values[0])}")
    for name in frame.columns.difference([DIM, *AXES], sort=False):
        column, known = frame[name], STATISTICS.get(name)
        if known and (name == "years" or column.isna().all()):
            continue
        if known or column.dtype.kind == "f":
            spec = known.format if known else ".4g"
            cells = [format(x, spec) if x == x else MISSING for x in column.tolist()]
        else:
            cells = _labels(column, "{:%Y-%m-%d}".format if column.dtype.kind == "M" else str)
        columns[known.heading if known else str(name)] = cells
    return columns, [f"Fixed: {', '.join(fixed)}."] if fixed else []


def _labels(column: pd.Series, show: Callable[[Any], str]) -> list[str]:
    codes, values = pd.factorize(column)
    texts = [" ".join(show(value).splitlines()) for value in values]
    return np.array([*texts, MISSING], dtype=object)[codes].tolist()


def notes(results: xr.Dataset) -> list[str]:
    """What a reader must know beside the numbers: the data, the years and the risk-free rate."""
    summary = tabulated(results)
    attrs = summary.attrs
    lines = []
    if "source" in attrs:
        kind = "Synthetic data" if attrs.get("synthetic") else "Data"
        span = f", {attrs['first_date']} to {attrs['last_date']}" if "first_date" in attrs else ""
        lines.append(f"{kind}: {attrs['source']}{span}.")
    if "years" in summary:
        first = summary[[name for name in ("years", "std", "sharpe") if name in summary]].compute()
        years = int(first["years"].fillna(0).values.max(initial=0))
        lines.append(
            f"Whole calendar years: {years}."
            if years
            else "There is no whole calendar year, so no yearly return, std or Sharpe ratio. "
            "Any figure per year is scaled up from the span."
        )
        if {"std", "sharpe"} <= set(first) and (
            first["sharpe"].isnull() & (first["std"] > 0)
        ).any():
            lines.append("There is no Sharpe ratio, because rf is missing for a whole year.")
    if "sharpe" in summary and summary["sharpe"].attrs.get("long_name") == ZERO_RF:
        lines.append("The market has no rf, so Sharpe ratios use a risk-free rate of 0.")
    return lines


def as_text(results: xr.Dataset, *, most_rows: int | None = None, remark: str = "") -> str:
    if most_rows and (count := results.sizes.get(DIM, 0)) > most_rows:
        results = results.isel({DIM: slice(most_rows)})
        remark = f"These are the first {most_rows} of {count:,} configurations. `tcx show` has all."
    table = tabulated(results).compute()
    columns, fixed = _cells(frame_of(table))
    # pandas' `to_string` would take longer than all the rest of `tcx show`.
    row = " ".join(f"%{max(map(len, [name, *cells]))}s" for name, cells in columns.items())
    body = [row % cells for cells in (tuple(columns), *zip(*columns.values(), strict=True))]
    return "\n".join([*body, "", *filter(None, [remark]), *fixed, *notes(table), ""])


def ranking(table: xr.Dataset, rows: xr.Dataset, by: str | None) -> str:
    """Say how many configurations `rows` were picked from, if they are not all."""
    count, shown = table.sizes.get(DIM, 0), rows.sizes.get(DIM, 0)
    order = f", sorted by {by}" if by else ""
    return f"These are the first {shown:,} of {count:,} configurations{order}." * (
        0 < shown < count
    )


def describe_results(path: PathLike) -> str:
    """What a results store or file holds. Reads no daily values."""
    results = open_results(path, partial=True)
    lines = {
        "Results": counted(results[DIM].size, "configuration")
        if DIM in results.coords
        else "a cube"
    }
    if lacking := what_is_lacking(path):
        lines["Lacking"] = lacking
    if results.sizes.get("date"):
        first, last = results["date"].dt.strftime("%Y-%m-%d").values[[0, -1]]
        lines["Dates"] = f"{results.sizes['date']:,}, {first} to {last}"
    if "record" in results.attrs:
        lines["Record"] = results.attrs["record"]
    kind = "Synthetic data" if results.attrs.get("synthetic") else "Data"
    lines[kind] = results.attrs.get("source", "unknown")
    lines["Variables"] = ", ".join(map(str, results.data_vars))
    for name, axis in AXES.items():
        if name in results.coords:
            values = list(map(axis.show, distinct({name: results[name].values.ravel()}, name)))
            if len(values) > MOST_VALUES:
                values = [*values[:3], f"... ({len(values)} values)", values[-1]]
            if values:
                lines[name] = ", ".join(values)
    lines["Format"] = "{tcx_format}, written by tcx {tcx_version}".format_map(
        defaultdict(lambda: "unknown", results.attrs)
    )
    return "\n".join(f"{name:<15} {text}" for name, text in lines.items())


def as_latex(results: xr.Dataset) -> str:
    """A `tabular` that needs no package, with the notes in its last rows."""
    summary = tabulated(results).compute()
    columns, fixed = _cells(frame_of(summary))
    width = len(columns)
    head, *body = (
        " & ".join(latex_text(str(cell)) for cell in row) + r" \\"
        for row in (columns, *zip(*columns.values(), strict=True))
    )
    foot = [
        rf"\multicolumn{{{width}}}{{p{{0.9\linewidth}}}}{{\footnotesize {latex_text(note)}}} \\"
        for note in (*fixed, *notes(summary))
    ]
    opening = rf"\begin{{tabular}}{{l{'r' * (width - 1)}}}"
    rule = r"\hline"
    return "\n".join([opening, rule, head, rule, *body, rule, *foot, r"\end{tabular}", ""])
