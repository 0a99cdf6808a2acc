"""What the listed stocks do between trades, whatever the strategy.

A panel is (date, lane). `members` is (list, slot): the lane of each stock on each list, then -1.
`list_on` gives the list in force at the close of each date.
Rows are reached by index, since a view costs atomic reference counting on every date.
"""

import numpy as np

from tcx.kernels.compiler import (
    Flags,
    Matrix,
    OutMatrix,
    OutTable,
    OutVector,
    Positions,
    Table,
    Vector,
    kernel,
    step,
    summing_step,
)


@step
def _gather(panel: Matrix, date: int, members: Table, listed: int, row: OutVector) -> None:
    # Empty slots come last. Dealing with them first keeps the main loop free of branches.
    filled = row.size
    while filled and members[listed, filled - 1] < 0:
        filled -= 1
        row[filled] = np.nan
    for slot in range(filled):
        # An unsigned index spares the test for wrapping round.
        row[slot] = panel[date, np.uint32(members[listed, slot])]


@kernel
def gather(panel: Matrix, dates: Positions, members: Table, lists: Positions) -> np.ndarray:
    """The members' values on each date, NaN in empty slots."""
    values = np.empty((dates.size, members.shape[1]))
    for row in range(dates.size):
        _gather(panel, dates[row], members, lists[row], values[row])
    return values


@kernel
def link_lists(stocks: Table, successors: OutTable) -> None:
    """For each slot of a list, the stock's slot on the next list, or -1. Lists are sorted."""
    size = stocks.shape[1]
    for listed in range(stocks.shape[0] - 1):
        after = 0
        for slot in range(size):
            stock = stocks[listed, slot]
            while after < size - 1 and 0 <= stocks[listed + 1, after] < stock:
                after += 1
            stays = stock >= 0 and stocks[listed + 1, after] == stock
            successors[listed, slot] = after if stays else -1


@summing_step
def _total(caps: np.ndarray) -> float:
    total = 0.0
    for slot in range(caps.size):
        total += caps[slot] if caps[slot] > 0 else 0.0
    return total


@step
def _implied_split(
    caps: Vector, returns: Vector, last: OutVector, growth: OutMatrix, payout: OutMatrix, row: int
) -> None:
    """Set 1 + price return and the dividend rate, max(1 + ret - cap / last value, 0)."""
    for slot in range(caps.size):
        cap, gross = caps[slot], 1 + returns[slot]
        ratio = cap / last[slot]
        # Comparisons with NaN are false, so an unknown value means no dividend.
        price = ratio if (cap > 0) & (ratio < gross) else gross
        known = gross == gross
        price = price if known else 1.0
        growth[row, slot] = price
        payout[row, slot] = gross - price if known else 0.0
        last[slot] = cap if cap > 0 else last[slot] * price


@step
def _reported_split(
    caps: Vector, returns: Vector, retx: Vector, growth: OutMatrix, payout: OutMatrix, row: int
) -> None:
    """The same with a dividend rate of max(ret - retx, 0)."""
    for slot in range(caps.size):
        total, price = returns[slot], retx[slot]
        pays = (caps[slot] > 0) & (price < total)
        payout[row, slot] = total - price if pays else 0.0
        price = price if pays else total
        growth[row, slot] = 1 + price if price == price else 1.0


@kernel
def drift(
    cap: Matrix,
    ret: Matrix,
    retx: Matrix,
    members: Table,
    list_on: Positions,
    trades: Flags,
    start: int,
    growth: OutMatrix,
    payout: OutMatrix,
    mu: OutMatrix,
    total_cap: OutVector,
) -> None:
    """Follow one unit of each stock from the last trade, over dates from `start`.

    `start` is 0 or follows a trading day. By date, `growth` is the unit's value and `payout` its
    dividend. `mu` gets a row of market weights per trading day. An empty `retx` means implied
    dividends.
    """
    size = members.shape[1]
    caps, returns, prices, last = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    if start > 0:
        _gather(cap, start - 1, members, list_on[start - 1], last)
    trade = 0
    for row in range(growth.shape[0]):
        date = start + row
        if date == 0:
            for slot in range(size):
                growth[0, slot] = payout[0, slot] = 0.0
        else:
            held = list_on[date - 1]
            _gather(cap, date, members, held, caps)
            _gather(ret, date, members, held, returns)
            if retx.size:
                _gather(retx, date, members, held, prices)
                _reported_split(caps, returns, prices, growth, payout, row)
            else:
                _implied_split(caps, returns, last, growth, payout, row)
            if not trades[date - 1]:
                for slot in range(size):
                    payout[row, slot] *= growth[row - 1, slot]
                    growth[row, slot] *= growth[row - 1, slot]
        if date == 0 or list_on[date] != list_on[date - 1]:
            _gather(cap, date, members, list_on[date], caps)
            for slot in range(size):
                last[slot] = caps[slot]
        total_cap[date] = total = _total(caps)
        if trades[date]:
            for slot in range(size):
                mu[trade, slot] = caps[slot] * (1 / total) if caps[slot] > 0 else 0.0
            trade += 1


@step
def _add(state: np.ndarray, slot: int, weight: float, times: float) -> None:
    """Add to a sum and keep its rounding error (Knuth's two-sum), so that it never drifts."""
    known = weight > 0
    term = times * weight if known else 0.0
    before = state[0, slot]
    after = before + term
    taken = after - before
    state[0, slot] = after
    state[1, slot] += (before - (after - taken)) + (term - taken)
    state[2, slot] += times if known else 0.0


@kernel
def moving_average(
    cap: Matrix,
    total_cap: Vector,
    members: Table,
    successors: Table,
    list_on: Positions,
    trading_dates: Positions,
    first: int,
    window: int,
    mu: Matrix,
    state: OutMatrix,
) -> np.ndarray:
    """Lambda on the trading days from number `first`: the mean weight over `window` of them.

    A weight leaves the window with the same bits as it entered, so it is computed as in `drift`.
    `state` holds each slot's sum, that sum's rounding error and its count of days.
    """
    size = members.shape[1]
    average = np.empty(mu.shape)
    caps, earlier, stayed = np.empty(size), np.empty((3, size)), np.empty(size, np.bool_)
    for row in range(mu.shape[0]):
        trade = first + row
        date = trading_dates[trade]
        listed = list_on[date]
        if trade == 0 or listed != list_on[date - 1]:
            for slot in range(size):
                stayed[slot] = False
                for part in range(3):
                    earlier[part, slot], state[part, slot] = state[part, slot], 0.0
            for slot in range(size * min(trade, 1)):
                successor = successors[listed - 1, slot]
                if successor >= 0:
                    stayed[successor] = True
                    for part in range(3):
                        state[part, successor] = earlier[part, slot]
            for slot in range(size):
                lane = members[listed, slot]
                if lane >= 0 and not stayed[slot]:
                    if trade < window:
                        _add(state, slot, cap[0, lane] * (1 / total_cap[0]), float(window - trade))
                    for past in trading_dates[max(trade - window, 0) : trade]:
                        _add(state, slot, cap[past, lane] * (1 / total_cap[past]), 1.0)
        oldest = trading_dates[max(trade - window, 0)]
        _gather(cap, oldest, members, listed, caps)
        total = total_cap[oldest]
        for slot in range(size):
            _add(state, slot, caps[slot] * (1 / total), -1.0)
            _add(state, slot, mu[row, slot], 1.0)
        for slot in range(size):
            mean = (state[0, slot] + state[1, slot]) / state[2, slot]
            average[row, slot] = mean if mu[row, slot] > 0 else 0.0
    return average
