"""One pass over a panel for signs of bad data among the listed stocks. Arrays are as in `drift`."""

import numpy as np

from tcx.kernels.compiler import Flags, Matrix, Positions, Table, kernel
from tcx.kernels.simd import PACK, bits, larger, load, load_some, splat, total, where

# Dates are taken so many at a time, which keeps a lane's sums in registers.
BLOCK = 32


@kernel
def audit(
    cap: Matrix,
    ret: Matrix,
    members: Table,
    stocks: Table,
    list_on: Positions,
    trades: Flags,
    last_cap: Positions,
) -> tuple[bool, float, float, int, int, int]:
    """Returns whether any value in the panel is out of range; the implied dividend rates summed
    over the dates, at equal and at market weights; and how often a member is sold for a missing cap
    although `last_cap`, by stock, is later, with the first such date and stock.
    """
    dates, width = cap.shape
    listed, stock_in = np.zeros(width + PACK), np.zeros(width, np.int64)
    lowest_cap, lowest_ret, largest = splat(0), splat(0), splat(0)
    by_count, by_cap, sales, first_date, first_stock = 0.0, 0.0, 0, dates, -1
    start = 0
    while start < dates:
        held, stop = list_on[max(start - 1, 0)], start + 1
        while start > 0 and stop < min(dates, start + BLOCK) and list_on[stop - 1] == held:
            stop += 1
        listed[:] = 0.0
        for slot in range(members.shape[1]):
            if members[held, slot] < 0:
                break
            listed[members[held, slot]], stock_in[members[held, slot]] = 1.0, stocks[held, slot]
        rates, count, all_paid, all_value = splat(0), splat(0), splat(0), splat(0)
        for lane in range(0, width, PACK):
            before = load_some(cap, (max(start - 1, 0), lane), width - lane)
            paid, value, gaps = splat(0), splat(0), splat(0) > 0
            for date in range(start, stop):
                now = load_some(cap, (date, lane), width - lane)
                returns = load_some(ret, (date, lane), width - lane)
                lowest_cap = where(now < lowest_cap, now, lowest_cap)
                lowest_ret = where(returns < lowest_ret, returns, lowest_ret)
                largest = larger(now, larger(returns, largest))
                paid += where(now > 0, larger(before * (1 + returns) - now, 0), 0)
                value += larger(before, 0)
                gaps |= ~(now > 0)
                before = now
            is_listed = load(listed, lane) > 0
            counts = is_listed & (value > 0)
            rates += where(counts, paid / value, 0)
            count += where(counts, 1, 0)
            all_paid += where(counts, paid, 0)
            all_value += where(counts, value, 0)
            gapped = bits(gaps & is_listed)
            if not gapped:
                continue
            for column in range(lane, min(lane + PACK, width)):
                if not (gapped >> (column - lane)) & 1:
                    continue
                for date in range(max(start, 1), min(stop, last_cap[stock_in[column]])):
                    if trades[date] and not cap[date, column] > 0:
                        previous = date - 1
                        while not trades[previous]:
                            previous -= 1
                        sales += cap[previous, column] > 0
                        if cap[previous, column] > 0 and date < first_date:
                            first_date, first_stock = date, stock_in[column]
        if start > 0 and total(count) > 0:
            by_count += (stop - start) * total(rates) / total(count)
            by_cap += (stop - start) * total(all_paid) / total(all_value)
        start = stop
    is_invalid = bits((lowest_cap < 0) | (lowest_ret < -1) | ~(largest < np.inf)) > 0
    return is_invalid, by_count, by_cap, sales, first_date, first_stock
