"""The moving average of market weights. Arrays are as in `drift`."""

from typing import Any

import numpy as np

from tcx.kernels.compiler import Matrix, OutMatrix, Positions, Table, Vector, kernel, step
from tcx.kernels.simd import PACK, gather, load, store, where


@step
def _two_sum(before: Any, term: Any) -> tuple[Any, Any]:
    """A sum and its rounding error (Knuth). Keeping that, a running sum never drifts."""
    after = before + term
    taken = after - before
    return after, (before - (after - taken)) + (term - taken)


@step
def _add(state: OutMatrix, slot: int, weight: float, times: float) -> None:
    if weight > 0:
        state[0, slot], error = _two_sum(state[0, slot], times * weight)
        state[1, slot] += error
        state[2, slot] += times


@kernel
def moving_average(
    cap: Matrix,
    total_cap: Vector,
    members: Table,
    successors: Table,
    lists: Positions,
    dates: Positions,
    first: int,
    window: int,
    mu: Matrix,
    state: OutMatrix,
) -> np.ndarray:
    """Lambda for the trades from number `first`: the mean weight over `window` of them.

    `total_cap`, `lists` and `dates` are by trade, on the day of its decision. A weight leaves the
    window with the same bits as it entered, so it is computed as in `drift`. `state` holds each
    slot's sum, that sum's rounding error and its count of days.
    """
    size = mu.shape[1]
    average = np.empty(mu.shape)
    earlier, stayed = np.empty((3, size)), np.empty(size, np.bool_)
    for row in range(mu.shape[0]):
        trade = first + row
        listed, oldest = lists[trade], max(trade - window, 0)
        if trade == 0 or listed != lists[trade - 1]:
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
                    for past in range(oldest, trade):
                        _add(state, slot, cap[dates[past], lane] * (1 / total_cap[past]), 1.0)
        scale = 1 / total_cap[oldest]
        for slot in range(0, size, PACK):
            old = gather(cap, (dates[oldest], 0), members, (listed, slot)) * scale
            new = load(mu, (row, slot))
            running, leaving = _two_sum(load(state, (0, slot)), where(old > 0, 0 - old, 0))
            running, entering = _two_sum(running, new)
            error = load(state, (1, slot)) + leaving + entering
            days = load(state, (2, slot)) - where(old > 0, 1, 0) + where(new > 0, 1, 0)
            store(state, (0, slot), running)
            store(state, (1, slot), error)
            store(state, (2, slot), days)
            store(average, (row, slot), where(new > 0, (running + error) / days, 0))
    return average
