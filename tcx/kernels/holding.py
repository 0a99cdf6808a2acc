"""The steps from one trade to the start of the next, which every way of trading shares."""

from typing import Any

import numpy as np

from tcx.kernels.compiler import Matrix, OutMatrix, OutVector, Table, Vector, step
from tcx.kernels.simd import PACK, load, splat, store, total, where

# The rows of `book`, by date and per unit of wealth after the previous trade: the holdings' value,
# the dividends of the day, the cash that waits, and the wealth before any trade.
VALUE, INCOME, CASH, WEALTH = range(4)


@step
def grow(
    weights: Vector,
    growth: Matrix,
    payout: Matrix,
    row: int,
    date: int,
    has_cash: bool,
    holdings: OutVector,
    book: OutMatrix,
) -> float:
    """Set the holdings and the book on a date, and return the wealth."""
    values, dividends = splat(0), splat(0)
    for slot in range(0, growth.shape[1], PACK):
        weight = load(weights, slot)
        holding = weight * load(growth, (row, slot))
        store(holdings, slot, holding)
        values += holding
        dividends += weight * load(payout, (row, slot))
    return enter(book, date, total(values), total(dividends), has_cash)


@step
def enter(book: OutMatrix, date: int, value: float, income: float, has_cash: bool) -> float:
    """Write a date into the book, and return its wealth. The first date has 1 to invest."""
    value = value if date else 1.0
    cash = book[CASH, date - 1] + income if has_cash else income
    book[VALUE, date], book[INCOME, date], book[CASH, date] = value, income, cash
    book[WEALTH, date] = value + cash
    return value + cash


@step
def renew(holdings: OutVector, size: int, successors: Table, old: int, leaving: OutVector) -> float:
    """Move holdings to their slots on the next list. The rest stay in `leaving`, and are summed."""
    for slot in range(0, size, PACK):
        store(leaving, slot, load(holdings, slot))
        store(holdings, slot, splat(0))
    amount = 0.0
    for slot in range(size):
        successor = successors[old, slot]
        if successor >= 0:
            holdings[np.uint32(successor)], leaving[slot] = leaving[slot], 0.0
        else:
            amount += leaving[slot]
    return amount


@step
def inertia(holdings: Vector, mu: Matrix, trade: int, speed: float) -> float:
    """The factor on active holdings in the aim, or 0 where the aim is the targets."""
    if speed == 1:
        return 0.0
    active = splat(0)
    for slot in range(0, holdings.size, PACK):
        active += where(load(mu, (trade, slot)) > 0, load(holdings, slot), 0)
    return (1 - speed) / total(active) if total(active) > 1e-300 else 0.0


@step
def aim(
    targets: Matrix, mu: Matrix, trade: int, slot: int, held: Any, speed: float, factor: float
) -> Any:
    """A pack of speed w + (1 - speed) u."""
    target = load(targets, (trade, slot))
    if factor:
        return speed * target + where(load(mu, (trade, slot)) > 0, factor * held, 0)
    return target


@step
def keep(weights: Vector, landed: OutMatrix, trade: int) -> None:
    """Record the weights after a trade, if anyone asks."""
    for slot in range(0, landed.shape[1], PACK):
        store(landed, (trade, slot), load(weights, slot))
