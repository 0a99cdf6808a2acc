"""The summary statistics, on NumPy arrays. Dates are on the last axis."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import starmap

import numpy as np

from tcx.market.periods import DAY, closing_days

DAYS_PER_YEAR = 365.25
_YEAR = np.timedelta64(1, "Y")


@dataclass(frozen=True)
class Years:
    """The calendar years that count, as positions of the dates they are measured between."""

    first: np.ndarray
    opening: np.ndarray
    closing: np.ndarray
    # The whole span, in years of 365.25 days.
    span: float
    # 1 where the first row only gives the opening close, and its flows lie before the span.
    since: int = 0
    # How many yields each row's rf is the mean of, if not one.
    quotes: np.ndarray | None = None
    # What the Sharpe ratio subtracts when it is given no rf.
    hurdle: float = 0.0

    @classmethod
    def of(cls, dates: np.ndarray) -> "Years":
        """From a market's dates."""
        return cls.closing_on(closing_days(dates))

    @classmethod
    def closing_on(cls, days: np.ndarray) -> "Years":
        """From the day on which each row ends."""
        calendar = np.arange(days[0].astype("M8[Y]"), days[-1].astype("M8[Y]") + 2 * _YEAR, _YEAR)
        edges = np.searchsorted(days, calendar.astype(days.dtype))
        first, closing = edges[:-1], edges[1:] - 1
        opening = np.maximum(first - 1, 0)
        counts = closing > opening
        counts[0] &= days[0] - calendar[0] < 7 * DAY
        counts[-1] &= calendar[-1] - days[-1] <= 8 * DAY
        # After a year that is missing altogether, the return would span two.
        counts[1:] &= (closing >= first)[:-1]
        span = float((days[-1] - days[0]) / DAY) / DAYS_PER_YEAR
        return cls(first[counts], opening[counts], closing[counts], span)

    def __len__(self) -> int:
        return len(self.closing)

    def returns(self, wealth: np.ndarray) -> np.ndarray:
        """Simple yearly returns. A year that opens with nothing has no return."""
        return growth(wealth, self.opening, self.closing)

    def mean_yield(self, rf: np.ndarray) -> np.ndarray:
        """The mean of each year's mean yield. NaN if a year has no quote at all."""
        return mean(mean_yields(rf, self.quotes, self.first, self.closing)[0])


def growth(levels: np.ndarray, opening: np.ndarray, closing: np.ndarray) -> np.ndarray:
    """The simple return from each opening to its closing. NaN from a level of 0."""
    # In C order, a row sums to the same bits whatever the other rows.
    return np.ascontiguousarray(ratio(levels[..., closing], levels[..., opening])) - 1


def sums(values: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The sum from each `first` to its `last`, both included."""
    if not len(first):
        return np.zeros((*values.shape[:-1], 0))
    edges = np.column_stack([first, last + 1]).ravel()
    edges = edges[:-1] if edges[-1] == values.shape[-1] else edges
    return np.add.reduceat(values, edges, axis=-1)[..., ::2]


def mean_yields(
    rf: np.ndarray, quotes: np.ndarray | None, first: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the yields quoted from each `first` to its `last`, and their number."""
    weights = np.where(np.isnan(rf), 0, 1 if quotes is None else quotes)
    counts = sums(weights, first, last)
    return ratio(sums(np.nan_to_num(rf) * weights, first, last), counts), counts


def ratio(numerator: np.ndarray, denominator: np.ndarray | float) -> np.ndarray:
    """NaN where the denominator is 0."""
    return numerator / np.where(denominator == 0, np.nan, denominator)


def mean(values: np.ndarray) -> np.ndarray:
    return ratio(values.sum(axis=-1), values.shape[-1])


def std(values: np.ndarray) -> np.ndarray:
    if values.shape[-1] < 2:
        return np.full(values.shape[:-1], np.nan)
    return values.std(axis=-1, ddof=1)


def rows_of(*arrays: np.ndarray) -> tuple[tuple[int, ...], Iterator[list[np.ndarray]]]:
    """The shape that arrays share but for their dates, and their rows as kernels take them."""
    whole = np.broadcast_shapes(*(x.shape for x in arrays))
    shape, arrays = whole[:-1], tuple(np.broadcast_to(x, whole) for x in arrays)
    return shape, ([np.ascontiguousarray(x[at], float) for x in arrays] for at in np.ndindex(shape))


def _by_row(kernel: str, *arrays: np.ndarray) -> np.ndarray:
    # Loading Numba would double the time that `tcx show` takes to print a kept summary.
    from tcx.kernels import records

    shape, rows = rows_of(*arrays)
    return np.fromiter(starmap(getattr(records, kernel), rows), float).reshape(shape)


def yearly_return(years: Years, wealth: np.ndarray) -> np.ndarray:
    return mean(years.returns(wealth))


def yearly_std(years: Years, wealth: np.ndarray) -> np.ndarray:
    return std(years.returns(wealth))


def year_count(years: Years, wealth: np.ndarray) -> np.ndarray:
    return (~np.isnan(years.returns(wealth))).sum(axis=-1)


def excess_return(years: Years, wealth: np.ndarray, index_wealth: np.ndarray) -> np.ndarray:
    return yearly_return(years, wealth) - yearly_return(years, index_wealth)


def tracking_error(years: Years, wealth: np.ndarray, index_wealth: np.ndarray) -> np.ndarray:
    return std(years.returns(wealth) - years.returns(index_wealth))


# Yearly excess returns that vary by less than this are rounding.
NO_SPREAD = 1e-12


def information_ratio(years: Years, wealth: np.ndarray, index_wealth: np.ndarray) -> np.ndarray:
    spread = tracking_error(years, wealth, index_wealth)
    return excess_return(years, wealth, index_wealth) / np.where(spread > NO_SPREAD, spread, np.nan)


def sharpe(years: Years, wealth: np.ndarray, rf: np.ndarray | None = None) -> np.ndarray:
    hurdle = years.hurdle if rf is None else years.mean_yield(rf)
    yearly = years.returns(wealth)
    return ratio(mean(yearly) - hurdle, std(yearly))


def final_wealth(years: Years, wealth: np.ndarray) -> np.ndarray:
    return wealth[..., -1].copy()


def total_cost(years: Years, cost: np.ndarray) -> np.ndarray:
    return cost[..., years.since :].sum(axis=-1)


def cagr(years: Years, wealth: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", over="ignore"):
        return np.expm1(ratio(np.log(ratio(wealth[..., -1], wealth[..., 0])), years.span))


def yearly_turnover(years: Years, turnover: np.ndarray) -> np.ndarray:
    return ratio(turnover[..., years.since :].sum(axis=-1), years.span)


def max_drawdown(years: Years, wealth: np.ndarray) -> np.ndarray:
    return _by_row("max_drawdown", wealth)


def dividend_yield(years: Years, dividends: np.ndarray, wealth: np.ndarray) -> np.ndarray:
    return ratio(_by_row("dividend_rates", dividends, wealth), years.span)


def quadratic_variation(years: Years, relative_cost: np.ndarray) -> np.ndarray:
    return _by_row("quadratic_variation", relative_cost[..., years.since :])
