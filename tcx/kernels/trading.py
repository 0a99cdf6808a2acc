"""Rebalancing to an aim under proportional costs, for many rates at once.

Amounts are per unit of wealth after the previous trade. With wealth W before a trade and its cost
x, a stock with aim w and holding h is bought for gap - x w, where gap = W w - h, and sold where
that is negative. The paper's c is (W - x) / V(t-). So x solves

    x = sum over stocks of rate * |gap - x w|,

which is linear once it is known which stocks are bought. At x = 0 that split is the same for every
rate, so one pass serves them all. As x grows, only stocks with 0 < gap < x w turn from buys into
sales. They are few, and Newton's method over them ends at the exact root.
"""

from typing import Any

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
)
from tcx.kernels.holding import aim, grow, inertia, keep, renew
from tcx.kernels.simd import (
    PACK,
    bits,
    element,
    larger,
    load,
    magnitude,
    splat,
    store,
    total,
    where,
)


@step
def _surcharge(extra: Matrix, trade: int, weights: Vector, gaps: Vector) -> tuple[float, float]:
    """What the rates by stock cost at x = 0, and how fast that falls with x."""
    charge, slope = splat(0), splat(0)
    for slot in range(0, gaps.size, PACK):
        rate, gap, weight = load(extra, (trade, slot)), load(gaps, slot), load(weights, slot)
        charge += rate * magnitude(gap)
        slope += rate * where(gap > 0, weight, 0 - weight)
    return total(charge), total(slope)


@step
def _find_marginal(
    gaps: Vector, weights: Vector, size: int, bound: float, slots: np.ndarray
) -> int:
    """List the buys that a cost of `bound` would turn into sales."""
    count = 0
    for first in range(0, size, PACK):
        gap = load(gaps, first)
        found = bits((gap > 0) & (gap < bound * load(weights, first)))
        if found:
            for position in range(PACK):
                slots[count] = first + position
                count += (found >> position) & 1
    return count


@step
def priced(buy_rates: Vector, sell_rates: Vector, largest_extra: float) -> Any:
    """The rates, the highest of each, and the most by which costs can compound on themselves."""
    # The margin covers rounding in the bound on x.
    amplification = 1.001 / (1 - sell_rates.max() - largest_extra)
    return buy_rates, sell_rates, buy_rates.max(), sell_rates.max(), amplification


@step
def split(
    wealth: float, aims: Any, held: Any, slot: int, weights: OutVector, gaps: OutVector, sums: Any
) -> Any:
    """Add a pack to the amounts bought and sold without costs, and to the buyers' weight."""
    (buys, sales, buyers), gap = sums, wealth * aims - held
    store(weights, slot, aims)
    store(gaps, slot, gap)
    return buys + larger(gap, 0), sales + where(gap > 0, 0, gap), buyers + where(gap > 0, aims, 0)


