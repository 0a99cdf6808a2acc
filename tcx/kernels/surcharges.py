"""Costs that differ by stock and date. Arrays are as in `drift`."""

import numpy as np

from tcx.kernels.compiler import Matrix, OutMatrix, Positions, Table, kernel, step
from tcx.kernels.simd import PACK, gather, highest, known, larger, load, splat, store, total, where


@step
def _median_of_active(values: Matrix, mu: Matrix, row: int, scratch: np.ndarray) -> float:
    count = 0
    for slot in range(scratch.size):
        scratch[count] = values[row, slot]
        count += (mu[row, slot] > 0) & (values[row, slot] >= 0)
    return np.median(scratch[:count]) if count else np.nan


@step
def _fill(panel: Matrix, date: int, members: Table, listed: int, out: OutMatrix, row: int) -> bool:
    """Gather a list's values, and say whether a member lacks one."""
    found = splat(0)
    for slot in range(0, out.shape[1], PACK):
        values = gather(panel, (date, 0), members, (listed, slot))
        store(out, (row, slot), values)
        found += where(known(values), 1, 0)
    # Members come first, so one lies past the count exactly if a value is missing.
    count = int(total(found))
    return count < out.shape[1] and members[listed, count] >= 0


@kernel
def by_slot(
    panel: Matrix,
    dates: Positions,
    members: Table,
    list_on: Positions,
    mu: Matrix,
    after: OutMatrix,
    before: OutMatrix,
) -> tuple[int, float]:
    """A variable on trading `dates`, for the list `after` and, where it changes, `before`.

    A missing value takes the median over the active stocks, and the first date is free. Returns the
    first row with no value for any active stock, or -1, and the largest value.
    """
    size = mu.shape[1]
    scratch, largest = np.empty(size), splat(0)
    for row in range(dates.size):
        date = dates[row]
        if date == 0:
            after[row] = 0.0
            continue
        renews = list_on[date] != list_on[date - 1]
        lacks = _fill(panel, date, members, list_on[date], after, row)
        if renews:
            lacks |= _fill(panel, date, members, list_on[date - 1], before, row)
        median = _median_of_active(after, mu, row, scratch) if lacks else 0.0
        if np.isnan(median):
            return row, 0.0
        for slot in range(0, size, PACK):
            values = load(after, (row, slot))
            store(after, (row, slot), where(known(values), values, median))
            largest = larger(values, largest)
            if renews:
                values = load(before, (row, slot))
                store(before, (row, slot), where(known(values), values, median))
                largest = larger(values, largest)
    return -1, highest(largest)
