"""One configuration's daily series, reduced to periods and to single numbers.

Periods are given by `ends`, the increasing positions of their last dates. The first end stands for
the close from which the second is measured.
"""

import numpy as np

from tcx.kernels.compiler import OutVector, Positions, Vector, kernel, summing_step


@summing_step
def _sum(values: Vector) -> float:
    total = 0.0
    for t in range(values.size):
        total += values[t]
    return total


@summing_step
def _sum_of_known(values: Vector) -> tuple[float, int]:
    total, count = 0.0, 0
    for t in range(values.size):
        known = values[t] == values[t]
        total += values[t] if known else 0.0
        count += known
    return total, count


@summing_step
def _sum_of_squared_changes(values: Vector) -> float:
    total = 0.0
    for t in range(values.size - 1):
        total += (values[t + 1] - values[t]) ** 2
    return total


@summing_step
def _cost_factor(wealth: Vector, cost: Vector) -> float:
    factor = 1.0
    for t in range(wealth.size):
        factor *= 1.0 + cost[t] / wealth[t]
    return factor


@summing_step
def _sum_of_ratios(amounts: Vector, bases: Vector) -> float:
    total = 0.0
    for t in range(amounts.size):
        total += amounts[t] / bases[t] if bases[t] != 0 else 0.0
    return total


@kernel
def period_closes(values: Vector, ends: Positions, out: OutVector) -> None:
    for period in range(ends.size):
        out[period] = values[ends[period]]


@kernel
def period_sums(values: Vector, ends: Positions, out: OutVector) -> None:
    first = 0
    for period in range(ends.size):
        out[period] = _sum(values[first : ends[period] + 1])
        first = ends[period] + 1


@kernel
def period_sums_of_known(values: Vector, ends: Positions, out: OutVector) -> None:
    """NaN is skipped, and a period with nothing else is NaN."""
    first = 0
    for period in range(ends.size):
        total, count = _sum_of_known(values[first : ends[period] + 1])
        out[period] = total if count else np.nan
        first = ends[period] + 1


@kernel
def gross_wealth(wealth: Vector, cost: Vector, ends: Positions, out: OutVector) -> None:
    """Wealth at each end, had it grown each day by (wealth + cost) / yesterday's wealth.

    That is wealth times the product of (1 + cost / wealth), which is wealth itself, to the bit,
    when nothing is paid.
    """
    factor, out[0] = 1.0, wealth[ends[0]]
    for period in range(1, ends.size):
        first, stop = ends[period - 1] + 1, ends[period] + 1
        if wealth[stop - 1] == 0:
            level = out[period - 1]
            for t in range(first, stop):
                if wealth[t - 1] != 0:
                    level *= (wealth[t] + cost[t]) / wealth[t - 1]
            out[period] = level
            continue
        factor *= _cost_factor(wealth[first:stop], cost[first:stop])
        if np.isfinite(factor):
            out[period] = factor * wealth[stop - 1]
        else:
            # Masked dates must not spoil all later periods.
            factor, out[period] = 1.0, np.nan


@kernel
def max_drawdown(wealth: Vector) -> float:
    peak, lowest, floor = wealth[0], wealth[0] / wealth[0], wealth[0]
    for value in wealth:
        # Most dates set neither a peak nor a new low, and so need no division.
        if value > peak:
            peak, floor = value, value * lowest
        elif not value >= floor:
            if value != value:
                return np.nan
            lowest, floor = min(lowest, value / peak), value
    return 1.0 - lowest


@kernel
def dividend_rates(dividends: Vector, wealth: Vector) -> float:
    """The sum of dividends / yesterday's wealth."""
    return _sum_of_ratios(dividends[1:], wealth[:-1])


@kernel
def quadratic_variation(values: Vector) -> float:
    """The sum of squared changes from one known value to the next. NaN if none is known."""
    # With daily trading nothing is missing, and the sum can use vector instructions.
    if values.size > 1 and not np.isnan(values[1]):
        total = _sum_of_squared_changes(values)
        if not np.isnan(total):
            return total
    total, previous = 0.0, np.nan
    for value in values:
        if value == value:
            if previous == previous:
                total += (value - previous) ** 2
            previous = value
    return total if previous == previous else np.nan
