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

# The signs. These are only counted, but for the sum of CAPS by date, which is the total cap. A
# pair is a return with its change, and SIMPLE a pair that fits too well to be a logarithm.
CAPS, RETURNS, PAIRS, MOVES, SIMPLE = range(5)
# These have a size as well, which is how far the return is from the change.
DIFFERS, PERCENT, HUNDREDTHS, GROSS, LOGARITHM, CAPS_LATE, RETURNS_LATE = range(5, 12)
CAP_LARGER, RETURN_LARGER, STALE, STALE_OR_PAID, DIVIDEND, PAID, JUMP, UNDONE = range(12, 20)
ZIGZAG = 20
# These have sizes of their own: terms of the excesses' autocorrelation, a change, or dates.
SQUARES, PRODUCTS, NO_RETURN, HOLE, HOLE_OR_EXIT, LONG_GAP, IMPOSSIBLE = range(21, 28)
SIGNS = 28
# Where each measure of the signs starts in a row of tallies. A date's row has the first two.
COUNT, SUM, LARGEST, WHEN = 0, SIGNS, 2 * SIGNS, 3 * SIGNS

# The signs for which a stock's LARGEST and WHEN are kept.
_PLACED = sum(1 << sign for sign in (DIFFERS, PAID, NO_RETURN, LONG_GAP, IMPOSSIBLE))

# What is remembered of each stock. An excess is (1 + c) / (1 + r) - 1, net of known dividends.
CAP, CAP_AT, RETURN, CHANGE, EXCESS, LAST_EXCESS, IS_STALE, GAP_RETURNS, EXIT_AT = range(9)
MOVED_AT = 9
BLANK_MEMORY = (np.nan, -2.0, np.nan, np.nan, 0.0, 0.0, 0.0, 0.0, -2.0, -2.0)

# The powers of 2 up to 2**35 leave different remainders by 37, which finds a bit without a loop.
_BIT_BY_REMAINDER = np.zeros(37, np.int64)
_BIT_BY_REMAINDER[2 ** np.arange(SIGNS) % 37] = np.arange(SIGNS)


@step
def _predictions(change: float, ret: float, last_return: float, last_change: float) -> int:
    """The faults that predict a change better than its return does, as bits."""
    near = abs(change - ret) / 4
    return (
        (abs(ret / 100 - change) < abs(change) / 2) << PERCENT
        | (abs(ret * 100 - change) < abs(change) / 4) << HUNDREDTHS
        | (abs(ret - 1 - change) < 0.05) << GROSS
        | (abs(last_return - change) < near) << CAPS_LATE
        | (abs(last_change - ret) < near) << RETURNS_LATE
        | (abs(change) > 1.5 * abs(ret)) << CAP_LARGER
        | (abs(ret) > 1.5 * abs(change)) << RETURN_LARGER
    )


@step
def _is_close(error: float, ret: float) -> bool:
    """A logarithm is off by half the square of `ret`, which rounding hides in a small move."""
    return (abs(error) < 1e-4) & (abs(error) < ret * ret / 8) & (abs(ret) > 0.015)


@step
def _is_logarithm(change: float, ret: float) -> bool:
    # One branch that is seldom taken spares most cells the exponential.
    is_possible = (change - ret > 5e-5) & (change - ret < ret * ret) & (ret > -1)
    return is_possible and _is_close(change - np.expm1(ret), ret)


@step
def _without_dividend(ret: float, price_return: float) -> float:
    """A large dividend shows as a fall in price. If it shows as a leap in `ret`, that is wrong."""
    is_credible = ret - price_return < 0.25 or abs(ret) < abs(price_return)
    return price_return if -1 < price_return < ret and is_credible else ret


@step
def _staleness(change: float, ret: float, was_stale: bool) -> int:
    """A cap also stands still when the return is all dividend, but not when it is a loss."""
    is_still = abs(change) < 1e-9
    if is_still and ret < 0:
        return 1 << STALE
    return (is_still | was_stale) << STALE_OR_PAID


@step
def _noise(excess: float, yesterdays: float, last: float) -> int:
    """The signs that a share count moves back and forth, as bits."""
    is_undone = abs((1 + excess) * (1 + last) - 1) < abs(excess) / 100
    return (excess * yesterdays < 0) << ZIGZAG | is_undone << UNDONE


@step
def _gap(length: int, returns: float, starts_with_one: bool, ret: float) -> int:
    """The sign of a gap in a stock's caps that holds so many `returns` and ends with `ret`."""
    # A stock that leaves a filter keeps one more return, and may come back.
    if returns == 1 and starts_with_one:
        return (length == 1) << HOLE_OR_EXIT
    return 1 << (HOLE if length <= LONGEST_HALT or returns > 0 or not np.isnan(ret) else LONG_GAP)


@step
def _is_jump(change: float, ret: float) -> bool:
    return -1 < ret < np.inf and not 1 / SMALLEST_JUMP < (1 + change) / (1 + ret) < SMALLEST_JUMP


