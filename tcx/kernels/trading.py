"""Rebalancing to target weights under proportional costs, for many rates at once.

Amounts are per unit of wealth after the previous trade. With wealth W before a trade and its cost
x, a stock with target w and holding h is bought for gap - x w, where gap = W w - h, and sold where
that is negative. The paper's c is (W - x) / V(t-). So x solves

    x = sum over stocks of rate * |gap - x w|,

which is linear once it is known which stocks are bought. At x = 0 that split is the same for every
rate, so one vectorised pass serves them all. As x grows, only stocks with 0 < gap < x w turn from
buys into sales. They are few, and Newton's method over them ends at the exact root.
"""

import numpy as np

from tcx.kernels.compiler import (
    Flags,
    Matrix,
    OutMatrix,
    OutVector,
    Positions,
    Table,
    Vector,
    kernel,
    step,
    summing_step,
)

INITIAL_WEALTH = 1000.0


@summing_step
def _sum_and_faults(scores: np.ndarray) -> tuple[float, int]:
    total, faults = 0.0, 0
    for slot in range(scores.size):
        total += scores[slot]
        faults += scores[slot] < 0
    return total, faults


@kernel
def normalise(scores: OutMatrix, first: int) -> int:
    """Scale rows from `first` to sum 1. Stops at and returns the first that cannot be, or -1."""
    for row in range(first, scores.shape[0]):
        total, faults = _sum_and_faults(scores[row])
        if faults or not 0 < total < np.inf:
            return row
        for slot in range(scores.shape[1]):
            scores[row, slot] /= total
    return -1


@summing_step
def _grow(
    weights: np.ndarray, growth: np.ndarray, payout: np.ndarray, holdings: np.ndarray
) -> tuple[float, float]:
    value, income = 0.0, 0.0
    for slot in range(weights.size):
        holding = weights[slot] * growth[slot]
        holdings[slot] = holding
        value += holding
        income += weights[slot] * payout[slot]
    return value, income


@summing_step
def _split(
    wealth: float, targets: np.ndarray, holdings: np.ndarray, gaps: np.ndarray
) -> tuple[float, float, float, float]:
    """The amounts bought and sold without costs, and the target weights on each side."""
    bought, sold, buying, selling = 0.0, 0.0, 0.0, 0.0
    for slot in range(targets.size):
        gap = wealth * targets[slot] - holdings[slot]
        gaps[slot] = gap
        bought += gap if gap > 0 else 0.0
        sold += 0.0 if gap > 0 else -gap
        buying += targets[slot] if gap > 0 else 0.0
        selling += 0.0 if gap > 0 else targets[slot]
    return bought, sold, buying, selling


@summing_step
def _surcharge(extra: np.ndarray, targets: np.ndarray, gaps: np.ndarray) -> tuple[float, float]:
    """What the rates by stock cost at x = 0, and how fast that falls with x."""
    charge, slope = 0.0, 0.0
    for slot in range(targets.size):
        charge += extra[slot] * abs(gaps[slot])
        slope += extra[slot] * (targets[slot] if gaps[slot] > 0 else -targets[slot])
    return charge, slope


@step
def _find_marginal(gaps: np.ndarray, targets: np.ndarray, bound: float, slots: np.ndarray) -> int:
    """List the buys that a cost of `bound` would turn into sales."""
    count = 0
    for slot in range(gaps.size):
        count += (gaps[slot] > 0) & (gaps[slot] < bound * targets[slot])
    if count:
        count = 0
        for slot in range(gaps.size):
            slots[count] = slot
            count += (gaps[slot] > 0) & (gaps[slot] < bound * targets[slot])
    return count


