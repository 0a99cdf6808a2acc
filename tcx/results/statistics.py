"""The summary statistics, in NumPy. Dates are on the last axis."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Years:
    """The calendar years that count, as positions of the dates they are measured between."""

    first: np.ndarray
    opening: np.ndarray
    closing: np.ndarray
    # The whole span, in years of 365.25 days.
    span: float

    @classmethod
    def of(cls, dates: np.ndarray) -> "Years":
        days = dates.astype("datetime64[D]")
        years = days.astype("datetime64[Y]")
        closing = np.flatnonzero(np.append(years[1:] != years[:-1], True))
        first = np.append(0, closing[:-1] + 1)
        opening = np.maximum(first - 1, 0)
        counts = np.ones(len(closing), dtype=bool)
        counts[0] &= days[0] - years[0] < np.timedelta64(7, "D")
        counts[-1] &= (years[-1] + 1) - days[-1] <= np.timedelta64(8, "D")
        counts &= closing > opening
        # After a year that is missing altogether, the return would span two.
        counts &= years[closing] - years[opening] <= np.timedelta64(1, "Y")
        span = float((days[-1] - days[0]) / np.timedelta64(1, "D")) / 365.25
        return cls(first[counts], opening[counts], closing[counts], span)

    def __len__(self) -> int:
        return len(self.closing)

    def returns(self, wealth: np.ndarray) -> np.ndarray:
        """Simple yearly returns. A year that opens with nothing has no return."""
        return ratio(wealth[..., self.closing], wealth[..., self.opening]) - 1

    def mean_yield(self, rf: np.ndarray) -> np.ndarray:
        """The mean of each year's mean yield. NaN if a year has no quote at all."""
        means = np.empty((*rf.shape[:-1], len(self)))
        for year, (first, last) in enumerate(zip(self.first, self.closing, strict=True)):
            quotes = rf[..., first : last + 1]
            means[..., year] = ratio(np.nansum(quotes, axis=-1), (~np.isnan(quotes)).sum(axis=-1))
        return mean(means)


def ratio(numerator: np.ndarray, denominator: np.ndarray | float) -> np.ndarray:
    """NaN where the denominator is 0."""
    return numerator / np.where(denominator == 0, np.nan, denominator)


def mean(values: np.ndarray) -> np.ndarray:
    return ratio(values.sum(axis=-1), values.shape[-1])


def std(values: np.ndarray) -> np.ndarray:
    if values.shape[-1] < 2:
        return np.full(values.shape[:-1], np.nan)
    return values.std(axis=-1, ddof=1)


def yearly_return(years: Years, wealth: np.ndarray) -> np.ndarray:
    return mean(years.returns(wealth))


def yearly_std(years: Years, wealth: np.ndarray) -> np.ndarray:
    return std(years.returns(wealth))


def year_count(years: Years, wealth: np.ndarray) -> np.ndarray:
    return (~np.isnan(years.returns(wealth))).sum(axis=-1)


def excess_return(years: Years, wealth: np.ndarray, index_wealth: np.ndarray) -> np.ndarray:
    return yearly_return(years, wealth) - yearly_return(years, index_wealth)


def sharpe(years: Years, wealth: np.ndarray, rf: np.ndarray | None = None) -> np.ndarray:
    hurdle = 0.0 if rf is None else years.mean_yield(rf)
    return ratio(yearly_return(years, wealth) - hurdle, yearly_std(years, wealth))


def final_wealth(years: Years, wealth: np.ndarray) -> np.ndarray:
    return wealth[..., -1].copy()


def total_cost(years: Years, cost: np.ndarray) -> np.ndarray:
    return cost.sum(axis=-1)


def cagr(years: Years, wealth: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", over="ignore"):
        return np.expm1(ratio(np.log(ratio(wealth[..., -1], wealth[..., 0])), years.span))


def max_drawdown(years: Years, wealth: np.ndarray) -> np.ndarray:
    return 1 - ratio(wealth, np.maximum.accumulate(wealth, axis=-1)).min(axis=-1)


def yearly_turnover(years: Years, turnover: np.ndarray) -> np.ndarray:
    return ratio(turnover.sum(axis=-1), years.span)


def quadratic_variation(years: Years, relative_cost: np.ndarray) -> np.ndarray:
    result = np.full(relative_cost.shape[:-1], np.nan)
    for at in np.ndindex(result.shape):
        traded = relative_cost[at][~np.isnan(relative_cost[at])]
        if traded.size:
            result[at] = (np.diff(traded) ** 2).sum()
    return result
