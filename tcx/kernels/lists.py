"""Choosing stocks on renewal days. `stocks` is (renewal, slot), in market order and then -1."""

import numpy as np

from tcx.kernels.compiler import Table, kernel

# Far below the gap between any two quantiles, and far above float error.
NOISE = 1e-12


@kernel
def by_tier(stocks: Table, order: Table, skip: int, d: int, margin: int) -> np.ndarray:
    """The lists, from the largest stocks and their slots in `order` of rank."""
    lists = np.full((stocks.shape[0], min(d, stocks.shape[1])), -1, np.int32)
    last_listed = np.full(stocks.max() + 1, -2)
    chosen = np.empty(stocks.shape[1], np.bool_)
    for day in range(stocks.shape[0]):
        m, room = margin if day else 0, d
        chosen[:] = False
        for tier in range(3):
            for rank in range(1, stocks.shape[1] + 1):
                slot = order[day, rank - 1]
                if room == 0 or stocks[day, slot] < 0:
                    break
                if tier == 0:
                    belongs = (skip == 0 or rank > skip + m) and rank <= skip + d - m
                elif tier == 1:
                    was_listed = last_listed[stocks[day, slot]] == day - 1
                    belongs = was_listed and skip - m < rank <= skip + d + m
                else:
                    belongs = rank > skip
                if belongs and not chosen[slot]:
                    chosen[slot], room = True, room - 1
        for position, slot in enumerate(np.flatnonzero(chosen)):
            lists[day, position] = stocks[day, slot]
            last_listed[stocks[day, slot]] = day
    return lists


@kernel
def pick(
    stocks: Table, places: Table, groups: int, group: int, hold: float
) -> tuple[np.ndarray, np.ndarray]:
    """The picks of each list, and whether there are any. A list with none stays whole.

    A member's quantile is its entry of `places` over the row's last entry, and -1 means no signal.
    """
    picks, has_picks = np.full(stocks.shape, -1, np.int32), np.zeros(len(stocks), np.bool_)
    last_picked = np.full(stocks.max() + 1, -2)
    for day in range(stocks.shape[0]):
        # In units of 1 / (whole x groups), all but the margin is a whole number.
        whole, count = np.int64(places[day, -1]), 0
        low, high, margin = (group - 1) * whole, group * whole, hold * whole * groups
        for slot in range(stocks.shape[1]):
            stock, place = stocks[day, slot], places[day, slot] * groups
            if place < 0:
                continue
            is_member = low <= place and (place < high or group == groups)
            is_near = low - place <= margin * (1 + NOISE) and place - high < margin * (1 - NOISE)
            if is_member or (is_near and last_picked[stock] == day - 1):
                picks[day, count], last_picked[stock] = stock, day
                count += 1
        has_picks[day] = count > 0
        if count == 0:
            for slot in range(stocks.shape[1]):
                picks[day, slot] = stocks[day, slot]
    return picks, has_picks
