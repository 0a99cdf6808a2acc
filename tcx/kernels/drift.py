"""What the listed stocks do between trades, whatever the strategy.

A panel is (date, lane). `members` is (list, slot): the lane of each stock on each list, then -1.
`list_on` gives the list in force at the close of each date.
Rows are reached by index, since a view costs atomic reference counting on every date.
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
    kernel,
    step,
)
from tcx.kernels.simd import (
    PACK,
    gather,
    gather_two,
    known,
    larger,
    load,
    prefetch,
    splat,
    store,
    total,
    where,
)

# Dates by which reading from memory runs ahead of the work.
AHEAD = 4
# The rows of `state`, by slot: the last value, the unit since the last trade, and the cap or 0.
LAST, UNIT, CAP = range(3)
# cap, ret, retx and members.
Market = tuple[Matrix, Matrix, Matrix, Table]
# Whether dividends are reported, the date follows a trade, and its unit is held on.
Mode = tuple[bool, bool, bool]
# Passed as a constant, the usual mode compiles to a loop without branches.
DAILY = False, True, False


@kernel
def members_values(
    panel: Matrix, rows: Positions, members: Table, lists: Positions, size: int
) -> np.ndarray:
    """The members' values in each of the panel's `rows`, NaN in empty slots."""
    values = np.empty((rows.size, size))
    for row in range(rows.size):
        for slot in range(0, size, PACK):
            store(values, (row, slot), gather(panel, (rows[row], 0), members, (lists[row], slot)))
    return values


@kernel
def link_lists(stocks: Table, lane_of_stock: Positions) -> np.ndarray:
    """`stocks`, which are sorted and then -1, their lanes, and their slots on the next list or -1.

    All three are as wide as the longest list, in whole packs.
    """
    count, longest = stocks.shape[0], 1
    for listed in range(count):
        while longest < stocks.shape[1] and stocks[listed, longest] >= 0:
            longest += 1
    tables = np.full((3, count, (longest + PACK - 1) // PACK * PACK), -1, np.int32)
    # Lists are taken last first, so that each stock's slot on the next one is known.
    slot_of, seen_on = (
        np.empty(lane_of_stock.size, np.int32),
        np.zeros(lane_of_stock.size, np.int32),
    )
    for listed in range(count - 1, -1, -1):
        for slot in range(min(longest, stocks.shape[1])):
            if stocks[listed, slot] < 0:
                break
            stock = np.uint32(stocks[listed, slot])
            tables[0, listed, slot], tables[1, listed, slot] = stock, lane_of_stock[stock]
            tables[2, listed, slot] = slot_of[stock] if seen_on[stock] == listed + 1 else -1
            slot_of[stock], seen_on[stock] = slot, listed
    return tables


@step
def _implied(cap: Any, ret: Any, last: Any) -> tuple[Any, Any]:
    """1 + price return, and the dividend rate: max(1 + ret - cap / last value, 0)."""
    gross, ratio = 1 + ret, cap / last
    # Comparisons with NaN are false, so an unknown value means no dividend.
    pays = (cap > 0) & (ratio < gross)
    return where(pays, ratio, where(known(gross), gross, 1)), where(pays, gross - ratio, 0)


@step
def _reported(cap: Any, ret: Any, retx: Any) -> tuple[Any, Any]:
    """The same with a dividend rate of max(ret - retx, 0)."""
    pays = (cap > 0) & (retx < ret)
    return 1 + where(pays, retx, where(known(ret), ret, 0)), where(pays, ret - retx, 0)


@step
def follow(market: Market, state: OutMatrix, date: int, held: int, slot: int, mode: Mode) -> Any:
    """A pack's caps, and its unit's value and dividend, on a date after the first."""
    (cap, ret, retx, members), (is_reported, is_fresh, goes_on) = market, mode
    value, returns = gather_two(cap, (date, 0), ret, (date, 0), members, (held, slot))
    prefetch(cap, (date + AHEAD, members[held, slot]))
    prefetch(ret, (date + AHEAD, members[held, slot]))
    if is_reported:
        price, dividend = _reported(value, returns, gather(retx, (date, 0), members, (held, slot)))
    else:
        last = load(state, (LAST, slot))
        price, dividend = _implied(value, returns, last)
        store(state, (LAST, slot), where(value > 0, value, last * price))
    if not is_fresh:
        unit = load(state, (UNIT, slot))
        price, dividend = unit * price, unit * dividend
    if goes_on:
        store(state, (UNIT, slot), price)
    store(state, (CAP, slot), larger(value, 0))
    return larger(value, 0), price, dividend


@step
def take_up(
    cap: Matrix, members: Table, state: OutMatrix, date: int, listed: int, size: int
) -> Any:
    """Start the state of a new list. Returns its caps, summed into a pack."""
    caps = splat(0)
    for slot in range(0, size, PACK):
        value = gather(cap, (date, 0), members, (listed, slot))
        store(state, (LAST, slot), where(value > 0, value, np.nan))
        store(state, (CAP, slot), larger(value, 0))
        caps += larger(value, 0)
    return caps


@step
def _follow_all(
    market: Market,
    state: OutMatrix,
    growth: OutMatrix,
    payout: OutMatrix,
    date: int,
    held: int,
    row: int,
    mode: Mode,
) -> Any:
    caps = splat(0)
    for slot in range(0, growth.shape[1], PACK):
        value, price, dividend = follow(market, state, date, held, slot, mode)
        store(growth, (row, slot), price)
        store(payout, (row, slot), dividend)
        caps += value
    return caps


@kernel
def drift(
    cap: Matrix,
    ret: Matrix,
    retx: Matrix,
    members: Table,
    list_on: Positions,
    trades: Flags,
    start: int,
    state: OutMatrix,
    growth: OutMatrix,
    payout: OutMatrix,
    mu: OutMatrix,
    total_cap: OutVector,
) -> None:
    """Follow one unit of each stock from the last trade, over dates from `start`.

    By date, `growth` is the unit's value and `payout` its dividend. `mu` gets a row of market
    weights per trading day. An empty `retx` means implied dividends. `state` carries on to
    the next call.
    """
    market, size, is_reported = (cap, ret, retx, members), growth.shape[1], retx.size > 0
    trade = 0
    for row in range(growth.shape[0]):
        date = start + row
        held, listed = list_on[max(date - 1, 0)], list_on[date]
        caps = splat(0)
        if date == 0:
            growth[0], payout[0] = 0.0, 0.0
        else:
            mode = is_reported, trades[date - 1], not trades[date]
            if mode == DAILY:
                caps = _follow_all(market, state, growth, payout, date, held, row, DAILY)
            else:
                caps = _follow_all(market, state, growth, payout, date, held, row, mode)
        if date == 0 or listed != held:
            caps = take_up(cap, members, state, date, listed, size)
        total_cap[date] = total(caps)
        if trades[date]:
            scale = 1 / total_cap[date]
            for slot in range(0, size, PACK):
                store(mu, (trade, slot), load(state, (CAP, slot)) * scale)
            trade += 1


@kernel
def delay(
    cap: Matrix,
    ret: Matrix,
    retx: Matrix,
    members: Table,
    lists: Positions,
    decided: Positions,
    executed: Positions,
    mu: OutMatrix,
    total_cap: OutVector,
    carry: OutMatrix,
) -> None:
    """For each order, `mu` and `total_cap` on the day of its decision, and its `carry`.

    That is each stock's price growth until execution, or 0 without a cap on that day.
    """
    for order in range(decided.size):
        listed, caps = lists[order], splat(0)
        for slot in range(0, mu.shape[1], PACK):
            last = value = gather(cap, (decided[order], 0), members, (listed, slot))
            store(mu, (order, slot), larger(value, 0))
            caps += larger(value, 0)
            unit = splat(1)
            for date in range(decided[order] + 1, executed[order] + 1):
                value = gather(cap, (date, 0), members, (listed, slot))
                returns = gather(ret, (date, 0), members, (listed, slot))
                if retx.size:
                    prices = gather(retx, (date, 0), members, (listed, slot))
                    price, _ = _reported(value, returns, prices)
                else:
                    price, _ = _implied(value, returns, last)
                last = where(value > 0, value, last * price)
                unit *= price
            store(carry, (order, slot), where(value > 0, unit, 0))
        total_cap[order] = total(caps)
        for slot in range(0, mu.shape[1], PACK):
            store(mu, (order, slot), load(mu, (order, slot)) * (1 / total_cap[order]))
