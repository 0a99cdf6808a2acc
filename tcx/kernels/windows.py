"""Sums and products over windows of rows, in constant time for each window.

A window [start, stop) is split at a pivot, which it shares with its neighbours. One pass runs back
from the pivot and one forward. Nothing is ever subtracted, as it is in a running total, so a value
outside a window leaves no rounding in it, and the bits depend on the three positions alone.
"""

import numpy as np

from tcx.kernels.compiler import Matrix, OutMatrix, Positions, kernel, step


@step
def _combine(total: np.ndarray, terms: np.ndarray, multiply: bool) -> None:
    if multiply:
        for column in range(len(total)):
            total[column] *= terms[column]
    else:
        for column in range(len(total)):
            total[column] += terms[column]


@kernel
def window_totals(
    terms: Matrix,
    start: Positions,
    pivot: Positions,
    stop: Positions,
    multiply: bool,
    out: OutMatrix,
) -> None:
    """Set each row of `out` to the total of its window. No position may fall from row to row."""
    total = np.empty(terms.shape[1])
    at = last_pivot = -1
    for row in range(len(out) - 1, -1, -1):
        if pivot[row] != last_pivot:
            at = last_pivot = pivot[row]
            total[:] = 1.0 if multiply else 0.0
        while at > start[row]:
            at -= 1
            _combine(total, terms[at], multiply)
        for column in range(len(total)):
            out[row, column] = total[column]
    last_pivot = -1
    for row in range(len(out)):
        if pivot[row] != last_pivot:
            at = last_pivot = pivot[row]
            total[:] = 1.0 if multiply else 0.0
        while at < stop[row]:
            _combine(total, terms[at], multiply)
            at += 1
        _combine(out[row], total, multiply)
