"""From a strategy's scores to target weights. Arrays are (trading day, slot), in whole packs."""

import numpy as np

from tcx.kernels.compiler import Matrix, OutMatrix, Vector, kernel
from tcx.kernels.simd import PACK, bits, larger, load, splat, store, total, where

# So that 49 stocks can carry max_weight=1/49.
SLACK = 1e-12


@kernel
def normalise(scores: OutMatrix, first: int) -> int:
    """Scale rows from `first` to sum 1. Stops at and returns the first that cannot be, or -1."""
    for row in range(first, scores.shape[0]):
        sums, faults = splat(0), splat(0) < 0
        for slot in range(0, scores.shape[1], PACK):
            score = load(scores, (row, slot))
            sums += score
            faults |= score < 0
        scale = 1 / total(sums)
        if bits(faults) or not 1e-300 < scale < 1e300:
            return row
        for slot in range(0, scores.shape[1], PACK):
            store(scores, (row, slot), load(scores, (row, slot)) * scale)
    return -1


@kernel
def limited(weights: Matrix, ceiling: float) -> np.ndarray:
    """Turn each row w into min(ceiling, s w) with sum 1, or equal weights if too few are above 0.

    Each round caps more stocks and raises s, so it ends at the exact root.
    """
    result = np.empty(weights.shape)
    for row in range(weights.shape[0]):
        scale, capped = 1.0, 0.0
        while True:
            over, rest, held = splat(0), splat(0), splat(0)
            for slot in range(0, weights.shape[1], PACK):
                weight = load(weights, (row, slot))
                is_over = weight * scale > ceiling
                over += where(is_over, 1, 0)
                rest += where(is_over, 0, weight)
                held += where(weight > 0, 1, 0)
            is_equal = total(held) * ceiling < 1 + SLACK or not total(rest) > 0
            if is_equal or total(over) <= capped:
                break
            capped = total(over)
            scale = max((1 - capped * ceiling) / total(rest), scale)
        for slot in range(0, weights.shape[1], PACK):
            weight = load(weights, (row, slot)) * scale
            if is_equal:
                weight = where(weight > 0, 1 / total(held), 0)
            else:
                weight = where(weight > ceiling, ceiling, weight)
            store(result, (row, slot), weight)
    return result


@kernel
def equal(mu: Matrix) -> np.ndarray:
    weights = np.empty(mu.shape)
    for row in range(mu.shape[0]):
        active = splat(0)
        for slot in range(0, mu.shape[1], PACK):
            active += where(load(mu, (row, slot)) > 0, 1, 0)
        weight = 1 / total(active)
        for slot in range(0, mu.shape[1], PACK):
            store(weights, (row, slot), where(load(mu, (row, slot)) > 0, weight, 0))
    return weights


@kernel
def diversify(powers: OutMatrix, blend: Matrix, mu: Matrix, alpha: Vector) -> None:
    """Turn m^(p - 1) into mu (Xi - sum(mu Xi) + 1), where Xi = alpha m^(p - 1) / sum(m^p)."""
    for row in range(mu.shape[0]):
        blended, current = splat(0), splat(0)
        for slot in range(0, mu.shape[1], PACK):
            power = load(powers, (row, slot))
            blended += load(blend, (row, slot)) * power
            current += load(mu, (row, slot)) * power
        scale = alpha[row] / total(blended)
        # sum(mu Xi) is at most 1, with equality at alpha = 1, where rounding could overshoot.
        rest = larger(splat(1 - scale * total(current)), 0)
        for slot in range(0, mu.shape[1], PACK):
            xi = load(powers, (row, slot)) * scale
            store(powers, (row, slot), load(mu, (row, slot)) * (xi + rest))


@kernel
def blended(mu: Matrix, average: Matrix, alpha: Vector) -> np.ndarray:
    """m = alpha mu + (1 - alpha) Lambda."""
    blend = np.empty(mu.shape)
    for row in range(mu.shape[0]):
        for slot in range(0, mu.shape[1], PACK):
            past = (1 - alpha[row]) * load(average, (row, slot))
            store(blend, (row, slot), past + alpha[row] * load(mu, (row, slot)))
    return blend
