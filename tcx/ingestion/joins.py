"""A table's rows matched to a market's stocks and dates, with an account of what became of them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tcx.errors import InputError
from tcx.ingestion.additions import RESERVED
from tcx.ingestion.asof import Duration, Spells
from tcx.ingestion.values import Values
from tcx.market.periods import DAY, closing_days, finest_frequency
from tcx.market.schema import DIMS, day
from tcx.progress import counted

EXAMPLES = 5
# A table that ends so long before the market has not merely missed its latest release.
STALE = 2 * 366 * DAY


class Join:
    def __init__(
        self,
        market: xr.Dataset,
        table: Values,
        delay: Duration,
        expires: Duration | None,
        skip_empty: bool,
    ) -> None:
        self._table, self._delay, self._expires = table, delay, expires
        self._skip_empty = skip_empty
        self._dates, self._stocks = (market.variables[dim].values for dim in DIMS)
        self._closing = closing_days(self._dates)
        count = len(next(iter(table.columns.values())))
        self._positions = np.zeros(count, int) if table.positions is None else table.positions
        self._matched = self._positions >= 0
        self._strangers = [] if table.labels is None else pd.unique(table.labels[~self._matched])
        self._lines: list[str] = []
        self._empty: list[str] = []
        if len(self._strangers) and not self._matched.any():
            raise InputError(
                f"No stock of {table.source} is in the market. The table has "
                f"{_some(self._strangers)}, and the market {_some(self._stocks)}. Name the column "
                "that has the market's labels with --column stock=HEADING (in Python, columns=)."
            )

    def variable(self, name: str, values: np.ndarray) -> xr.DataArray | None:
        """One of the table's columns, along the table's dims. None if no value counts."""
        stock, values = self._positions[self._matched], values[self._matched]
        rows, columns = len(self._dates), len(self._stocks)
        if self._table.dates is None:
            by_stock = np.full(columns, np.nan)
            by_stock[stock] = values
            count = int(np.isfinite(values).sum())
            return self._noted(
                name, count, "one for each stock", xr.DataArray(by_stock, dims="stock")
            )

        spells = self._spells(stock, self._table.dates[self._matched], values)
        if not len(spells):
            return self._noted(name, 0, "", None)
        first, last = self._dates[[spells.first.min(), spells.stop.max() - 1]]
        span = f"from {day(first)} to {day(last)}"
        if self._table.positions is None:
            by_date = xr.DataArray(spells.block(slice(0, rows), slice(0, 1))[:, 0], dims="date")
            return self._noted(name, len(spells), f"for all stocks, {span}", by_date)
        stocks = f"{len(np.unique(spells.stock)):,} of {counted(columns, 'stock')}"
        typical = counted(int(np.median(spells.stop - spells.first)), "date")
        detail = f"for {stocks}, {span}, typically for {typical} each"
        panel = xr.DataArray(spells.lazily((rows, columns)), dims=DIMS)
        return self._noted(name, len(spells), detail, panel)

    def _spells(self, stock: np.ndarray, dates: np.ndarray, values: np.ndarray) -> Spells:
        if self._skip_empty:
            stock, dates, values = (each[~np.isnan(values)] for each in (stock, dates, values))
        elif self._table.is_wide:
            # The reader leaves out a wide table's empty cells.
            stock, dates, values = _with_gaps(stock, dates, values, self._table.all_dates)
        return Spells.of(self._closing, stock, dates, values, self._delay, self._expires)

    def _noted(
        self, name: str, count: int, detail: str, array: xr.DataArray | None
    ) -> xr.DataArray | None:
        if not count:
            self._empty.append(name)
            return None
        self._lines.append(f"{name}: {counted(count, 'value')} used, {detail}")
        return array

    def report(self) -> str:
        """After `variable` has been called for each column. Refuses a join that gave nothing."""
        table = self._table
        if not self._lines:
            dates = table.all_dates
            spans = (
                f" Its dates run from {day(dates[0])} to {day(dates[-1])}, before any delay, and "
                f"the market's from {day(self._dates[0])} to {day(self._dates[-1])}."
                if len(dates)
                else ""
            )
            raise InputError(f"No value in {table.source} counts on any date of the market.{spans}")
        lines = [f"Read {counted(len(self._matched), 'row')} from {table.source}", *self._lines]
        if table.positions is not None:
            lines.append(self._unmatched() or "Every row matched a stock")
        if table.skipped:
            lines.append(f"Left out, since they hold no numbers: {', '.join(table.skipped)}")
        if reserved := [heading for heading in table.columns if heading in RESERVED]:
            lines.append(f"Not added under the market's own names: {', '.join(reserved)}")
        if self._is_dated_by_month_starts():
            lines.append(
                "Every date is the first of a month. If a row tells of its whole month, it is "
                'known only a month later: add it with --delay "1 month"'
            )
        return "\n".join(lines)

    def doubts(self) -> Iterator[str]:
        source = self._table.source
        if unmatched := self._unmatched():
            yield f"In {source}, {unmatched}."
        if self._empty:
            yield f"Not added, since no value counts on any market date: {', '.join(self._empty)}."
        if self._table.dates is not None and not self._expires and len(self._table.all_dates) > 3:
            days = self._delay.after(self._table.all_dates.astype("datetime64[D]"))
            if self._closing[-1] - days[-1] > max(STALE, 2 * np.diff(days).max()):
                yield (
                    f"The last values in {source} count from {day(days[-1])} to the market's end "
                    f"on {day(self._dates[-1])}. Limit their age with --expires (in Python, "
                    'expires="18 months").'
                )

    def _unmatched(self) -> str:
        rows, stocks = np.count_nonzero(~self._matched), len(self._strangers)
        if not rows:
            return ""
        return (
            f"{rows:,} of {counted(len(self._matched), 'row')} matched no stock of the market, "
            f"under {counted(stocks, 'label')}: {_some(self._strangers)}"
        )

    def _is_dated_by_month_starts(self) -> bool:
        if self._table.dates is None or self._delay != Duration():
            return False
        dates = self._table.all_dates
        starts = len(dates) > 1 and (dates == dates.astype("datetime64[M]")).all()
        return bool(starts) and finest_frequency(self._dates) in ("daily", "weekly")


def _with_gaps(
    stock: np.ndarray, dates: np.ndarray, values: np.ndarray, all_dates: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The same rows, and a NaN for each stock on the first date that lacks it."""
    cells = stock.astype(np.int64) * (len(all_dates) + 1) + np.searchsorted(all_dates, dates)
    more_stock, at = np.divmod(np.setdiff1d(cells + 1, cells), len(all_dates) + 1)
    more_stock, at = more_stock[at < len(all_dates)], at[at < len(all_dates)]
    more = (more_stock, all_dates[at], np.full(len(at), np.nan))
    return tuple(map(np.concatenate, zip((stock, dates, values), more, strict=True)))


def _some(labels: Sequence[Any] | np.ndarray) -> str:
    shown = ", ".join(map(str, labels[:EXAMPLES]))
    return f"{shown} and {len(labels) - EXAMPLES:,} more" if len(labels) > EXAMPLES else shown
