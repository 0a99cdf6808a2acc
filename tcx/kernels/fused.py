"""Index and equal weights under plain rates, in one pass from the panel to the book.

Every backtest has an index, and these two need no NumPy between drift and trade. Leaving out the
tiles halves their time. The steps are those of `drift` and `trading`, and so are the bits.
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
from tcx.kernels.drift import CAP, DAILY, Market, Mode, follow, take_up
from tcx.kernels.holding import enter, renew
from tcx.kernels.simd import PACK, load, splat, store, total, where
from tcx.kernels.trading import priced, settle, split


@step
def _hold(
    market: Market,
    state: OutMatrix,
    weights: Vector,
    holdings: OutVector,
    size: int,
    date: int,
    held: int,
    mode: Mode,
) -> Any:
    """Packs that sum to the holdings, the dividends and the caps."""
    values, dividends, caps = splat(0), splat(0), splat(0)
    for slot in range(0, size, PACK):
        cap, growth, payout = follow(market, state, date, held, slot, mode)
        weight = load(weights, slot)
        store(holdings, slot, weight * growth)
        values, dividends, caps = values + weight * growth, dividends + weight * payout, caps + cap
    return values, dividends, caps


@kernel
def walk(
    cap: Matrix,
    ret: Matrix,
    retx: Matrix,
    members: Table,
    successors: Table,
    widths: Positions,
    list_on: Positions,
    trades: Flags,
    is_equal: bool,
    buy_rates: Vector,
    sell_rates: Vector,
    work: OutMatrix,
    book: OutMatrix,
    cost: OutMatrix,
    traded: OutMatrix,
    total_cap: OutVector,
) -> None:
    """All dates. `widths` has each list's length in whole packs, and `work` seven rows of zeros."""
    market, rates, no_extra = (
        (cap, ret, retx, members),
        priced(buy_rates, sell_rates, 0.0),
        retx[:0],
    )
    state, weights, holdings, leaving, gaps = work[:3], work[3], work[4], work[5], work[6]
    marginal = np.empty(members.shape[1] + 1, np.uint32)
    for date in range(len(trades)):
        before = max(date - 1, 0)
        held, listed = list_on[before], list_on[date]
        size, mode = widths[held], (retx.size > 0, trades[before], not trades[date])
        if date == 0:
            values, dividends, caps = splat(0), splat(0), splat(0)
        elif mode == DAILY:
            values, dividends, caps = _hold(
                market, state, weights, holdings, size, date, held, DAILY
            )
        else:
            values, dividends, caps = _hold(
                market, state, weights, holdings, size, date, held, mode
            )
        wealth = enter(book, date, total(values), total(dividends), not trades[before])
        sold = 0.0
        if date == 0 or listed != held:
            size = max(size, widths[listed])
            sold = renew(holdings, size, successors, held, leaving)
            caps = take_up(cap, members, state, date, listed, size)
        total_cap[date] = total(caps)
        if not trades[date]:
            continue

        if is_equal:
            caps = splat(0)
            for slot in range(0, size, PACK):
                caps += where(load(state, (CAP, slot)) > 0, 1, 0)
        scale, sums = 1 / total(caps), (splat(0), splat(0), splat(0))
        for slot in range(0, size, PACK):
            value = load(state, (CAP, slot))
            aims = where(value > 0, scale, 0) if is_equal else value * scale
            sums = split(wealth, aims, load(holdings, slot), slot, weights, gaps, sums)
        if date:
            plan = wealth, sums, sold, 0.0, 0.0
            settle(plan, weights, gaps, size, marginal, rates, no_extra, 0, date, cost, traded)
