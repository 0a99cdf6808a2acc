"""Summary statistics along `config`."""

import warnings
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from tcx.errors import ResultsError, TcxWarning
from tcx.results import statistics
from tcx.results.checksums import verified
from tcx.results.reducing import over_dates, without_dates
from tcx.results.schema import CURRENCY, FLOWS, Quantity, are_returns, require, with_origin
from tcx.results.statistics import Years
from tcx.results.timelines import Bound, Timeline


@dataclass(frozen=True)
class Statistic:
    formula: Callable[..., np.ndarray]
    inputs: tuple[str, ...]
    quantity: Quantity
    # For tables.
    heading: str
    format: str
    # Monthly or yearly series do not give it.
    needs_every_date: bool = False


_WEALTH = ("wealth",)
_AND_INDEX = ("wealth", "index_wealth")
STATISTICS = {
    "yearly_return": Statistic(
        statistics.yearly_return, _WEALTH, Quantity("mean yearly return"), "return", ".2%"
    ),
    "excess_return": Statistic(
        statistics.excess_return,
        _AND_INDEX,
        Quantity("mean yearly return less that of the index"),
        "excess",
        ".2%",
    ),
    "std": Statistic(
        statistics.yearly_std, _WEALTH, Quantity("std of yearly returns"), "std", ".2%"
    ),
    "sharpe": Statistic(statistics.sharpe, _WEALTH, Quantity("Sharpe ratio"), "Sharpe", ".3f"),
    "years": Statistic(
        statistics.year_count, _WEALTH, Quantity("number of yearly returns"), "years", ".0f"
    ),
    "final_wealth": Statistic(
        statistics.final_wealth, _WEALTH, Quantity("final wealth", CURRENCY), "wealth", ",.2f"
    ),
    "total_cost": Statistic(
        statistics.total_cost, ("cost",), Quantity("total costs", CURRENCY), "costs", ",.2f"
    ),
    "cagr": Statistic(
        statistics.cagr, _WEALTH, Quantity("compound yearly growth rate"), "CAGR", ".2%"
    ),
    "max_drawdown": Statistic(
        statistics.max_drawdown,
        _WEALTH,
        Quantity("largest fall from a peak"),
        "drawdown",
        ".2%",
        needs_every_date=True,
    ),
    "yearly_turnover": Statistic(
        statistics.yearly_turnover, ("turnover",), Quantity("turnover a year"), "turnover/y", ".1%"
    ),
    "qv": Statistic(
        statistics.quadratic_variation,
        ("relative_cost",),
        Quantity("quadratic variation of relative costs"),
        "QV",
        ".3e",
        needs_every_date=True,
    ),
    "tracking_error": Statistic(
        statistics.tracking_error,
        _AND_INDEX,
        Quantity("std of yearly returns less those of the index"),
        "tracking",
        ".2%",
    ),
    "information_ratio": Statistic(
        statistics.information_ratio,
        _AND_INDEX,
        Quantity("excess return over tracking error"),
        "IR",
        ".3f",
    ),
    "dividend_yield": Statistic(
        statistics.dividend_yield,
        ("dividends", "wealth"),
        Quantity("dividends a year, as a share of wealth"),
        "dividends/y",
        ".2%",
        needs_every_date=True,
    ),
}
ZERO_RF = "Sharpe ratio with a risk-free rate of 0"


