"""Returns by period, of portfolios and of long-short pairs."""

import warnings
from functools import partial

import numpy as np
import xarray as xr

from tcx.errors import ResultsError, TcxWarning
from tcx.market.periods import DAY
from tcx.results.pairs import paired
from tcx.results.reducing import over_dates, without_dates
from tcx.results.schema import GROSS, RETURNS, Quantity, are_returns, require, with_origin
from tcx.results.statistics import DAYS_PER_YEAR, growth, mean_yields, rows_of, sums
from tcx.results.timelines import Timeline

BY_PERIOD = {
    "net": Quantity("return after costs"),
    "gross": Quantity("return before costs"),
    "cost": Quantity("gross less net return"),
    "index": Quantity("return of the index strategy, after its costs"),
    "rf": Quantity("risk-free return over the period"),
    "turnover": Quantity("turnover in the period"),
}
_PERIOD = "period"


def returns(results: xr.Dataset, frequency: str = "monthly") -> xr.Dataset:
    """Simple returns by period, as fractions, each dated by the period's last market date.

    A period runs from the close of the one before, and the first from the first date. `frequency`
    is "daily", "weekly", "monthly", "quarterly" or "yearly". Each variable is present if the
    series that it needs are, and lazy results give lazy returns.
    """
    require(results, ("wealth",), "returns")
    timeline = Timeline.of(results)
    ends = timeline.period_ends(frequency)

    def by_period(function: partial[np.ndarray], *names: str) -> xr.Variable | None:
        if any("date" not in getattr(results.variables.get(n), "dims", ()) for n in names):
            return None
        variables = [results.variables[name] for name in names]
        values = over_dates(function, variables, sizes={_PERIOD: len(ends) - 1})
        return xr.Variable((*values.dims[:-1], "date"), values.data)

    found = {
        "net": by_period(partial(_growth, ends), "wealth"),
        "index": by_period(partial(_growth, ends), "index_wealth"),
        "rf": by_period(partial(_accrued, timeline, ends), "rf"),
    }
    if timeline.thinned or timeline.filled:
        warnings.warn(
            "These results have lost or gained dates, as by resampling, so their returns have no "
            "gross, cost or turnover. Call tcx.returns on the results as they were.",
            TcxWarning,
            stacklevel=2,
        )
    else:
        found["turnover"] = by_period(partial(_total, ends), "turnover")
        gross = (
            by_period(partial(_recorded_gross, ends), GROSS, "wealth")
            if timeline.recorded
            else by_period(partial(_gross, ends), "wealth", "cost")
        )
        net, paid = found["net"], by_period(partial(_total, ends), "cost")
        if gross is not None and net is not None:
            # A period that paid nothing must not show the rounding of earlier ones as a cost.
            gross = gross if paid is None else gross.where(paid != 0, net)
            found |= {"gross": gross, "cost": gross - net}
    described = {"long_name": "last market date of the period", RETURNS: frequency}
    frame = without_dates(results).assign_coords(
        date=("date", results["date"].values[ends[1:]], described)
    )
    return _described(frame, found)


returns.__doc__ = f"{returns.__doc__}\n" + "".join(
    f"    {name:<10}{quantity.long_name}\n" for name, quantity in BY_PERIOD.items()
)


def long_short(long: xr.Dataset, short: xr.Dataset, frequency: str = "monthly") -> xr.Dataset:
    """`net`, `gross` and `cost` by period, of holding one portfolio and selling another short.

    Both legs pay their costs: `net` is the long leg's net return, less the short leg's gross
    return, less the short leg's cost. Subtracting two net returns would instead count the short
    leg's costs as a gain. Borrowing fees are left out.

    The legs are results. Their configurations pair up on the axes that vary within both, and one
    leg's may serve several of the other's:

        tcx.long_short(results.sel(group=10), results.sel(group=1))
    """
    bought, sold = (_leg(leg, name, frequency) for name, leg in (("long", long), ("short", short)))
    _check_same_periods(bought, sold)
    frame, bought, sold = paired(bought, sold)
    own, other = bought.variables, sold.variables
    found = {
        "net": own["net"] - other["gross"] - other["cost"],
        "gross": own["gross"] - other["gross"],
        "cost": own["cost"] + other["cost"],
    }
    sources = dict.fromkeys(leg.attrs["source"] for leg in (bought, sold) if "source" in leg.attrs)
    if sources:
        frame.attrs["source"] = " and ".join(sources)
        frame.attrs["synthetic"] = max(leg.attrs.get("synthetic", 0) for leg in (bought, sold))
    return _described(frame, {name: x.transpose(..., "date") for name, x in found.items()})


def _leg(results: xr.Dataset, name: str, frequency: str) -> xr.Dataset:
    require(results, (), "long_short")
    if are_returns(results):
        raise ResultsError(f"long_short needs results, but the {name} leg holds their returns.")
    require(results, ("wealth", "cost"), f"The {name} leg of long_short")
    leg = returns(results, frequency)
    if "gross" not in leg:
        raise ResultsError(
            f"The {name} leg has no gross returns: it was resampled, or lost {GROSS}. Pass the "
            "results as the sweep gave them."
        )
    return leg


def _check_same_periods(long: xr.Dataset, short: xr.Dataset) -> None:
    spans = [f"from {leg.attrs['first_date']} to {leg.attrs['last_date']}" for leg in (long, short)]
    if spans[0] != spans[1]:
        raise ResultsError(
            f"The long leg runs {spans[0]}, but the short leg {spans[1]}. Select the same dates."
        )
    if (odd := np.setxor1d(long["date"].values, short["date"].values)).size:
        raise ResultsError(
            f"Only one leg has a period that ends on {odd[0].astype('datetime64[D]')}. Both must "
            "have the same calendar."
        )


def _described(frame: xr.Dataset, found: dict[str, xr.Variable | None]) -> xr.Dataset:
    variables = {
        name: (values.dims, values.data, quantity.attrs)
        for name, quantity in BY_PERIOD.items()
        if (values := found.get(name)) is not None
    }
    return with_origin(frame.assign(variables))


def _growth(ends: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return growth(levels, ends[:-1], ends[1:])


def _total(ends: np.ndarray, flow: np.ndarray) -> np.ndarray:
    return sums(flow, ends[:-1] + 1, ends[1:])


def _accrued(timeline: Timeline, ends: np.ndarray, rf: np.ndarray) -> np.ndarray:
    yields, _ = mean_yields(rf, timeline.quotes, ends[:-1] + 1, ends[1:])
    return yields * (np.diff(timeline.closes[ends]) / DAY / DAYS_PER_YEAR)


def _recorded_gross(ends: np.ndarray, gross_wealth: np.ndarray, wealth: np.ndarray) -> np.ndarray:
    return np.where(wealth[..., ends[:-1]] == 0, np.nan, _growth(ends, gross_wealth))


def _gross(ends: np.ndarray, wealth: np.ndarray, cost: np.ndarray) -> np.ndarray:
    from tcx.kernels.records import gross_wealth  # Numba is slow to load.

    shape, rows = rows_of(wealth, cost)
    gross = np.empty((*shape, len(ends)))
    for row, out in zip(rows, gross.reshape(-1, len(ends)), strict=True):
        gross_wealth(*row, ends, out)
    return _recorded_gross(np.arange(len(ends)), gross, wealth[..., ends])
