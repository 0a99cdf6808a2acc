"""What a sweep keeps of each configuration: its series, daily or coarser, and its summary."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from tcx.configs.index import DIM
from tcx.errors import ConfigError, unknown_name
from tcx.market.periods import closing_days, finest_frequency, period_numbers
from tcx.market.schema import yields_of
from tcx.results.checksums import check_name, checksum, kept_name, verified
from tcx.results.schema import (
    FLOWS,
    GROSS,
    PERIOD_END,
    PERIOD_START,
    QUOTES,
    assemble,
    kept_in,
    with_origin,
)
from tcx.results.statistics import Years, mean_yields, ratio
from tcx.results.summaries import STATISTICS, as_dataset, statistics_from
from tcx.results.timelines import Timeline, is_finer, period_ends

RECORDS = ("daily", "monthly", "yearly")


@dataclass(frozen=True)
class Recording:
    """Turns daily results into a row of floats per configuration: each series, then `columns`.

    Small enough to send along with every task.
    """

    record: str
    variables: tuple[str, ...]
    # How many dates are kept, and their positions unless that is all of them.
    size: int
    ends: np.ndarray | None
    # Of the dates that are kept.
    years: Years

    @classmethod
    def of(cls, market: xr.Dataset, record: str, variables: Sequence[str]) -> "Recording":
        if record not in RECORDS:
            raise ConfigError(unknown_name("record", record, RECORDS))
        dates, rf = market.variables["date"].values, yields_of(market)
        closes = closing_days(dates)
        ends = None if record == "daily" else period_ends(period_numbers(dates, record))
        kept = closes if ends is None else closes[ends]
        hurdle = 0.0 if rf is None else float(Years.closing_on(closes).mean_yield(rf))
        years = replace(Years.closing_on(kept), hurdle=hurdle)
        return cls(record, tuple(variables), len(kept), ends, years)

    @cached_property
    def series(self) -> tuple[str, ...]:
        has_gross = self.ends is not None and {"wealth", "cost"} <= set(self.variables)
        return (*self.variables, GROSS) if has_gross else self.variables

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return (*statistics_from(self.variables), *map(check_name, self._kept))

    @cached_property
    def _kept(self) -> list[str]:
        """The statistics that the series no longer give."""
        found = statistics_from(self.variables if self.ends is not None else ())
        return [name for name, statistic in found.items() if statistic.needs_every_date]

    @property
    def width(self) -> int:
        return len(self.series) * self.size + len(self.columns)

    def split(self, block: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Views of a block: each series as (config, date), and the table as (config, column)."""
        size = self.size
        series = {
            name: block[:, at * size : (at + 1) * size] for at, name in enumerate(self.series)
        }
        return series, block[:, len(series) * size :]

    def reduce(self, each: Iterable[tuple[int, Sequence[np.ndarray]]], count: int) -> np.ndarray:
        """A block of `count` rows, from each row's position and daily `variables`."""
        block = np.empty((count, self.width))
        series, table = self.split(block)
        columns = dict(zip(self.columns, table.T, strict=True))
        if self.ends is None:
            for row, daily in each:
                for kept, values in zip(series.values(), daily, strict=True):
                    kept[row] = values
        else:
            self._reduce_to_periods(each, series, columns)
        for name, statistic in statistics_from(self.variables).items():
            inputs = [series[variable] for variable in statistic.inputs]
            if name in self._kept:
                columns[check_name(name)][:] = checksum(columns[name], *inputs)
            else:
                columns[name][:] = statistic.formula(self.years, *inputs)
        return block

    def _reduce_to_periods(
        self,
        each: Iterable[tuple[int, Sequence[np.ndarray]]],
        series: dict[str, np.ndarray],
        columns: dict[str, np.ndarray],
    ) -> None:
        # Loading Numba would double the time that `tcx show` takes to print a kept summary.
        from tcx.kernels import records as kernels

        reducers: dict[str, Callable[..., None]] = {
            **dict.fromkeys(self.variables, kernels.period_closes),
            **dict.fromkeys(FLOWS, kernels.period_sums),
            "relative_cost": kernels.period_sums_of_known,
        }
        measures = {
            "max_drawdown": kernels.max_drawdown,
            "qv": kernels.quadratic_variation,
            "dividend_yield": kernels.dividend_rates,
        }
        for row, values in each:
            daily = dict(zip(self.variables, values, strict=True))
            for name in daily:
                reducers[name](daily[name], self.ends, series[name][row])
            if GROSS in series:
                kernels.gross_wealth(daily["wealth"], daily["cost"], self.ends, series[GROSS][row])
            for name in self._kept:
                columns[name][row] = measures[name](*map(daily.get, STATISTICS[name].inputs))
        if "dividend_yield" in columns:
            columns["dividend_yield"][:] = ratio(columns["dividend_yield"], self.years.span)

    def frame(self, market: xr.Dataset, configs: xr.Coordinates) -> xr.Dataset:
        """The labels and attributes of the results, with no series yet."""
        daily = assemble(market, configs, {})
        if self.ends is None:
            return daily
        dates, ends = daily["date"].values, self.ends
        closes = closing_days(dates)[ends].astype(dates.dtype)
        finest = finest_frequency(dates)
        periods = {
            "long_name": "the day on which the row's period ends",
            "frequency": finest if is_finer(self.record, finest) else self.record,
            "market_frequency": finest,
            "periods": len(ends),
        }
        opens = np.append(closes[0], closes[:-1])
        coords = {
            PERIOD_START: ("date", opens, {"long_name": "the day on which the period before ends"}),
            PERIOD_END: ("date", closes, periods),
        }
        if "rf" in daily.coords:
            rf, quotes = mean_yields(daily["rf"].values, None, np.append(0, ends[:-1] + 1), ends)
            coords["rf"] = ("date", rf, {"long_name": "mean yearly risk-free rate", "units": "1"})
            coords[QUOTES] = ("date", quotes, {"long_name": "dates with an rf", "units": "1"})
        return daily.isel(date=ends).assign_coords(coords).assign_attrs(record=self.record)


