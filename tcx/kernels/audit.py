"""One pass over a panel for signs of bad data among the listed stocks. Arrays are as in `drift`."""

import numpy as np

from tcx.kernels.compiler import Flags, Matrix, OutVector, Positions, Table, kernel, step
from tcx.kernels.simd import (
    PACK,
    bits,
    larger,
    load,
    load_some,
    prefetch,
    smaller,
    splat,
    store,
    total,
    where,
)

# A dividend is measured against a cap that is at most so many dates old, which spares a division.
STALEST = 24
# Cells by which reading from memory runs ahead of the work.
AHEAD = 512


@step
def _weigh(cap: Matrix, date: int, listed: OutVector, scales: OutVector) -> tuple[float, float]:
    """Set 1 / cap for the listed lanes that have one. Returns their number and their total cap."""
    count, caps = splat(0), splat(0)
    for lane in range(0, cap.shape[1], PACK):
        value = load_some(cap, (date, lane), cap.shape[1] - lane)
        counts = (load(listed, lane) > 0) & (value > 0)
        store(scales, lane, where(counts, 1 / value, 0))
        count += where(counts, 1, 0)
        caps += where(counts, value, 0)
    return total(count), total(caps)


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
    listed, scales = np.zeros(width + PACK), np.zeros(width + PACK)
    lowest, largest = splat(0), splat(0)
    by_count, by_cap, count, caps = 0.0, 0.0, 0.0, 0.0
    sales, first_date, first_stock = 0, dates, -1
    held, weighed, last_trade = -1, 0, 0
    for date in range(dates):
        before = max(date - 1, 0)
        if list_on[before] != held:
            held, weighed = list_on[before], -STALEST
            listed[:] = 0.0
            for slot in range(members.shape[1]):
                listed[members[held, slot]] = 1.0  # An empty slot marks the spare last lane.
        if date - weighed >= STALEST:
            weighed = date
            count, caps = _weigh(cap, before, listed, scales)
        rates, paid, gaps = splat(0), splat(0), splat(0) > 0
        for lane in range(0, width, PACK):
            # A row's last pack runs on into the next row, where no lane is listed.
            left = (dates - date) * width - lane
            now, returns = load_some(cap, (date, lane), left), load_some(ret, (date, lane), left)
            prefetch(cap, (date, lane + AHEAD))
            prefetch(ret, (date, lane + AHEAD))
            gross, scale = 1 + returns, load(scales, lane)
            lowest, largest = (
                smaller(now, smaller(gross, lowest)),
                larger(now, larger(gross, largest)),
            )
            payment = larger(load_some(cap, (before, lane), left) * gross - now, 0)
            payment = where((now > 0) & (scale > 0), payment, 0)
            rates += payment * scale
            paid += payment
            gaps |= (load(listed, lane) > 0) & ~(now > 0)
        if date and count:
            by_count, by_cap = by_count + total(rates) / count, by_cap + total(paid) / caps
        if trades[date] and bits(gaps):
            for slot in range(members.shape[1]):
                lane, stock = members[held, slot], stocks[held, slot]
                is_sold = lane >= 0 and not cap[date, lane] > 0 and cap[last_trade, lane] > 0
                if is_sold and last_cap[stock] > date:
                    first_date, first_stock = (first_date, first_stock) if sales else (date, stock)
                    sales += 1
        last_trade = date if trades[date] else last_trade
    is_invalid = bits((lowest < 0) | ~(largest < np.inf)) > 0
    return is_invalid, by_count, by_cap, sales, first_date, first_stock
