"""Summary statistics along `config`."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from tcx.configs.axes import FREQUENCIES
from tcx.configs.index import indexed
from tcx.engine.calendars import finest_frequency
from tcx.errors import ResultsError, TcxWarning
from tcx.results import statistics
from tcx.results.schema import CURRENCY, Quantity, require
from tcx.results.statistics import Years


@dataclass(frozen=True)
class Statistic:
    formula: Callable[..., np.ndarray]
    inputs: tuple[str, ...]
    quantity: Quantity
    # For tables.
    heading: str
    format: str


_WEALTH = ("wealth",)
STATISTICS = {
    "yearly_return": Statistic(
        statistics.yearly_return, _WEALTH, Quantity("mean yearly return"), "return", ".2%"
    ),
    "excess_return": Statistic(
        statistics.excess_return,
        ("wealth", "index_wealth"),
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
        statistics.max_drawdown, _WEALTH, Quantity("largest fall from a peak"), "drawdown", ".2%"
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
    ),
}
ZERO_RF = "Sharpe ratio with a risk-free rate of 0"


def summary(results: xr.Dataset) -> xr.Dataset:
    """Statistics over the dates, along `config` or whatever dims are left.

    Each statistic is present if the daily results that it needs are. Lazy results give a lazy
    summary.
    """
    require(results, (), "summary")
    daily = {name for name, variable in results.variables.items() if "date" in variable.dims}
    wanted = {name: each for name, each in STATISTICS.items() if set(each.inputs) <= daily}
    if not wanted:
        require(results, _WEALTH, "summary")
    years = years_of(results)
    _warn_if_thinned(results)
    found = {}
    for name, statistic in wanted.items():
        inputs = [*statistic.inputs, *(["rf"] if name == "sharpe" and "rf" in daily else [])]
        found[name] = over_dates(
            partial(statistic.formula, years),
            [results.variables[each] for each in inputs],
            dtype=np.int64 if name == "years" else np.float64,
        )
        found[name].attrs = statistic.quantity.attrs
    if "sharpe" in found and "rf" not in daily:
        found["sharpe"].attrs["long_name"] = ZERO_RF
    return without_dates(results).assign(found)


def _warn_if_thinned(results: xr.Dataset) -> None:
    order, found = list(FREQUENCIES), finest_frequency(results["date"].values)
    computed = results.attrs.get("frequency")
    if computed in order and order.index(found) > order.index(computed):
        warnings.warn(
            f"These results were {computed} but are now {found}. Costs, turnover, drawdown and qv "
            "count only the dates that are left, so summarise before resampling.",
            TcxWarning,
            stacklevel=3,
        )


def over_dates(
    function: Callable[..., np.ndarray],
    variables: Sequence[xr.Variable],
    *,
    dtype: type = np.float64,
    sizes: Mapping[str, int] | None = None,
) -> xr.Variable:
    """Reduce `date`, to nothing or to the dims in `sizes`. Dask arrays stay lazy."""
    # Results on disk come without Dask when the cluster cannot see them. Those are reduced here,
    # still a chunk at a time.
    on_disk = [v.ndim > 1 and not (v.chunks or v._in_memory) for v in variables]
    chunked = [
        variable.chunk({**dict.fromkeys(variable.dims if unread else (), "auto"), "date": -1})
        if unread or variable.chunks
        else variable
        for variable, unread in zip(variables, on_disk, strict=True)
    ]
    reduced = xr.apply_ufunc(
        function,
        *chunked,
        input_core_dims=[["date"]] * len(chunked),
        output_core_dims=[list(sizes or ())],
        dask="parallelized",
        output_dtypes=[dtype],
        dask_gufunc_kwargs={"output_sizes": sizes} if sizes else {},
    )
    return reduced.compute(scheduler="threads") if any(on_disk) else reduced


def without_dates(results: xr.Dataset) -> xr.Dataset:
    """The other coordinates and the attributes, which now record the span."""
    first, last = np.datetime_as_string(results["date"].values[[0, -1]], unit="D")
    frame = results.drop_vars(list(results.data_vars)).drop_dims("date")
    return indexed(frame.assign_attrs(first_date=str(first), last_date=str(last)))


def years_of(results: xr.Dataset) -> Years:
    dates = results["date"].values
    if dates.dtype.kind != "M" or not dates.size or (np.diff(dates) <= np.timedelta64(0)).any():
        raise ResultsError("The results need at least one date, and their dates must increase.")
    return Years.of(dates)


def as_summary(dataset: xr.Dataset) -> xr.Dataset:
    """The summary of daily results, or `dataset` itself if it has no dates."""
    require(dataset, (), "This")
    return summary(dataset) if "date" in dataset.dims else dataset
