"""Trading within a band and under price impact, for one rate.

For a wealth V after the trade, the holdings h become clip(h, L a, U a), where a is the aim. One of
the edges L and U is (1 -+ band) V, and the other makes the holdings sum to V. That sum is piecewise
linear and convex in the edge, so Newton's method ends at the exact edge.

Trading y in a stock costs |y| (rate + k sqrt|y|). The whole trade costs the least root x of

    f(x) = cost at V = W - x,  less x.

Every holding rises with V. So f falls as long as no sale has a marginal rate of 1 or more, and
Newton's method within a bracket finds its only root. Without a band f is convex, and Newton's
method from 0 cannot pass the least root. Otherwise f may turn, and each step is only as long as
its steepest possible slope allows.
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
)
from tcx.kernels.holding import aim, grow, inertia, keep, renew
from tcx.kernels.simd import (
    PACK,
    highest,
    larger,
    load,
    magnitude,
    root,
    splat,
    store,
    total,
    where,
)

ROUNDING = 2.0**-52
# Reached only where f all but touches 0, at the very brink of ruin.
MOST_STEPS = 100_000
# The rows of `day`, by slot.
HELD, AIM, EXTRA, IMPACT = range(4)


@step
def _beyond(day: Matrix, edge: float, side: float) -> tuple[float, float]:
    """The amount to buy up to an edge (side 1) or sell down to it (-1), and those stocks' aim."""
    amount, weight = splat(0), splat(0)
    for slot in range(0, day.shape[1], PACK):
        aims = load(day, (AIM, slot))
        gap = side * (edge * aims - load(day, (HELD, slot)))
        amount += larger(gap, 0)
        weight += where(gap > 0, aims, 0)
    return total(amount), total(weight)


@step
def _edges(day: Matrix, band: float, value: float, held: float) -> tuple[float, float, bool]:
    """L and U for holdings that sum to `held` and must sum to `value`, and whether L has moved."""
    lower, upper = (1 - band) * value, (1 + band) * value
    if band == 0:
        return lower, upper, False
    bought, buying = _beyond(day, lower, 1.0)
    sold, selling = _beyond(day, upper, -1.0)
    spare = value - held - bought + sold
    if spare == 0:
        return lower, upper, False
    raises = spare > 0
    side, edge, far = (1.0, lower, upper) if raises else (-1.0, upper, lower)
    weight, wanted = (buying, bought + spare) if raises else (selling, sold - spare)
    # The first step overshoots, and the later ones return, each past fewer stocks.
    edge = edge + spare / weight if abs(spare) < weight * (upper - lower) else far
    earlier = np.inf
    while True:
        amount, weight = _beyond(day, edge, side)
        if not 0 < weight < earlier or amount - wanted <= 0.25 * ROUNDING * value:
            break
        edge, earlier = edge - side * (amount - wanted) / weight, weight
    return (edge, upper, True) if raises else (lower, edge, False)


@step
def _price(
    day: Matrix, band: float, value: float, held: float, buy: float, sell: float, scale: float
) -> tuple[float, float, float, float, float, float]:
    """For a wealth `value` after the trade: the cost, its slope in that wealth, the highest
    marginal rates of a purchase and of a sale that could still grow, and the edges."""
    lower, upper, raises = _edges(day, band, value, held)
    cost, dearest_buy, dearest_sale = splat(0), splat(0), splat(0)
    buying, selling, buy_slope, sell_slope = splat(0), splat(0), splat(0), splat(0)
    for slot in range(0, day.shape[1], PACK):
        aims, holding = load(day, (AIM, slot)), load(day, (HELD, slot))
        short, over = lower * aims - holding, holding - upper * aims
        buys, sells = short > 0, (over > 0) & (aims > 0)
        amount = larger(larger(short, over), 0)
        rate = marginal = where(buys, buy, sell) + load(day, (EXTRA, slot))
        if scale:
            impact = scale * load(day, (IMPACT, slot)) * root(amount)
            rate, marginal = rate + impact, rate + 1.5 * impact
        cost += amount * rate
        buying += where(buys, aims, 0)
        selling += where(sells, aims, 0)
        buy_slope += where(buys, aims * marginal, 0)
        sell_slope += where(sells, aims * marginal, 0)
        dearest_buy = larger(where(buys, marginal, 0), dearest_buy)
        dearest_sale = larger(where(sells, marginal, 0), dearest_sale)
    # How fast each edge moves with the wealth.
    rising, falling = 1 - band, 1 + band
    if raises and total(buying) > 0:
        rising = (1 - falling * total(selling)) / total(buying)
    elif band and total(selling) > 0:
        falling = (1 - rising * total(buying)) / total(selling)
    slope = rising * total(buy_slope) - falling * total(sell_slope)
    return total(cost), slope, highest(dearest_buy), highest(dearest_sale), lower, upper


