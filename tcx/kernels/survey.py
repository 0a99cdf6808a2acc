"""One walk over a market that compares each return r with the change c of its cap.

Without dividends and new shares, c = r. Where they differ, each way of getting the data wrong
predicts c, and a prediction that is much nearer to it than r is a *sign* of that fault:

    percent       c = r / 100          caps late       c = yesterday's r
    hundredths    c = 100 r            returns late    yesterday's c = r
    gross         c = r - 1            stale           c = 0
    logarithm     c = exp(r) - 1       noisy shares    (1 + c) / (1 + r) undoes the last such ratio

Any one sign may be chance. The walk only counts them, by stock and by date.
"""

import numpy as np

from tcx.kernels.compiler import Matrix, OutMatrix, kernel, step

# Above the rounding of a return, and below most stocks' move in a day.
TOLERANCE = 0.001
# A 5-for-4 split is the smallest that is looked for.
SMALLEST_JUMP = 1.2
# The longest gap that ingest bridges by default when no return spans it.
LONGEST_HALT = 10

# The signs. These five are only counted, and the sum of CAPS by date is the total cap.
CAPS, RETURNS, PAIRS, MOVES, SIMPLE = range(5)
# These have a size as well: for the first nine, how far the return is from the change.
DIFFERS, PERCENT, HUNDREDTHS, GROSS, LOGARITHM, CAPS_LATE, RETURNS_LATE = range(5, 12)
CAP_LARGER, RETURN_LARGER, STALE, STALE_OR_PAID, DIVIDEND, PAID, JUMP = range(12, 19)
UNDONE, ZIGZAG, SQUARES, PRODUCTS, NO_RETURN, HOLE, LONG_GAP, IMPOSSIBLE = range(19, 27)
SIGNS = 27
# Where each measure of the signs starts in a row of tallies. A date's row has the first two.
COUNT, SUM, LARGEST, WHEN = 0, SIGNS, 2 * SIGNS, 3 * SIGNS

# What is remembered of each stock. An excess is (1 + c) / (1 + r) - 1, net of known dividends.
CAP, CAP_AT, RETURN, CHANGE, EXCESS, LAST_EXCESS, IS_STALE, GAP_RETURNS, EXIT_AT = range(9)
BLANK_MEMORY = (np.nan, -2.0, np.nan, np.nan, 0.0, 0.0, 0.0, 0.0, -2.0)


@step
def _faults(change: float, ret: float, last_return: float, last_change: float) -> int:
    """The signs of a return that differs from its change, as bits."""
    near = abs(change - ret) / 4
    return (
        1 << DIFFERS
        | (abs(ret / 100 - change) < abs(change) / 2) << PERCENT
        | (abs(ret * 100 - change) < abs(change) / 4) << HUNDREDTHS
        | (abs(ret - 1 - change) < 0.05) << GROSS
        | (abs(last_return - change) < near) << CAPS_LATE
        | (abs(last_change - ret) < near) << RETURNS_LATE
        | (abs(change) > 1.5 * abs(ret)) << CAP_LARGER
        | (abs(ret) > 1.5 * abs(change)) << RETURN_LARGER
    )


@step
def _noise(excess: float, yesterdays: float, last: float) -> int:
    """The signs that a share count moves back and forth, as bits."""
    return (
        1 << SQUARES
        | 1 << PRODUCTS
        | (excess * yesterdays < 0) << ZIGZAG
        | (abs((1 + excess) * (1 + last) - 1) < abs(excess) / 100) << UNDONE
    )