def with_table(results: xr.Dataset, table: xr.Variable, columns: Sequence[str]) -> xr.Dataset:
    """Results as users see them. Coarse ones gain the statistics that their series do not give."""
    added: dict[str, xr.Variable] = {}
    for name, statistic in statistics_from(results.data_vars).items():
        if check_name(name) in columns:
            value, check = (_column(table, columns, each) for each in (name, check_name(name)))
            value.attrs = {"long_name": f"{statistic.quantity.long_name}, in the whole run"}
            check.attrs = {"long_name": f"checksum that ties {kept_name(name)} to the series"}
            value.attrs["units"] = check.attrs["units"] = "1"
            added |= {kept_name(name): value, check_name(name): check}
    # As coordinates, they leave every variable along (config, date), which resampling needs.
    return with_origin(results.assign_coords(added))


def table_summary(results: xr.Dataset, table: xr.Variable, columns: Sequence[str]) -> xr.Dataset:
    """What `summary` gives for results as they were stored, without reading their series."""
    table = table if table.chunks else table.compute()
    names = [name for name in statistics_from(results.data_vars) if name in columns]
    found = {name: _column(table, columns, name) for name in names}
    if "years" in found:
        found["years"] = found["years"].astype(np.int64)
    return as_dataset(results, found, zero_rf="rf" not in results.coords)


def without_stale(results: xr.Dataset) -> xr.Dataset:
    """Less the kept statistics that no longer hold, for readers who do not check them."""
    if not kept_in(results):
        return results
    is_whole = "date" in results.dims and results.sizes["date"] and Timeline.of(results).whole
    held = {
        name
        for name, statistic in statistics_from(results.data_vars if is_whole else ()).items()
        if verified(results, name, statistic.inputs) is not None
    }
    names = {rename(name) for name in held for rename in (kept_name, check_name)}
    return results.drop_vars(set(kept_in(results)) - names)


def _column(table: xr.Variable, columns: Sequence[str], name: str) -> xr.Variable:
    (dim,) = set(table.dims) - {DIM}
    return table.isel({dim: list(columns).index(name)}).drop_encoding()