@step
def _solve(
    day: Matrix,
    band: float,
    wealth: float,
    held: float,
    fixed: float,
    buy: float,
    sell: float,
    scale: float,
) -> tuple[float, float, float]:
    """The cost, of which `fixed` is for stocks that left the list, and the edges."""
    x, low, high, is_careful = 0.0, 0.0, np.inf, False
    for _ in range(MOST_STEPS):
        cost, slope, dearest_buy, dearest_sale, lower, upper = _price(
            day, band, wealth - x, held, buy, sell, scale
        )
        if band and dearest_sale >= 1 and not is_careful:
            x, is_careful = low, True
            continue
        excess = cost + fixed - x
        if abs(excess) <= ROUNDING * wealth:
            break
        low, high = (x, high) if excess > 0 else (low, x)
        if low == wealth or (excess > 0 and band == 0 and slope <= -1):
            return wealth, 0.0, 0.0
        x = min(x + excess / (1 + (dearest_buy if is_careful else slope)), wealth)
        if not low < x < high:
            x = (low + min(high, wealth)) / 2
            if not low < x < high:
                break
    return min(cost + fixed, wealth), lower, upper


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
    impact: Matrix,
    impact_before: Matrix,
    fund: Vector,
    band: float,
    buy: float,
    sell: float,
    weights: OutVector,
    book: OutMatrix,
    cost: OutMatrix,
    traded: OutMatrix,
    landed: OutMatrix,
) -> None:
    """As `trading.rebalance`. `fund` is the fund's size by trading day, in the units of cap."""
    size = growth.shape[1]
    holdings, leaving, day = np.empty(size), np.empty(size), np.zeros((4, size))
    trade = -1
    for row in range(growth.shape[0]):
        date = start + row
        before = max(date - 1, 0)
        wealth = grow(weights, growth, payout, row, date, not trades[before], holdings, book)
        if not trades[date]:
            continue
        trade += 1
        scale = np.sqrt(fund[trade] / wealth) if impact.size and wealth > 0 else 0.0
        sold, fixed = 0.0, splat(0)
        if list_on[date] != list_on[before]:
            sold = renew(holdings, size, successors, list_on[before], leaving)
            for slot in range(0, size, PACK):
                amount, rate = load(leaving, slot), splat(sell)
                if extra.size:
                    rate += load(extra_before, (trade, slot))
                if scale:
                    rate += scale * load(impact_before, (trade, slot)) * root(amount)
                fixed += amount * rate

        factor, held = inertia(holdings, mu, trade, speed), splat(0)
        for slot in range(0, size, PACK):
            holding = load(holdings, slot)
            held += holding
            store(day, (HELD, slot), holding)
            store(day, (AIM, slot), aim(targets, mu, trade, slot, holding, speed, factor))
            if extra.size:
                store(day, (EXTRA, slot), load(extra, (trade, slot)))
            if scale:
                store(day, (IMPACT, slot), load(impact, (trade, slot)))
        paid, lower, upper = 0.0, 0.0, 0.0
        if date > 0 and wealth > 0:
            paid, lower, upper = _solve(
                day, band, wealth, total(held), total(fixed), buy, sell, scale
            )

        value, amounts = splat(0), splat(0)
        for slot in range(0, size, PACK):
            aims, holding = load(day, (AIM, slot)), load(day, (HELD, slot))
            after = larger(where(holding < upper * aims, holding, upper * aims), lower * aims)
            store(weights, slot, after)
            value += after
            amounts += magnitude(after - holding)
        # The first purchase, and a portfolio that has nothing left, take the aim.
        is_left, unit = total(value) > 1e-300, 1 / total(value)
        for slot in range(0, size, PACK):
            store(weights, slot, load(weights, slot) * unit if is_left else load(day, (AIM, slot)))
        keep(weights, landed, trade)
        cost[0, date] = paid
        if traded.size:
            traded[0, date] = sold + total(amounts)
