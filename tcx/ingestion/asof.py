"""Dated values on a market's dates: each counts from its publication until the next."""

import re
from dataclasses import dataclass, fields
from typing import Any, Self

import dask.array
import numpy as np
from dask.array.core import normalize_chunks, slices_from_chunks
from dask.task_spec import Task
from dask.tokenize import tokenize

from tcx.errors import ConfigError
from tcx.market.periods import DAY
from tcx.market.store import CHUNKS

# In months and days.
_UNITS = {"day": (0, 1), "week": (0, 7), "month": (1, 0), "quarter": (3, 0), "year": (12, 0)}
_DURATION = re.compile(rf"(\d{{1,5}}) *({'|'.join(_UNITS)})s?")


@dataclass(frozen=True)
class Duration:
    months: int = 0
    days: int = 0

    @classmethod
    def parse(cls, name: str, text: Any) -> Self:
        """
        >>> Duration.parse("delay", "2 Quarters")
        Duration(months=6, days=0)
        """
        if str(text).strip() == "0":
            return cls()
        if not (match := _DURATION.fullmatch(str(text).strip().lower())):
            raise ConfigError(
                f"{name} must be a whole number of days, weeks, months, quarters or years, written "
                f'like "6 months", not {text!r}.'
            )
        months, days = _UNITS[match[2]]
        return cls(int(match[1]) * months, int(match[1]) * days)

    def after(self, days: np.ndarray, *, keep_month_ends: bool = False) -> np.ndarray:
        """A month after 31 January is February's last day."""
        if not self.months:
            return days + self.days * DAY
        month = days.astype("datetime64[M]")
        later = month + np.timedelta64(self.months, "M")
        same_day = np.minimum(later + (days - month), _last_day(later))
        return np.where(keep_month_ends & (days == _last_day(month)), _last_day(later), same_day)


def _last_day(months: np.ndarray) -> np.ndarray:
    return (months + np.timedelta64(1, "M")).astype("datetime64[D]") - DAY


@dataclass(frozen=True)
class Spells:
    """Values in order of stock and date, each on the rows from `first` up to `stop`."""

    stock: np.ndarray
    first: np.ndarray
    stop: np.ndarray
    value: np.ndarray

    @classmethod
    def of(
        cls,
        closing: np.ndarray,
        stock: np.ndarray,
        dates: np.ndarray,
        value: np.ndarray,
        delay: Duration,
        expires: Duration | None,
    ) -> Self:
        """`closing` has the day on which each of the market's rows ends. NaN ends a value too."""
        distinct, date = np.unique(dates.astype("datetime64[D]"), return_inverse=True)
        order = np.argsort(stock.astype(np.int64) * len(distinct) + date)
        stock, date, value = stock[order], date[order], value[order]
        first = np.searchsorted(closing, delay.after(distinct))[date]
        stop = np.full(len(first), len(closing))
        stop[:-1] = np.where(stock[1:] == stock[:-1], first[1:], len(closing))
        if expires:
            # Else February's value, good for a month, would be gone before March's came.
            published = delay.after(distinct, keep_month_ends=True)
            expiry = np.searchsorted(closing, expires.after(published, keep_month_ends=True))
            stop = np.minimum(stop, expiry[date])
        return cls(stock, first, stop, value)[(first < stop) & ~np.isnan(value)]

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, which: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))

    def lazily(self, shape: tuple[int, int]) -> dask.array.Array:
        """Along (date, stock). Each chunk's task carries only the spells that reach it."""
        name = f"as-of-{tokenize(vars(self), shape)}"
        chunks = normalize_chunks(CHUNKS, shape)
        tasks = {}
        for rows, columns in slices_from_chunks(chunks):
            near = self[slice(*np.searchsorted(self.stock, [columns.start, columns.stop]))]
            near = near[(near.first < rows.stop) & (near.stop > rows.start)]
            key = (name, rows.start // CHUNKS[0], columns.start // CHUNKS[1])
            tasks[key] = Task(key, near.block, rows, columns)
        return dask.array.Array(tasks, name, chunks, meta=np.empty((0, 0)))

    def block(self, rows: slice, columns: slice) -> np.ndarray:
        """The rectangle, which every spell must reach."""
        first = np.maximum(self.first, rows.start)
        lengths = np.minimum(self.stop, rows.stop) - first
        row = np.arange(lengths.sum()) + np.repeat(first - np.cumsum(lengths) + lengths, lengths)
        out = np.full((rows.stop - rows.start, columns.stop - columns.start), np.nan)
        stock = np.repeat(self.stock - columns.start, lengths)
        out[row - rows.start, stock] = np.repeat(self.value, lengths)
        return out