def summary(results: xr.Dataset, *, start: Bound = None, end: Bound = None) -> xr.Dataset:
    """Statistics over the dates, along `config` or whatever dims are left.

    `start` and `end` are each a year, a month ("2007-01") or a day, and both are included. The span
    is measured from the close before `start`, so it keeps its first day, which a slice would lose.
    Lazy results give a lazy summary.

    Each statistic is present if the series that it needs are. Those marked * need every date:
    results with a monthly or yearly `record` have them only for the whole run, unchanged.
    """
    require(results, (), "summary")
    if are_returns(results):
        raise ResultsError("summary needs the results of a sweep or backtest, not their returns.")
    if not has_statistics(results):
        require(results, _WEALTH, "summary")
    rows, timeline = Timeline.of(results).between(start, end)
    if len(timeline.dates) < results.sizes["date"]:
        results = results.isel(date=rows)
    series = _series_of(results)
    lost_rf = _has_lost_rf(results, timeline)
    _warn_if_resampled(timeline, lost_rf)
    years = replace(timeline.years, hurdle=np.nan if lost_rf else 0.0)
    found = {}
    for name, statistic in statistics_from(series).items():
        if not (statistic.needs_every_date and timeline.recorded):
            found[name] = _computed(results, name, years, timeline)
        elif timeline.whole and (kept := verified(results, name, statistic.inputs)) is not None:
            found[name] = kept
    return as_dataset(results, found, zero_rf="rf" not in series and not lost_rf)


summary.__doc__ = f"{summary.__doc__}\n" + "".join(
    f"    {name + '*' * each.needs_every_date:<19}{each.quantity.long_name}\n"
    for name, each in STATISTICS.items()
)


def _computed(results: xr.Dataset, name: str, years: Years, timeline: Timeline) -> xr.Variable:
    statistic = STATISTICS[name]
    inputs = [*statistic.inputs, *({"rf"} & _series_of(results) if name == "sharpe" else ())]
    values = over_dates(
        partial(statistic.formula, years),
        [results.variables[each] for each in inputs],
        dtype=np.int64 if name == "years" else np.float64,
    )
    return values * np.nan if timeline.filled and set(inputs) & set(FLOWS) else values


def as_dataset(results: xr.Dataset, found: dict[str, xr.Variable], *, zero_rf: bool) -> xr.Dataset:
    """Statistics with their descriptions, and the labels and origin of `results`."""
    for name, variable in found.items():
        variable.attrs = STATISTICS[name].quantity.attrs
    if "sharpe" in found and zero_rf:
        found["sharpe"].attrs["long_name"] = ZERO_RF
    return with_origin(without_dates(results).assign(found))


def statistics_from(series: Collection[Hashable]) -> dict[str, Statistic]:
    return {name: each for name, each in STATISTICS.items() if set(each.inputs) <= set(series)}


def has_statistics(dataset: xr.Dataset) -> bool:
    """Whether `summary` applies."""
    has_series = bool(dataset.sizes.get("date") and statistics_from(_series_of(dataset)))
    return has_series and not are_returns(dataset)


def as_summary(dataset: xr.Dataset) -> xr.Dataset:
    """The summary of results, or `dataset` itself if it has no dates."""
    require(dataset, (), "This")
    return summary(dataset) if "date" in dataset.dims else dataset


def _series_of(results: xr.Dataset) -> set[str]:
    return {str(name) for name, variable in results.variables.items() if "date" in variable.dims}


def _has_lost_rf(results: xr.Dataset, timeline: Timeline) -> bool:
    """Resampling drops every coordinate along date. Older results do not say if they had rf."""
    changed = timeline.resampled or timeline.thinned or timeline.filled
    needed = "wealth" in results and "rf" not in _series_of(results)
    return changed and needed and bool(results.attrs.get("has_rf", 1))


def _warn_if_resampled(timeline: Timeline, lost_rf: bool) -> None:
    faults = []
    if timeline.filled:
        faults.append(
            "These results have dates that the market lacks, as after resampling with ffill. Those "
            "would repeat costs, turnover and dividends, whose statistics are therefore NaN."
        )
    elif timeline.thinned:
        change = (
            "have lost some of their recorded periods"
            if timeline.recorded
            else f"were {timeline.market_frequency} but are now {timeline.frequency}"
        )
        faults.append(
            f"These results {change}. Costs, turnover, dividends, drawdown, qv and the mean of rf "
            "count only the dates that are left, and the first year may be lost."
        )
    if lost_rf:
        faults.append("Resampling drops the risk-free rate rf, so the Sharpe ratio is NaN.")
    if faults:
        advice = "Summarise before resampling, and use tcx.returns for monthly or yearly figures."
        warnings.warn(" ".join([*faults, advice]), TcxWarning, stacklevel=3)
