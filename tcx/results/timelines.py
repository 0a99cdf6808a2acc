"""What the dates of results stand for: days or recorded periods, as computed or changed since."""

import datetime
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from tcx.configs.values import FREQUENCIES
from tcx.errors import ConfigError, ResultsError, unknown_name
from tcx.market.periods import DAY, closing_days, finest_frequency, period_numbers
from tcx.market.spans import parse_period
from tcx.results.schema import DATE_ATTRS, FLOWS, PERIOD_END, PERIOD_START, QUOTES
from tcx.results.statistics import Years

Bound: TypeAlias = str | int | datetime.date | np.datetime64 | None

_MONTHS = {"monthly": 1, "quarterly": 3, "yearly": 12}
_MARK = "resampled"


@dataclass(frozen=True)
class Timeline:
    """The rows of results, or a span of them."""

    dates: np.ndarray
    # The day on which each row's period ends.
    closes: np.ndarray
    frequency: str
    # Of the market that the results came from.
    market_frequency: str
    # Whether each row sums up a period, as `record` makes them.
    recorded: bool = False
    # Whether these are all the rows that were recorded.
    whole: bool = False
    quotes: np.ndarray | None = None
    # 1 where the first row only gives the opening close.
    since: int = 0
    # Resampling gives new dates, and may drop rows along with their flows, or make up rows.
    resampled: bool = False
    thinned: bool = False
    filled: bool = False

    @classmethod
    def of(cls, results: xr.Dataset) -> "Timeline":
        dates = results["date"].values
        if dates.dtype.kind != "M" or not dates.size or not (dates[1:] > dates[:-1]).all():
            raise ResultsError("The results need at least one date, and their dates must increase.")
        days = dates.astype("datetime64[D]")
        if all(_along_date(results, name) for name in (PERIOD_START, PERIOD_END)):
            return cls._of_periods(results, days)
        found = finest_frequency(days)
        computed = results.attrs.get("frequency")
        computed = computed if computed in FREQUENCIES else found
        # A market's own dates never have a pandas frequency by the time that they label results.
        date = results.variables["date"]
        has_rule = date.to_index().freq is not None and date.attrs == DATE_ATTRS
        resampled = has_rule or _MARK in date.attrs
        recorded = "record" in results.attrs or "gross_wealth" in results.variables
        thinned = recorded or is_finer(computed, found)
        may_be_filled = found == "daily" or is_finer(found, results.attrs.get("record", computed))
        # Dates that were picked from finer ones mean what they say.
        closes = days if thinned and not resampled else closing_days(days)
        return cls(
            days,
            closes if (closes[1:] > closes[:-1]).all() else days,
            found if thinned else computed,
            computed,
            recorded=recorded,
            resampled=resampled,
            thinned=thinned,
            filled=(has_rule and may_be_filled and len(days) > 1)
            or date.attrs.get(_MARK) == "filled"
            or _has_copied_rows(results),
        )

    @classmethod
    def _of_periods(cls, results: xr.Dataset, days: np.ndarray) -> "Timeline":
        starts, ends = (
            _read(results, name).astype(days.dtype) for name in (PERIOD_START, PERIOD_END)
        )
        described = results[PERIOD_END].attrs
        frequency = described.get("frequency") or results.attrs.get("record", "yearly")
        filled = not (ends[1:] > ends[:-1]).all()
        return cls(
            days,
            days if filled else ends,
            frequency,
            described.get("market_frequency") or results.attrs.get("frequency", "daily"),
            recorded=True,
            whole=len(days) == described.get("periods", len(days)) and not filled,
            quotes=_read(results, QUOTES) if _along_date(results, QUOTES) else None,
            since=int(starts[0] < ends[0]),
            thinned=not filled and bool((starts[1:] != ends[:-1]).any()),
            filled=filled,
        )

    @property
    def years(self) -> Years:
        return replace(Years.closing_on(self.closes), since=self.since, quotes=self.quotes)

    def period_ends(self, frequency: str) -> np.ndarray:
        """The positions of the first row, and of each period's last."""
        if str(frequency) not in FREQUENCIES:
            raise ConfigError(unknown_name("frequency", frequency, FREQUENCIES))
        if is_finer(frequency, self.frequency):
            again = f', or sweep with record="{_record_for(frequency)}"' if self._sums_rows else ""
            raise ResultsError(
                f"These results are {self.frequency}, so they have no {frequency} returns. Ask for "
                f"{self.frequency} or coarser{again}."
            )
        if frequency in _MONTHS:
            return period_ends(_period_of(self.closes, frequency))
        return period_ends(period_numbers(self.dates, frequency))

    def between(self, start: Bound, end: Bound) -> tuple[slice, "Timeline"]:
        """The rows from the close before `start` up to `end`, and their timeline."""
        count = len(self.dates)
        first_day = self.dates[0] if start is None else _days_of("start", start)[0]
        last_day = self.dates[-1] if end is None else _days_of("end", end)[1]
        first, stop = np.searchsorted(self.dates, np.array([first_day, last_day + DAY])).tolist()
        if first >= stop:
            raise ResultsError(
                f"No date is left between {start or 'the start'} and {end or 'the end'}. "
                f"The results run from {self.dates[0]} to {self.dates[-1]}."
            )
        if first > 0:
            self._check_cut(f"start={start}", first_day - DAY, first)
        if stop < count:
            self._check_cut(f"end={end}", last_day, stop)
        rows = slice(max(first - 1, 0), stop)
        return rows, replace(
            self,
            dates=self.dates[rows],
            closes=self.closes[rows],
            whole=self.whole and first == 0 and stop == count,
            quotes=None if self.quotes is None else self.quotes[rows],
            since=int(self.since or first > 0),
        )

    @property
    def _sums_rows(self) -> bool:
        return self.recorded and is_finer(self.market_frequency, self.frequency)

    def _check_cut(self, bound: str, day: np.datetime64, next_row: int) -> None:
        """Refuse a cut after `day` if the next row sums up dates from both sides of it."""
        if not self._sums_rows or self.frequency not in _MONTHS or day <= self.dates[next_row - 1]:
            return
        before, after = _period_of(np.array([day, self.closes[next_row]]), self.frequency)
        if before == after:
            period = self.frequency.removesuffix("ly")
            example = day.astype("datetime64[Y]" if period == "year" else "datetime64[M]")
            raise ResultsError(
                f"{bound} falls inside a {period}, and these results keep only whole {period}s. "
                f"Name a {period}, such as {example}, or sweep with a finer record."
            )


