"""Prices, spreads and traded value for the synthetic market, drawn around its caps and returns."""

import numpy as np

from tcx.market.model import MARKET_VOLATILITY, YEAR, Economy, own_volatility

PANELS = {
    "half_spread": "half the bid-ask spread",
    "traded_value": "value traded, in the units of cap",
    "price": "price at the close",
    "open": "price of the first trade",
    "high": "highest price",
    "low": "lowest price",
    "close": "price of the last trade",
}

# A stock a sixteenth the size has twice the spread.
SPREAD_BY_SIZE, WIDEST_HALF_SPREAD = -0.25, 0.05
DAILY_TURNOVER = 0.004
# The part of a day's variance that falls before the open.
OVERNIGHT = 0.2


class Tape:
    """Each day's trades. It has random numbers of its own, so caps and returns do not change."""

    def __init__(self, stocks: int, economy: Economy, rng: np.random.Generator) -> None:
        self._economy, self._rng = economy, rng
        self._log_close = rng.normal(np.log(30), 0.5, stocks)
        self._turnover = DAILY_TURNOVER * rng.lognormal(0, 0.3, stocks)
        # 1 where the last close was at the ask, and -1 at the bid.
        self._side = np.zeros(stocks)

    def fill(self, block: np.ndarray, cap: np.ndarray, retx: np.ndarray, first: int) -> None:
        """Set the live cells of (panel, date, stock) for the next dates, from `first` on."""
        stocks = np.flatnonzero(np.isfinite(cap).any(axis=0))
        cap, retx = cap[:, stocks], retx[:, stocks]
        dates = slice(first, first + len(cap))
        unrest, alive = self._economy.unrest[dates, None], np.isfinite(cap)

        typical = np.nansum(cap**2, axis=1, keepdims=True) / np.nansum(cap, axis=1, keepdims=True)
        half_spread = self._economy.half_spread[dates, None] * (cap / typical) ** SPREAD_BY_SIZE
        half_spread = np.minimum(half_spread, WIDEST_HALF_SPREAD)
        traded = cap * self._turnover[stocks] * unrest * self._rng.lognormal(0, 0.4, cap.shape)

        rank = np.argsort(np.argsort(-cap, axis=1, kind="stable"), axis=1) + 1
        variance = (unrest * own_volatility(rank) ** 2 + (unrest * MARKET_VOLATILITY) ** 2) / YEAR
        move = np.log1p(np.where(alive, np.nan_to_num(retx), 0.0))
        open_, high, low, close = np.exp(self._log_prices(stocks, move, variance, half_spread))
        panels = (half_spread, traded, close, open_, high, low, close)
        for out, values in zip(block, panels, strict=True):
            out[:, stocks] = np.where(alive, values, np.nan)

    def _log_prices(
        self, stocks: np.ndarray, move: np.ndarray, variance: np.ndarray, half_spread: np.ndarray
    ) -> np.ndarray:
        """Open, high, low and close: a Brownian bridge between closes, and bid-ask bounce."""
        rng, shape = self._rng, move.shape
        close = self._log_close[stocks] + np.cumsum(move, axis=0)
        noise = np.sqrt(OVERNIGHT * (1 - OVERNIGHT) * variance) * rng.standard_normal(shape)
        by_day = (1 - OVERNIGHT) * move + noise
        rise, fall = (
            np.sqrt(by_day**2 + 2 * (1 - OVERNIGHT) * variance * rng.exponential(size=shape)) / 2
            for _ in range(2)
        )
        # The closes are given, so it is the trades around them that move: those after a close at
        # the ask lie lower by half the spread, and so do those before it.
        opening_side, side = rng.choice([-1.0, 1.0], (2, *shape))
        side_before = np.vstack([self._side[stocks], side[:-1]])
        open_ = close - by_day + half_spread * (opening_side - side_before)
        middle = close - by_day / 2 - half_spread * (side + side_before)
        high = np.maximum(middle + rise + 2 * half_spread, np.maximum(open_, close))
        low = np.minimum(middle - fall - 2 * half_spread, np.minimum(open_, close))
        self._log_close[stocks], self._side[stocks] = close[-1], side[-1]
        return np.array([open_, high, low, close])