@kernel
def survey_tile(
    caps: Matrix,
    returns: Matrix,
    price_returns: Matrix,
    first_date: int,
    has_filters: bool,
    memory: OutMatrix,
    by_stock: OutMatrix,
    by_date: OutMatrix,
    jumps: OutMatrix,
) -> int:
    """Walk on through the next dates of some stocks, and return the number of `jumps` filled.

    `by_date` starts one date before the tile. A jump is (date, column, c, r).
    """
    filled = 0

    for row in range(caps.shape[0]):
        date = first_date + row
        for stock in range(caps.shape[1]):
            cap, ret = caps[row, stock], returns[row, stock]
            if np.isnan(cap) and np.isnan(ret):
                continue
            # Signs are gathered as bits, so that the tallying is compiled once.
            signs, at, size, zigzag, square, product = 0, row + 1, 0.0, 0.0, 0.0, 0.0
            if cap < 0 or cap == np.inf or ret < -1 or ret == np.inf:
                signs |= 1 << IMPOSSIBLE
            has_return = abs(ret) < np.inf
            by_date[at, RETURNS] += has_return
            gap = date - memory[stock, CAP_AT] - 1

            if not 0 < cap < np.inf:
                memory[stock, GAP_RETURNS] += has_return
                if has_return and gap == 0:
                    memory[stock, EXIT_AT] = date
            else:
                by_date[at, CAPS] += 1
                by_date[at, SUM + CAPS] += cap
                change = cap / memory[stock, CAP] - 1
                excess, is_stale, may_jump = 0.0, False, False
                if gap == 0 and has_return:
                    size = abs(change - ret)
                    moves = (change != 0) | (ret != 0)
                    # A logarithm is off by half the square, which rounding hides in a small move.
                    near = min(ret * ret / 8, 1e-4) * (abs(ret) > 0.015)
                    by_stock[stock, PAIRS] += 1
                    by_stock[stock, MOVES] += moves
                    by_stock[stock, SIMPLE] += size < near
                    by_date[at, PAIRS] += 1
                    by_date[at, MOVES] += moves
                    by_date[at, SIMPLE] += size < near
                    if size > 5e-5 and abs(change - np.expm1(ret)) < near:
                        signs |= 1 << LOGARITHM
                    if size > TOLERANCE:
                        signs |= _faults(change, ret, memory[stock, RETURN], memory[stock, CHANGE])
                        price_return = price_returns[row, stock]
                        base = price_return if -1 < price_return < ret else ret
                        if abs(change - base) <= TOLERANCE:
                            signs |= 1 << DIVIDEND
                        else:
                            is_stale, may_jump = abs(change) < 1e-9, True
                            if is_stale and ret < 0:
                                signs |= 1 << STALE
                            elif is_stale or memory[stock, IS_STALE]:
                                signs |= 1 << STALE_OR_PAID
                            if change < base:
                                signs |= 1 << PAID
                            excess = (1 + change) / (1 + base) - 1 if base > -1 else 0.0
                            before = memory[stock, EXCESS]
                            signs |= _noise(excess, before, memory[stock, LAST_EXCESS])
                            memory[stock, LAST_EXCESS] = excess
                            # Clipped, so that one merger does not outweigh years of other rows.
                            square = min(excess * excess, 0.01)
                            product = min(max(excess, -0.1), 0.1) * min(max(before, -0.1), 0.1)
                            zigzag = min(abs(excess), abs(before))
                    else:
                        is_stale = (memory[stock, IS_STALE] > 0) & (change == 0)
                elif gap == 0:
                    if abs(change) > TOLERANCE:
                        signs, size = signs | 1 << NO_RETURN, abs(change)
                elif memory[stock, CAP_AT] >= 0:
                    inside = memory[stock, GAP_RETURNS]
                    # A stock that leaves a filter keeps one more return, and may come back.
                    has_left = inside == 1 and memory[stock, EXIT_AT] == date - gap
                    if not (has_left and (gap > 1 or has_filters)):
                        is_hole = gap <= LONGEST_HALT or has_return or inside > 0
                        signs |= 1 << (HOLE if is_hole else LONG_GAP)
                        at, size = row, gap
                    # The return may not span the gap, so only a vast one says anything.
                    may_jump = inside == 0 and (ret > 2 or ret < -0.8) and abs(change) < 0.5

                if may_jump and -1 < ret < np.inf:
                    ratio = (1 + change) / (1 + ret)
                    if not 1 / SMALLEST_JUMP < ratio < SMALLEST_JUMP:
                        signs |= (gap == 0) << JUMP
                        if filled < len(jumps):
                            jumps[filled, 0], jumps[filled, 1] = date, stock
                            jumps[filled, 2], jumps[filled, 3] = change, ret
                            filled += 1
                memory[stock, CAP], memory[stock, CAP_AT] = cap, date
                memory[stock, RETURN], memory[stock, EXCESS] = ret, excess
                memory[stock, CHANGE] = change if gap == 0 else np.nan
                memory[stock, IS_STALE], memory[stock, GAP_RETURNS] = is_stale, 0

            sign = DIFFERS
            signs >>= sign
            while signs:
                if signs & 1:
                    amount = size
                    amount = zigzag if sign == ZIGZAG else amount
                    amount = square if sign == SQUARES else amount
                    amount = product if sign == PRODUCTS else amount
                    by_date[at, COUNT + sign] += 1
                    by_date[at, SUM + sign] += amount
                    by_stock[stock, COUNT + sign] += 1
                    by_stock[stock, SUM + sign] += amount
                    if amount >= by_stock[stock, LARGEST + sign]:
                        by_stock[stock, LARGEST + sign] = amount
                        by_stock[stock, WHEN + sign] = first_date + at - 1
                signs >>= 1
                sign += 1
    return filled
