"""Summaries as tables for people and for other programs."""

import json
from collections import defaultdict

import pandas as pd
import xarray as xr

from tcx.configs.axes import AXES, RATES, default_delta
from tcx.configs.index import DIM
from tcx.progress import counted
from tcx.results.opening import open_results
from tcx.results.summaries import STATISTICS, ZERO_RF, as_summary
from tcx.results.text import csv_text, latex_text
from tcx.storage.locations import PathLike

MISSING = "-"
MOST_VALUES = 8


def summary_frame(results: xr.Dataset) -> pd.DataFrame:
    """A row per configuration: its label, axes and statistics, as numbers."""
    summary = as_summary(results).compute()
    plain = summary.drop_indexes(list(summary.xindexes)).reset_coords()
    if not plain.dims:
        plain = plain.expand_dims("row")
    names = [n for n in (DIM, *AXES, "date") if n in plain.variables] + list(summary.data_vars)
    sizes = dict(plain.sizes)
    names += [name for name in sizes if name in plain.variables and name not in names]
    columns = {n: plain.variables[n].set_dims(sizes).values.ravel() for n in names}
    frame = pd.DataFrame(columns)
    if "final_wealth" in frame and DIM not in frame:
        # A cube has cells for combinations that were not run.
        return frame.dropna(subset="final_wealth")
    return frame


def summary_table(results: xr.Dataset) -> pd.DataFrame:
    """Formatted text: the axes that vary, and the statistics that have a value."""
    return _table(summary_frame(results))


def _table(frame: pd.DataFrame) -> pd.DataFrame:
    columns = {
        name: [MISSING if pd.isna(value) else AXES[name].show(value) for value in frame[name]]
        for name in shown_axes(frame)
        if name == "strategy" or frame[name].nunique() > 1
    }
    for name in frame.columns.difference([DIM, *AXES], sort=False):
        if name == "years" or (name in STATISTICS and frame[name].isna().all()):
            continue
        known = STATISTICS.get(name)
        spec = known.format if known else ".4g" if frame[name].dtype.kind == "f" else ""
        columns[known.heading if known else name] = [
            MISSING if pd.isna(value) else format(value, spec) for value in frame[name]
        ]
    return pd.DataFrame(columns)


def shown_axes(frame: pd.DataFrame) -> list[str]:
    """The axes, less those that only repeat others."""
    hidden = list(RATES[1:] if "tc" in frame and frame["tc"].notna().all() else RATES[:1])
    if {"delta", "trade", "renew"} <= set(frame):
        used = frame.dropna(subset="delta")
        if list(used["delta"]) == list(map(default_delta, used["trade"], used["renew"])):
            hidden.append("delta")
    return [name for name in AXES if name in frame and name not in hidden]


def notes(results: xr.Dataset) -> list[str]:
    """What a reader must know beside the numbers: the data, the years and the risk-free rate."""
    summary = as_summary(results)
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


def _fixed_axes(frame: pd.DataFrame) -> list[str]:
    fixed = [
        f"{name}={AXES[name].show(frame[name].dropna().iloc[0])}"
        for name in shown_axes(frame)
        if name != "strategy" and frame[name].nunique() == 1
    ]
    return [f"Fixed: {', '.join(fixed)}."] if fixed else []


def as_text(results: xr.Dataset, *, most_rows: int | None = None) -> str:
    cut = []
    if most_rows and (count := results.sizes.get(DIM, 0)) > most_rows:
        results = results.isel({DIM: slice(most_rows)})
        cut = [f"These are the first {most_rows} of {count:,} configurations. `tcx show` has all."]
    summary = as_summary(results).compute()
    frame = summary_frame(summary)
    table = _table(frame).to_string(index=False)
    return "\n".join([table, "", *cut, *_fixed_axes(frame), *notes(summary), ""])


def describe_results(path: PathLike) -> str:
    """What a results store or file holds. Reads no daily values."""
    results = open_results(path)
    lines = {
        "Results": counted(results[DIM].size, "configuration")
        if DIM in results.coords
        else "a cube"
    }
    if results.sizes.get("date"):
        first, last = results["date"].dt.strftime("%Y-%m-%d").values[[0, -1]]
        lines["Dates"] = f"{results.sizes['date']:,}, {first} to {last}"
    kind = "Synthetic data" if results.attrs.get("synthetic") else "Data"
    lines[kind] = results.attrs.get("source", "unknown")
    lines["Variables"] = ", ".join(map(str, results.data_vars))
    for name, axis in AXES.items():
        if name in results.coords:
            values = [
                axis.show(value)
                for value in pd.Series(results[name].values.ravel()).dropna().unique()
            ]
            if len(values) > MOST_VALUES:
                values = [*values[:3], f"... ({len(values)} values)", values[-1]]
            if values:
                lines[name] = ", ".join(values)
    lines["Format"] = "{tcx_format}, written by tcx {tcx_version}".format_map(
        defaultdict(lambda: "unknown", results.attrs)
    )
    return "\n".join(f"{name:<15} {text}" for name, text in lines.items())


def annotated_frame(results: xr.Dataset) -> pd.DataFrame:
    """The summary, with what `notes` and the attributes say as columns."""
    summary = as_summary(results)
    frame = summary_frame(summary)
    if "sharpe" in summary:
        is_zero = summary["sharpe"].attrs.get("long_name") == ZERO_RF
        frame["sharpe_rf"] = "zero" if is_zero else "market"
    for name in ("source", "synthetic", "tcx_format"):
        if name in summary.attrs:
            frame[name] = summary.attrs[name]
    return frame


def as_csv(results: xr.Dataset) -> str:
    frame = annotated_frame(results).rename(columns=lambda name: csv_text(str(name)))
    for name in frame.select_dtypes(exclude="number"):
        frame[name] = frame[name].map(lambda value: csv_text(str(value)), na_action="ignore")
    return frame.to_csv(index=False, lineterminator="\n")


def as_json(results: xr.Dataset) -> str:
    frame = annotated_frame(results)
    # pandas' own writer rounds to 15 digits.
    records = frame.astype(object).where(frame.notna(), None).to_dict("records")
    return json.dumps(records, indent=1, default=str) + "\n"


def as_latex(results: xr.Dataset) -> str:
    """A `tabular` that needs no package, with the notes in its last rows."""
    summary = as_summary(results).compute()
    frame = summary_frame(summary)
    table = _table(frame)
    width = len(table.columns)
    head, *body = (
        " & ".join(latex_text(str(cell)) for cell in row) + r" \\"
        for row in (table.columns, *table.itertuples(index=False))
    )
    foot = [
        rf"\multicolumn{{{width}}}{{p{{0.9\linewidth}}}}{{\footnotesize {latex_text(note)}}} \\"
        for note in (*_fixed_axes(frame), *notes(summary))
    ]
    opening = rf"\begin{{tabular}}{{l{'r' * (width - 1)}}}"
    rule = r"\hline"
    return "\n".join([opening, rule, head, rule, *body, rule, *foot, r"\end{tabular}", ""])