@step
def settle(
    plan: Any,
    weights: Vector,
    gaps: Vector,
    size: int,
    marginal: np.ndarray,
    rates: Any,
    extra: Matrix,
    trade: int,
    date: int,
    cost: OutMatrix,
    traded: OutMatrix,
) -> None:
    """Solve for every rate's x.

    `plan` has the wealth, the sums from `split`, the amount that left the list, and what the rates
    by stock cost at x = 0 with how fast that falls.
    """
    wealth, (buys, sales, buyers), sold, charge, slope = plan
    buy_rates, sell_rates, highest_buy, highest_sell, amplification = rates
    bought, sold, buying = total(buys), sold - total(sales), total(buyers)
    bound = (highest_buy * bought + highest_sell * sold + charge) * amplification
    candidates = _find_marginal(gaps, weights, size, bound, marginal)
    for first in range(0, len(cost), PACK):
        buy, sell = load(buy_rates, first), load(sell_rates, first)
        owed = buy * bought + sell * sold + charge
        relief = 1 + buy * buying - sell * (1 - buying) + slope
        x = owed / relief
        amount = bought + sold + x * (1 - 2 * buying)
        # Sums over the turned stocks run in slot order, so that a rate's result is the same
        # to the last bit whichever other rates set the bound.
        turned = splat(0)
        while candidates:
            count, gap, weight = splat(0), splat(0), splat(0)
            extra_gap, extra_weight = splat(0), splat(0)
            for candidate in range(candidates):
                slot = marginal[candidate]
                turns = x * weights[slot] > gaps[slot]
                count += where(turns, 1, 0)
                gap += where(turns, gaps[slot], 0)
                weight += where(turns, weights[slot], 0)
                if extra.size:
                    extra_gap += where(turns, extra[trade, slot] * gaps[slot], 0)
                    extra_weight += where(turns, extra[trade, slot] * weights[slot], 0)
            # The count can only rise so far, so rounding among ties cannot make this cycle.
            moves = count > turned
            if not bits(moves):
                break
            turned = larger(count, turned)
            solution = (owed - (buy + sell) * gap - 2 * extra_gap) / (
                relief - (buy + sell) * weight - 2 * extra_weight
            )
            x = where(moves, solution, x)
            volume = bought + sold - 2 * gap + x * (1 - 2 * (buying - weight))
            amount = where(moves, volume, amount)
        x, amount = where(x < wealth, larger(x, 0), wealth), larger(amount, 0)
        for position in range(min(PACK, len(cost) - first)):
            cost[first + position, date] = element(x, position)
            if traded.size:
                traded[first + position, date] = element(amount, position)


@kernel
def rebalance(
    growth: Matrix,
    payout: Matrix,
    targets: Matrix,
    mu: Matrix,
    successors: Table,
    list_on: Positions,
    trades: Flags,
    start: int,
    speed: float,
    extra: Matrix,
    extra_before: Matrix,
    largest_extra: float,
    buy_rates: Vector,
    sell_rates: Vector,
    weights: OutVector,
    book: OutMatrix,
    cost: OutMatrix,
    traded: OutMatrix,
    landed: OutMatrix,
) -> None:
    """Hold `weights` through the dates from `start`, and trade toward a row of `targets` when due.

    It fills the `book`, and by (rate, date) the `cost` and, unless that array is empty, the amount
    `traded`. The rates are padded to whole packs. `extra` and `extra_before` are empty, or rates by
    (trading day, slot) on the new and the old list.
    """
    size = growth.shape[1]
    holdings, leaving, gaps = np.empty(size), np.empty(size), np.empty(size)
    marginal = np.empty(size + 1, np.uint32)
    by_stock, rates = extra.size > 0, priced(buy_rates, sell_rates, largest_extra)
    trade = -1
    for row in range(growth.shape[0]):
        date = start + row
        before = max(date - 1, 0)
        wealth = grow(weights, growth, payout, row, date, not trades[before], holdings, book)
        if not trades[date]:
            continue
        trade += 1
        sold, charge, slope = 0.0, 0.0, 0.0
        if list_on[date] != list_on[before]:
            sold = renew(holdings, size, successors, list_on[before], leaving)
            if by_stock:
                charge, _ = _surcharge(extra_before, trade, leaving, leaving)

        factor, sums = inertia(holdings, mu, trade, speed), (splat(0), splat(0), splat(0))
        for slot in range(0, size, PACK):
            held = load(holdings, slot)
            aims = aim(targets, mu, trade, slot, held, speed, factor)
            sums = split(wealth, aims, held, slot, weights, gaps, sums)
        keep(weights, landed, trade)
        if date == 0:
            continue
        if by_stock:
            charge_on_list, slope = _surcharge(extra, trade, weights, gaps)
            charge += charge_on_list
        plan = wealth, sums, sold, charge, slope
        settle(plan, weights, gaps, size, marginal, rates, extra, trade, date, cost, traded)