@kernel
def rebalance(
    growth: Matrix,
    payout: Matrix,
    targets: Matrix,
    successors: Table,
    list_on: Positions,
    trades: Flags,
    start: int,
    buy_rates: Vector,
    sell_rates: Vector,
    extra: Matrix,
    extra_before: Matrix,
    largest_extra: float,
    weights: OutVector,
    value: OutVector,
    income: OutVector,
    wealth: OutVector,
    cost: OutMatrix,
    traded: OutMatrix,
) -> None:
    """Hold `weights` through the dates from `start`, and trade to a row of `targets` when due.

    By date it sets the holdings' `value`, the dividend `income` and the `wealth` before costs,
    and by (rate, date) the `cost` and, unless that array is empty, the amount `traded`. `extra`
    and `extra_before` are empty, or rates by (trading day, slot) on the new and the old list.
    """
    size = weights.size
    holdings, moved, gaps = np.empty(size), np.empty(size), np.empty(size)
    marginal = np.empty(size, np.uint32)
    by_stock = extra.size > 0
    highest_buy, highest_sell = 0.0, 0.0
    for rate in range(buy_rates.size):
        highest_buy = max(highest_buy, buy_rates[rate])
        highest_sell = max(highest_sell, sell_rates[rate])
    # The margin covers rounding in the bound on x.
    amplification = 1.001 / (1 - highest_sell - largest_extra)
    cash, trade = 0.0, 0
    for row in range(growth.shape[0]):
        date = start + row
        if date == 0:
            value[0], income[0], wealth[0] = 1.0, 0.0, 1.0
        else:
            value[date], income[date] = _grow(weights, growth[row], payout[row], holdings)
            cash += income[date]
            wealth[date] = value[date] + cash
        if not trades[date]:
            continue
        for slot in range(size):
            weights[slot] = targets[trade, slot]
        cash, trade = 0.0, trade + 1
        if date == 0:
            continue

        leaving, charge, slope = 0.0, 0.0, 0.0
        if list_on[date] != list_on[date - 1]:
            for slot in range(size):
                moved[slot], holdings[slot] = holdings[slot], 0.0
            for slot in range(size):
                successor = successors[list_on[date - 1], slot]
                if successor >= 0:
                    holdings[successor] = moved[slot]
                else:
                    leaving += moved[slot]
                    charge += moved[slot] * extra_before[trade - 1, slot] if by_stock else 0.0
        bought, sold, buying, selling = _split(wealth[date], weights, holdings, gaps)
        sold += leaving
        if by_stock:
            charge_on_list, slope = _surcharge(extra[trade - 1], weights, gaps)
            charge += charge_on_list
        bound = (highest_buy * bought + highest_sell * sold + charge) * amplification
        candidates = _find_marginal(gaps, weights, bound, marginal)

        for rate in range(buy_rates.size):
            buy, sell = buy_rates[rate], sell_rates[rate]
            # Sums over the turned stocks run in slot order, so that a rate's result is the same
            # to the last bit whichever other rates set the bound.
            turned, gap, weight, extra_gap, extra_weight = 0, 0.0, 0.0, 0.0, 0.0
            while True:
                x = (buy * (bought - gap) + sell * (sold - gap) + (charge - 2 * extra_gap)) / (
                    1
                    + buy * (buying - weight)
                    - sell * (selling + weight)
                    + (slope - 2 * extra_weight)
                )
                amount = bought + sold - 2 * gap + x * (selling - buying + 2 * weight)
                count, gap, weight, extra_gap, extra_weight = 0, 0.0, 0.0, 0.0, 0.0
                for candidate in range(candidates):
                    slot = marginal[candidate]
                    if gaps[slot] < x * weights[slot]:
                        count += 1
                        gap += gaps[slot]
                        weight += weights[slot]
                        if by_stock:
                            extra_gap += extra[trade - 1, slot] * gaps[slot]
                            extra_weight += extra[trade - 1, slot] * weights[slot]
                # The count can only rise so far, so rounding among ties cannot make this cycle.
                if count <= turned:
                    break
                turned = count
            cost[rate, date] = min(max(x, 0.0), wealth[date])
            if traded.size:
                traded[rate, date] = max(amount, 0.0)


@kernel
def compound(wealth: Vector, cost: Vector, trades: Flags) -> np.ndarray:
    """On each date, the wealth after the previous trade: the unit of the amounts above."""
    units = np.empty(wealth.size)
    unit = INITIAL_WEALTH
    for date in range(wealth.size):
        units[date] = unit
        if trades[date]:
            unit *= wealth[date] - cost[date]
    return units