def with_resampling_marked(results: xr.Dataset) -> xr.Dataset:
    """For a file, whose dates would no longer show it."""
    timeline = Timeline.of(results)
    if not (timeline.resampled or timeline.filled):
        return results
    marked = results.copy()
    marked.variables["date"].attrs[_MARK] = "filled" if timeline.filled else "relabelled"
    return marked


def is_finer(frequency: str, other: str) -> bool:
    return FREQUENCIES[frequency] > FREQUENCIES[other]


def period_ends(numbers: np.ndarray) -> np.ndarray:
    """The positions of the first row and of each period's last, from the period of each row."""
    is_end = np.append(numbers[1:] != numbers[:-1], True)
    is_end[0] = True
    return np.flatnonzero(is_end)


def _period_of(days: np.ndarray, frequency: str) -> np.ndarray:
    return days.astype("datetime64[M]").view(np.int64) // _MONTHS[frequency]


def _record_for(frequency: str) -> str:
    return "daily" if is_finer(frequency, "monthly") else "monthly"


def _along_date(results: xr.Dataset, name: str) -> bool:
    return name in results.variables and results.variables[name].dims == ("date",)


def _read(results: xr.Dataset, name: str) -> np.ndarray:
    """`Dataset.chunk` makes even these few labels lazy. They are no work for a cluster."""
    return results.variables[name].compute(scheduler="synchronous").values


def _days_of(name: str, bound: Any) -> tuple[np.datetime64, np.datetime64]:
    """The first and last day of a year, month or day."""
    period = None
    if isinstance(bound, xr.DataArray) and not bound.ndim:
        bound = bound.values[()]
    if isinstance(bound, str | Integral):
        period = parse_period(str(bound).strip())
    elif isinstance(bound, datetime.date):
        period = parse_period(bound.isoformat()[:10])
    elif isinstance(bound, np.datetime64):
        period = parse_period(str(bound)[:10])
    if period is None:
        raise ConfigError(f"{name} must be written 2007, 2007-01 or 2007-01-31, not {bound!r}.")
    unit: Any = np.datetime_data(period.dtype)
    after = period + np.timedelta64(1, unit)
    return period.astype("datetime64[D]"), after.astype("datetime64[D]") - DAY


def _has_copied_rows(results: xr.Dataset) -> bool:
    """Whether a date repeats the one before, flows and all, as `reindex(method="ffill")` makes it.

    Wealth alone can stand still while dividends flow, but not with the caps, nor while it pays.
    Dask arrays are not read for this.
    """
    series = {
        name: variable
        for name, variable in results.variables.items()
        if "date" in variable.dims and variable.size and not variable.chunks
    }
    levels = [series[name] for name in ("wealth", "cap_index") if name in series]
    flows = [series[n] for n in (FLOWS if len(levels) == 2 else ["cost"]) if n in series]
    if "wealth" not in series or not flows:
        return False
    firsts = np.array([x.isel(dict.fromkeys(set(x.dims) - {"date"}, 0)).values for x in levels])
    still = np.flatnonzero((firsts[:, 1:] == firsts[:, :-1]).all(axis=0) & (firsts[0, 1:] > 0))
    if not still.size:
        return False
    wealth = series["wealth"]
    is_still = wealth.isel(date=still) == wealth.isel(date=still + 1)
    pairs = ((flow.isel(date=still), flow.isel(date=still + 1)) for flow in flows)
    return any(bool((is_still & (one == other) & (one > 0)).any()) for one, other in pairs)
