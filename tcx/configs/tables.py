"""A user's table of target weights, checked and kept sparse."""

import hashlib
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tcx.errors import ConfigError, TcxWarning
from tcx.market.schema import DIMS, day

# Allows for weights that were rounded or kept in single precision.
SUM_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class WeightTable:
    name: str
    # Increasing days, and the stocks' labels as text.
    days: np.ndarray
    stocks: np.ndarray
    # The positive weights, by row and then by column.
    rows: np.ndarray
    columns: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, name: str, table: Any) -> "WeightTable":
        frame = _as_frame(name, table)
        days, stocks = _days(name, frame.index), np.array([_text(x) for x in frame.columns], object)
        if (repeated := pd.Index(stocks).duplicated()).any():
            raise _fault(name, f"has two columns for stock {stocks[repeated][0]}")
        order, by_label = np.argsort(days, kind="stable"), np.argsort(stocks)
        days, stocks = days[order], stocks[by_label]
        values = _numbers(name, frame)[np.ix_(order, by_label)]
        _check_weights(name, values, days, stocks)
        held = (values > 0).any(axis=0)
        stocks, values = stocks[held], values[:, held]
        rows, columns = np.nonzero(values > 0)
        return cls(name, days, stocks, rows, columns, values[rows, columns])

    @property
    def digest(self) -> str:
        """The same for the same weights, however the table was ordered or padded."""
        arrays = (self.days.view(np.int64), self.rows, self.columns)
        content = b"".join(array.astype("<i8").tobytes() for array in arrays)
        content += self.weights.astype("<f8").tobytes() + "\0".join(self.stocks).encode()
        return hashlib.sha256(content).hexdigest()[:16]

    def on(self, dates: np.ndarray, stocks: np.ndarray) -> "Orders":
        """The rows that count on a market with these labels."""
        days = dates.astype("datetime64[D]")
        if self.days[0] > days[0]:
            raise _fault(
                self.name,
                f"starts on {day(self.days[0])}, after the market's first date, {day(days[0])}. "
                f'Cut the market with market.sel(date=slice("{day(self.days[0])}", None)) or '
                f"--start {day(self.days[0])}, since tcx holds no cash until then",
            )
        moved = np.searchsorted(days, self.days)
        counts = (moved < len(days)) & (moved != np.append(moved[1:], -1))
        kept = counts[self.rows]
        rows, columns = (np.cumsum(counts) - 1)[self.rows[kept]], self.columns[kept]
        positions = pd.Index([_text(label) for label in stocks]).get_indexer(self.stocks)[columns]
        if (positions < 0).any():
            unknown = self.stocks[np.unique(columns[positions < 0])]
            first = int((positions < 0).argmax())
            stock, date = self.stocks[columns[first]], day(self.days[counts][rows[first]])
            raise _fault(
                self.name,
                f"holds stock {stock} on {date}, which the market does not have (unknown in all: "
                f"{len(unknown):,}). The market's stocks are labelled like {_text(stocks[0])}. Use "
                "its labels, or drop those columns",
            )
        order = np.lexsort((positions, rows))
        slots = np.arange(len(rows)) - np.searchsorted(rows, rows)
        listed = np.full((int(counts.sum()), slots.max() + 1), -1, np.int32)
        weights = np.zeros(listed.shape)
        listed[rows, slots], weights[rows, slots] = positions[order], self.weights[kept][order]
        return Orders(moved[counts], listed, weights)


@dataclass(frozen=True)
class Orders:
    """A table on a market: positions of dates, and by (row, slot) the stocks and their weights."""

    dates: np.ndarray
    stocks: np.ndarray
    weights: np.ndarray


def _fault(name: str, problem: str) -> ConfigError:
    return ConfigError(f"The table of strategy {name!r} {problem}.")


def _as_frame(name: str, table: Any) -> pd.DataFrame:
    if isinstance(table, xr.DataArray):
        if set(table.dims) != set(DIMS) or not set(DIMS) <= set(table.coords):
            raise _fault(name, f"needs the labelled dims date and stock, and has {table.dims}")
        table = table.transpose(*DIMS).to_pandas()
    if not isinstance(table, pd.DataFrame) or table.index.nlevels + table.columns.nlevels > 2:
        raise _fault(
            name,
            "must be a DataFrame or DataArray with a row per date and a column per stock. For a "
            'long table use table.pivot(index="date", columns="stock", values="weight")',
        )
    if table.empty:
        raise _fault(name, "is empty")
    return table


def _days(name: str, index: pd.Index) -> np.ndarray:
    if isinstance(index, pd.PeriodIndex):
        raise _fault(name, "has periods, not dates. Say which day is meant with to_timestamp()")
    try:
        # Text is taken only as ISO dates, since 01/02/2020 could be either day.
        is_numeric = pd.api.types.is_numeric_dtype(index)
        if is_numeric or (dates := pd.to_datetime(index, format="ISO8601")).hasnans:
            raise ValueError
    except (ValueError, TypeError):
        raise _fault(
            name,
            f"needs a date for every row, and its index begins with {index[0]!r}. Set the dates as "
            "the index, or pivot a long table",
        ) from None
    days = dates.tz_localize(None).values.astype("datetime64[D]")
    if (repeated := pd.Index(days).duplicated()).any():
        raise _fault(name, f"has two rows for {day(days[repeated][0])}")
    return days


def _numbers(name: str, frame: pd.DataFrame) -> np.ndarray:
    try:
        values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    except (ValueError, TypeError) as error:
        raise _fault(name, f"must hold numbers: {error}") from None
    return np.where(np.isnan(values), 0.0, values)


def _check_weights(name: str, values: np.ndarray, days: np.ndarray, stocks: np.ndarray) -> None:
    if (invalid := (values < 0) | np.isinf(values)).any():
        row, column = np.argwhere(invalid)[0]
        raise _fault(
            name,
            f"gives stock {stocks[column]} the weight {values[row, column]:g} on {day(days[row])}. "
            "Weights must be finite and not negative. Run a short leg as a table of its own, and "
            "join the legs with tcx.long_short",
        )
    totals = values.sum(axis=1)
    if not totals.all():
        raise _fault(
            name,
            f"holds nothing on {day(days[totals.argmin()])}, and tcx holds no cash. Drop such rows "
            "with table[table.sum(axis=1) > 0], which keeps the holdings of the row before",
        )
    if (off := abs(totals - 1) > SUM_TOLERANCE).any():
        warnings.warn(
            f"In the table of strategy {name!r}, {off.sum():,} of {len(off):,} rows do not sum to "
            f"1, such as {totals[off][0]:g} on {day(days[off][0])}. They are scaled to 1, since "
            "tcx holds no cash and borrows none.",
            TcxWarning,
            stacklevel=4,
        )


def _text(label: Any) -> str:
    """So that 10001, 10001.0 and "10001" are one stock."""
    is_whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label) if is_whole else label).strip()
