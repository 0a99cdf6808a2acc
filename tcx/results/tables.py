"""Summaries and returns as flat tables for other programs, in full precision."""

import json
import math
from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from tcx.configs.axes import AXES
from tcx.configs.index import DIM
from tcx.errors import ConfigError, ResultsError, unknown_name
from tcx.results.labels import readable
from tcx.results.schema import require
from tcx.results.summaries import STATISTICS, ZERO_RF, has_statistics, summary
from tcx.results.text import csv_text
from tcx.results.timelines import Bound

ROWS_PER_BLOCK = 2**17
_ROW = "row"


def tabulated(dataset: xr.Dataset, *, start: Bound = None, end: Bound = None) -> xr.Dataset:
    """What a table shows: the summary of results, and anything else as it is."""
    require(dataset, (), "A table")
    is_market = "stock" in dataset.dims and not any(name in dataset.coords for name in AXES)
    if has_statistics(dataset) or is_market:
        return summary(dataset, start=start, end=end)
    if start is not None or end is not None:
        raise ResultsError(
            "A start or an end needs results with their series, not a table of them."
        )
    return dataset


def ranked(table: xr.Dataset, by: str | None, top: int | None, *, ascending: bool) -> xr.Dataset:
    """The first `top` rows by a statistic, from the highest. Rows without a value come last."""
    if ascending and by is None:
        raise ConfigError("--ascending needs --sort, with the statistic to sort by.")
    if by is None and top is None:
        return table
    if top is not None and top < 1:
        raise ConfigError(f"top must be 1 or more, not {top}.")
    if by is not None and by not in table.data_vars:
        if by in STATISTICS:
            raise ResultsError(
                f"These results have no {by}. They have: {', '.join(map(str, table))}."
            )
        raise ConfigError(unknown_name("statistic", by, table.data_vars))
    if list(table.dims) != [DIM]:
        table = _flat(table)
    (dim,) = table.dims
    if by is None:
        return table.isel({dim: slice(top)})
    # Once, for the order and for the rows.
    table = table.compute()
    values = table[by].values
    return table.isel({dim: np.argsort(values if ascending else -values, kind="stable")[:top]})


def _flat(table: xr.Dataset) -> xr.Dataset:
    frame = frame_of(table)
    columns = {name: (_ROW, frame[name].to_numpy()) for name in frame}
    variables = {name: (*columns.pop(name), table[name].attrs) for name in table.data_vars}
    return xr.Dataset(variables, columns, table.attrs)


def frame_of(table: xr.Dataset) -> pd.DataFrame:
    """A row per configuration, and per date or stock if there are any."""
    table = table.compute()
    variables = table.variables
    sizes = _sizes(table)
    names = [DIM, *AXES, "date", *sizes, *(n for n in table.coords if "stock" in variables[n].dims)]
    columns = {
        name: variables[name].to_base_variable().set_dims(sizes).values.ravel()
        for name in dict.fromkeys([*names, *table.data_vars])
        if name in variables
    }
    # Left to itself, pandas would convert each text of each row.
    frame = pd.DataFrame({n: pd.Series(x, dtype=x.dtype, copy=False) for n, x in columns.items()})
    if "final_wealth" in frame and DIM not in frame:
        # A cube has cells for combinations that were not run.
        return frame.dropna(subset="final_wealth")
    return frame


def _sizes(table: xr.Dataset) -> dict[Hashable, int]:
    """In the order of the rows: each configuration's dates stay together."""
    order = sorted(table.dims, key=lambda dim: (dim == "stock", dim == "date"))
    return {dim: table.sizes[dim] for dim in order}


def annotated_frames(results: xr.Dataset) -> Iterator[pd.DataFrame]:
    """The table a block at a time, with what the notes and the attributes say as columns."""
    table = tabulated(results)
    said = {n: table.attrs[n] for n in ("source", "synthetic", "tcx_format") if n in table.attrs}
    if "sharpe" in table:
        is_zero = table["sharpe"].attrs.get("long_name") == ZERO_RF
        said = {"sharpe_rf": "zero" if is_zero else "market", **said}
    # A column has one type in all blocks.
    says_all = "d" in table.coords and readable("d", table["d"].values).dtype == object
    sizes = _sizes(table) or {DIM: 1}
    dim, count = next(iter(sizes.items()))
    step = max(ROWS_PER_BLOCK * count // max(math.prod(sizes.values()), 1), 1)
    for first in range(0, count or 1, step):
        frame = frame_of(table.isel({dim: slice(first, first + step)}, missing_dims="ignore"))
        if says_all:
            frame["d"] = frame["d"].map(AXES["d"].show)
        yield frame.assign(**said)


def annotated_frame(results: xr.Dataset) -> pd.DataFrame:
    return pd.concat(annotated_frames(results), ignore_index=True)


def csv_blocks(results: xr.Dataset) -> Iterator[str]:
    for number, frame in enumerate(annotated_frames(results)):
        frame = _with_text_dates(frame).rename(columns=lambda name: csv_text(str(name)))
        for name in frame.select_dtypes(exclude="number"):
            safe = {value: csv_text(str(value)) for value in frame[name].dropna().unique()}
            frame[name] = frame[name].map(safe)
        yield frame.to_csv(index=False, header=not number, lineterminator="\n")


def as_json(results: xr.Dataset) -> str:
    frame = _with_text_dates(annotated_frame(results))
    # pandas' own writer rounds to 15 digits.
    records = frame.astype(object).where(frame.notna(), None).to_dict("records")
    return json.dumps(records, indent=1, default=str) + "\n"


def _with_text_dates(frame: pd.DataFrame) -> pd.DataFrame:
    if "date" not in frame or frame["date"].dtype.kind != "M":
        return frame
    return frame.assign(date=np.datetime_as_string(frame["date"].to_numpy(), unit="D"))
