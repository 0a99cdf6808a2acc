"""The squared bid-ask spread, estimated from daily prices.

With o, h, l and c the logs of open, high, low and close, m = (h + l) / 2, and a prime for the day
before, bounce between bid and ask makes the moves into and out of a trade price opposite.

Abdi and Ranaldo (2017) take the mean of 4 (c' - m') (c' - m).

EDGE (Ardia, Guidotti and Kroencke, 2024) uses the open too. Let tau be 1 on days when the price
changed, and ~r = r - tau sum(r) / sum(tau). Let p_o be the share of days with tau = 1 and o != h,
plus that with tau = 1 and o != l, and p_c the same for c' against h' and l'. Then each of

    x1 = -4 / p_o ~(m - o) (o - m') - 4 / p_c ~(m - c') (c' - m')
    x2 = -4 / p_o ~(m - o) (o - c') - 4 / p_c ~(o - c') (c' - m')

has the squared spread as its mean, and EDGE weights the two means inversely to their variances.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Self

import numpy as np

from tcx.derive.windows import Windows

# A change of price this far from the day's return, in logs, is a split or a large payout.
SMALLEST_SPLIT = 0.015
# Without a return to compare, a change this large could be one.
LARGEST_UNEXPLAINED = 0.15
# Prices in single precision may lie this far outside the day's range.
ROUNDING = 1e-6

# A coefficient for each window, times a value for each pair of dates.
_Term = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Bars:
    """Log prices on pairs of consecutive dates, the earlier in the shares of the later."""

    open: np.ndarray
    high: np.ndarray
    low: np.ndarray
    last_high: np.ndarray
    last_low: np.ndarray
    last_close: np.ndarray

    @classmethod
    def of(cls, variables: Mapping[str, np.ndarray]) -> Self:
        """A day is left out unless its close lies between a positive low and the high."""
        high, low = _log(variables["high"]), _log(variables["low"])
        close = _log(variables["close" if "close" in variables else "price"])
        open_ = _log(variables["open"]) if "open" in variables else np.full_like(close, np.nan)
        open_, close = (
            np.where((low - ROUNDING <= price) & (price <= high + ROUNDING), price, np.nan)
            for price in (open_, close)
        )
        ret = variables["ret"]
        if "retx" in variables:
            ret = np.where(np.isnan(variables["retx"]), ret, variables["retx"])
        split = _splits(np.diff(close, axis=0), np.log1p(ret[1:]))
        return cls(open_[1:], high[1:], low[1:], *(x[:-1] + split for x in (high, low, close)))

    @property
    def middle(self) -> np.ndarray:
        return (self.high + self.low) / 2

    @property
    def last_middle(self) -> np.ndarray:
        return (self.last_high + self.last_low) / 2

    @property
    def changed(self) -> np.ndarray:
        return (self.high != self.low) | (self.low != self.last_close)


def _log(price: np.ndarray) -> np.ndarray:
    return np.log(np.where(price > 0, price, np.nan))


def _splits(change: np.ndarray, log_return: np.ndarray) -> np.ndarray:
    """The part of a change of price that was no return. NaN drops the pair."""
    gap = np.where(np.isfinite(log_return), change - log_return, np.nan)
    unexplained = np.where(np.abs(change) < LARGEST_UNEXPLAINED, 0.0, np.nan)
    return np.where(np.isnan(gap), unexplained, np.where(np.abs(gap) < SMALLEST_SPLIT, 0.0, gap))


def abdi_ranaldo(pairs: Windows, bars: Bars) -> tuple[np.ndarray, np.ndarray]:
    """The estimate, which can be negative, and the number of pairs on which the price changed."""
    terms = 4 * (bars.last_close - bars.last_middle) * (bars.last_close - bars.middle)
    return pairs.mean(terms), pairs.sum(~np.isnan(terms) & bars.changed)


def edge(pairs: Windows, bars: Bars) -> tuple[np.ndarray, np.ndarray]:
    """The estimate, which can be negative, and the number of pairs on which the price changed."""
    known = ~np.isnan(bars.open + bars.last_close)
    tau = known & bars.changed
    count, changes = pairs.sum(known), pairs.sum(tau)

    def weight(price: np.ndarray, high: np.ndarray, low: np.ndarray) -> np.ndarray:
        return -4 * count / pairs.sum(tau * (1.0 * (price != high) + (price != low)))

    at_open = weight(bars.open, bars.high, bars.low)
    at_close = weight(bars.last_close, bars.last_high, bars.last_low)
    prices = (bars.open, bars.middle, bars.last_close, bars.last_middle)
    o, m, last_c, last_m = (np.where(known, price, 0.0) for price in prices)

    def product(scale: np.ndarray, later: np.ndarray, earlier: np.ndarray) -> list[_Term]:
        """scale x ~later x earlier."""
        drift = pairs.sum(later) / changes
        return [(scale, later * earlier), (-scale * drift, tau * earlier)]

    x1 = product(at_open, m - o, o - last_m) + product(at_close, m - last_c, last_c - last_m)
    x2 = product(at_open, m - o, o - last_c) + product(at_close, o - last_c, last_c - last_m)
    (mean1, variance1), (mean2, variance2) = (_moments(pairs, x, count) for x in (x1, x2))
    total = variance1 + variance2
    weighted = (variance2 * mean1 + variance1 * mean2) / total
    return np.where(total > 0, weighted, (mean1 + mean2) / 2), changes


def _moments(
    pairs: Windows, terms: list[_Term], count: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of a sum of terms, over each window."""
    mean = sum(scale * pairs.sum(values) for scale, values in terms) / count
    squares = np.zeros_like(count)
    for (i, (a, x)), (j, (b, y)) in combinations_with_replacement(enumerate(terms), 2):
        squares += (1 if i == j else 2) * a * b * pairs.sum(x * y)
    return mean, squares / count - mean**2
