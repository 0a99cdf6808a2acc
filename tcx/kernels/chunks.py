"""Loops over chunks of the market as it is read: checks, fingerprints, selection and copying."""

import numpy as np

from tcx.kernels.compiler import (
    Matrix,
    OutMatrix,
    OutTable,
    Positions,
    StridedMatrix,
    Vector,
    kernel,
    step,
)
from tcx.kernels.simd import PACK, bits, larger, load, load_some, smaller, splat, store


@kernel
def count_invalid(values: Vector, lowest: float) -> int:
    """How many values are infinite or below `lowest`. NaN is neither."""
    count = 0
    for i in range(values.size):
        count += (values[i] < lowest) | (abs(values[i]) == np.inf)
    return count


@kernel
def largest_by_column(caps: Matrix) -> tuple[np.ndarray, bool]:
    """Each column's largest value or 0, and whether any value is negative or infinite."""
    rows, width = caps.shape
    largest, lowest = np.zeros(width + PACK), splat(0)
    for row in range(rows):
        for column in range(0, width, PACK):
            values = load_some(caps, (row, column), width - column)
            store(largest, column, larger(values, load(largest, column)))
            lowest = smaller(values, lowest)
    return largest[:width], bits(lowest < 0) > 0 or largest.max() == np.inf


@kernel
def last_positive(caps: Matrix, columns: Positions) -> np.ndarray:
    """The last row in which each of `columns` is above 0, or -1."""
    last = np.full(columns.size, caps.shape[0] - 1)
    for at in range(columns.size):
        while last[at] >= 0 and not caps[last[at], columns[at]] > 0:
            last[at] -= 1
    return last


@step
def _mix(word: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64 (Steele, Lea and Flood, 2014)."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def hash_cells(chunk: Matrix, first_date: int, first_stock: int) -> np.uint64:
    """A sum of hashes of (date, stock, value). Being a sum, it does not depend on the chunks."""
    words = chunk.view(np.uint64)
    total = np.uint64(0)
    for row in range(chunk.shape[0]):
        origin = np.uint64(((first_date + row + 1) << 32) + first_stock)
        for column in range(chunk.shape[1]):
            hashed = _mix(words[row, column] ^ _mix(origin + np.uint64(column)))
            total += np.uint64(0) if np.isnan(chunk[row, column]) else hashed
    return total


@kernel
def pick_largest(caps: Matrix, cutoffs: Vector, columns: OutTable) -> None:
    """Fill each row with the columns above its cutoff and the first that tie with it, then -1."""
    size = columns.shape[1]
    for row in range(caps.shape[0]):
        cutoff = cutoffs[row]
        ties_left = size
        for column in range(caps.shape[1]):
            ties_left -= caps[row, column] > cutoff
        picked = 0
        for column in range(caps.shape[1]):
            cap = caps[row, column]
            if cap > cutoff or (cap == cutoff and cap > 0 and ties_left > 0):
                ties_left -= cap == cutoff
                columns[row, picked] = column
                picked += 1
        for slot in range(picked, size):
            columns[row, slot] = -1


@kernel
def copy_to_lanes(
    piece: StridedMatrix,
    first_date: int,
    lanes: Positions,
    starts: Positions,
    stops: Positions,
    panel: OutMatrix,
) -> None:
    """Copy each column of `piece` to its lane, on the dates for which it has that lane."""
    for row in range(piece.shape[0]):
        date = first_date + row
        for column in range(piece.shape[1]):
            if starts[column] <= date < stops[column]:
                panel[date, lanes[column]] = piece[row, column]
