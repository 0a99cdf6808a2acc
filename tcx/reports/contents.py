"""The data inside a page to explore: the table by column, and the curves."""

import base64
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tcx.configs.axes import AXES
from tcx.configs.index import DIM
from tcx.market.periods import period_numbers
from tcx.plot import words
from tcx.plot.comparisons import format_of
from tcx.plot.histories import evenly
from tcx.plot.names import axes_of, ordered, varying
from tcx.results.summaries import STATISTICS
from tcx.results.tables import annotated_frame
from tcx.results.text import csv_text

MOST_ROWS = 100_000
MOST_DATES = 700
# With as many again for the indices, these take 7.5 MB.
MOST_POINTS = 1000 * MOST_DATES
# The statistic that ranks the configurations is the first of these with a value.
HEADLINES = ("excess_return", "sharpe", "yearly_return", "final_wealth", "total_cost")
_PERIODS = {"weekly": "week", "monthly": "month", "quarterly": "quarter", "yearly": "year"}


def statistics_of(summaries: xr.Dataset) -> list[str]:
    """The variables that the table shows, with the one that ranks the rows first."""
    names = [
        str(name)
        for name, values in summaries.items()
        if values.dtype.kind in "fiu" and values.dims == (DIM,) and values.notnull().any()
    ]
    first = [name for name in HEADLINES if name in names][:1]
    return [*first, *(name for name in names if name not in (*first, "years"))]


def label_of(values: xr.DataArray) -> str:
    return str(values.attrs.get("long_name", values.name))


def ranking(summaries: xr.Dataset) -> np.ndarray:
    """Places from the highest to the lowest, and then those without a value."""
    if not (names := statistics_of(summaries)):
        return np.arange(summaries.sizes[DIM])
    return np.argsort(-summaries[names[0]].values.astype(float), kind="stable")


def table(summaries: xr.Dataset) -> dict[str, Any]:
    """`columns` is what `tcx export` writes. `axes` and `statistics` say how to show some of it."""
    axes, count = axes_of(summaries), summaries.sizes[DIM]
    shown = ["strategy", *varying(axes, without=["strategy"])]
    frame = annotated_frame(summaries).reindex(range(count))
    statistics = statistics_of(summaries)
    return {
        "count": count,
        "columns": [
            {"name": csv_text(str(name))}
            | ({"statistic": statistics.index(name)} if name in statistics else _cells(frame[name]))
            for name in frame
        ],
        "axes": [_axis(name, axes[name]) for name in shown],
        "statistics": [
            {
                "name": name,
                "heading": STATISTICS[name].heading if name in STATISTICS else name,
                "label": words.sentence_case(label_of(summaries[name])),
                "format": format_of(summaries[name]),
                "values": _packed(summaries[name].values, "<f8"),
            }
            for name in statistics
        ],
    }


def _axis(name: str, values: pd.Series) -> dict[str, Any]:
    """Rows that do not use the axis have the level after the last."""
    levels = ordered(name, values)
    codes = pd.Index(levels).get_indexer(values)
    return {
        "name": name,
        "heading": words.heading(name),
        "label": words.explained(name),
        "levels": [AXES[name].show(level) for level in levels],
        "phrases": [words.phrase(name, level) for level in levels],
        "isNumber": AXES[name].dtype is not str,
        "codes": _packed(np.where(codes < 0, len(levels), codes), "<i4"),
    }


def _cells(values: pd.Series) -> dict[str, Any]:
    codes, levels = pd.factorize(values, use_na_sentinel=False)
    cells = ["" if pd.isna(level) else csv_text(str(level)) for level in levels]
    return {"cells": cells, "codes": _packed(codes, "<i4") if len(cells) > 1 else None}


def curves(results: xr.Dataset, ranked: np.ndarray) -> dict[str, Any] | None:
    """Wealth and index wealth, for as many configurations as fit."""
    if "wealth" not in results or results["wealth"].ndim < 2 or results.sizes["date"] < 2:
        return None
    shown, period = _shown_dates(results["date"].values)
    most = MOST_POINTS // len(shown)
    if len(ranked) > most:
        top, rest = np.split(ranked, [most // 2])
        ranked = np.append(top, rest[evenly(len(rest), most - len(top))])
    rows = np.sort(ranked)
    names = [name for name in ("wealth", "index_wealth") if name in results]
    sizes = {DIM: len(rows), "date": len(shown)}
    part = results[names].isel({DIM: rows}).isel(date=shown).compute()
    series = np.concatenate([part[name].variable.set_dims(sizes).values for name in names])
    with np.errstate(over="ignore"):
        series = series.astype("<f4")
    # Many configurations share an index.
    codes, distinct = pd.factorize(np.array([each.tobytes() for each in series], dtype=object))
    return {
        "dates": np.datetime_as_string(part["date"].values, unit="D").tolist(),
        "period": period,
        "rows": rows.tolist(),
        "wealth": codes[: len(rows)].tolist(),
        "index": codes[len(rows) :].tolist(),
        "series": base64.b64encode(b"".join(distinct)).decode(),
    }


def _shown_dates(dates: np.ndarray) -> tuple[np.ndarray, str]:
    """All dates if they are few, or the first and the ends of the shortest periods that fit."""
    if len(dates) <= MOST_DATES:
        return np.arange(len(dates)), ""
    for frequency, period in _PERIODS.items():
        ends = np.flatnonzero(np.diff(period_numbers(dates, frequency)))
        shown = np.unique([0, *ends, len(dates) - 1])
        if len(shown) <= MOST_DATES:
            return shown, period
    return evenly(len(dates), MOST_DATES), ""


def _packed(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(np.asarray(values, dtype=dtype).tobytes()).decode()