@step
def _clipped(excess: float) -> float:
    """So that one merger does not outweigh years of other rows."""
    return min(max(excess, -0.1), 0.1)


@kernel
def survey_tile(
    caps: Matrix,
    returns: Matrix,
    price_returns: Matrix,
    first_date: int,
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
        # What nearly every cell adds to its date is kept in registers.
        priced, known, pairs, moves, simple, total = 0, 0, 0, 0, 0, 0.0
        for stock in range(caps.shape[1]):
            cap, ret = caps[row, stock], returns[row, stock]
            if np.isnan(cap) and np.isnan(ret):
                continue
            has_cap, has_return = (cap > 0) & (cap < np.inf), abs(ret) < np.inf
            gap, change = date - memory[stock, CAP_AT] - 1, cap / memory[stock, CAP] - 1
            signs = ((cap < 0) | (cap == np.inf) | (ret < -1) | (ret == np.inf)) << IMPOSSIBLE
            at, size, excess, yesterdays, is_jump = row + 1, 0.0, 0.0, memory[stock, EXCESS], False
            was_stale = memory[stock, IS_STALE] > 0
            is_stale = was_stale & (change == 0)
            known += has_return

            if not has_cap:
                memory[stock, GAP_RETURNS] += has_return
                if has_return and gap == 0:
                    memory[stock, EXIT_AT] = date
            elif gap == 0 and has_return:
                size = abs(change - ret)
                is_move, is_simple = size + abs(ret) > 0, _is_close(size, ret)
                pairs, moves, simple = pairs + 1, moves + is_move, simple + is_simple
                by_stock[stock, PAIRS] += 1
                by_stock[stock, MOVES] += is_move
                by_stock[stock, SIMPLE] += is_simple
                signs |= _is_logarithm(change, ret) << LOGARITHM
                if size > TOLERANCE:
                    signs |= 1 << DIFFERS
                    signs |= _predictions(change, ret, memory[stock, RETURN], memory[stock, CHANGE])
                    base = _without_dividend(ret, price_returns[row, stock])
                    if abs(change - base) <= TOLERANCE:
                        signs |= 1 << DIVIDEND
                    else:
                        excess = (1 + change) / (1 + base) - 1 if base > -1 else 0.0
                        is_stale, is_jump = abs(change) < 1e-9, _is_jump(change, ret)
                        signs |= 1 << SQUARES | 1 << PRODUCTS | (change < base) << PAID
                        signs |= is_jump << JUMP | _staleness(change, ret, was_stale)
                        signs |= _noise(excess, yesterdays, memory[stock, LAST_EXCESS])
                        memory[stock, LAST_EXCESS] = excess
            elif gap == 0:
                signs, size = signs | (abs(change) > TOLERANCE) << NO_RETURN, abs(change)
            elif memory[stock, CAP_AT] >= 0:
                inside, left = memory[stock, GAP_RETURNS], memory[stock, EXIT_AT] == date - gap
                signs, size = signs | _gap(int(gap), inside, left, ret), gap
                # A gap counts on its last date. The return may not span it, so it must be vast.
                at = row
                is_jump = (
                    inside == 0 and abs(change) < 0.5 and (2 < ret < np.inf or -1 < ret < -0.8)
                )

            if has_cap:
                priced, total = priced + 1, total + cap
                memory[stock, CAP], memory[stock, CAP_AT] = cap, date
                memory[stock, MOVED_AT] = memory[stock, MOVED_AT] if change == 0 else date
                memory[stock, RETURN], memory[stock, EXCESS] = ret, excess
                memory[stock, CHANGE] = change if gap == 0 else np.nan
                memory[stock, IS_STALE], memory[stock, GAP_RETURNS] = is_stale, 0
            if is_jump and filled < len(jumps):
                jumps[filled, 0], jumps[filled, 1] = date, stock
                jumps[filled, 2], jumps[filled, 3] = change, ret
                filled += 1

            while signs:
                sign = _BIT_BY_REMAINDER[(signs & -signs) % 37]
                signs &= signs - 1
                amount = size
                if SQUARES <= sign <= PRODUCTS:
                    amount = _clipped(excess) * _clipped(excess if sign == SQUARES else yesterdays)
                by_date[at, COUNT + sign] += 1
                by_date[at, SUM + sign] += amount
                by_stock[stock, COUNT + sign] += 1
                by_stock[stock, SUM + sign] += amount
                if _PLACED >> sign & 1 and amount >= by_stock[stock, LARGEST + sign]:
                    by_stock[stock, LARGEST + sign] = amount
                    by_stock[stock, WHEN + sign] = first_date + at - 1
        for sign, count in enumerate((priced, known, pairs, moves, simple)):
            by_date[row + 1, CAPS + sign] = count
        by_date[row + 1, SUM + CAPS] = total
    return filled
