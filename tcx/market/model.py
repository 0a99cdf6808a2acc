"""The random model behind the synthetic market. Rates and volatilities are yearly."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

PANELS = ("cap", "ret", "retx")
YEAR, QUARTER = 252, 63
# Ranks, and what depends on them, are refreshed after this many dates.
PERIOD = 16

MARKET_GROWTH, MARKET_VOLATILITY = 0.09, 0.152
MEAN_RF = 0.052
LARGEST_CAP = 3e7
# How fast a cap is drawn to the capital distribution curve.
PULL = 0.12
# The part of a stock's own shock that the next day undoes, which rewards frequent trading.
REVERSAL = 0.06
# Degrees of freedom of the daily shocks.
TAILS = 5
# With fewer, a delisting could leave a list with nothing to trade.
FEWEST_SEATS = 4


@dataclass(frozen=True)
class Economy:
    """What all stocks share, along the dates."""

    log_return: np.ndarray
    # A factor on every volatility, with a mean square near 1.
    unrest: np.ndarray
    rf: np.ndarray
    half_spread: np.ndarray

    @classmethod
    def draw(cls, dates: np.ndarray, rng: np.random.Generator) -> "Economy":
        unrest = np.exp(0.3 * _wander(len(dates), 0.4, rng) - 0.3**2)
        rf = MEAN_RF * np.exp(0.5 * _wander(len(dates), 4, rng) - 0.5**2 / 2)
        half_spread = unrest * np.geomspace(0.005, 0.0005, 55 * YEAR).take(
            np.arange(len(dates)), mode="clip"
        )
        return cls(_market_factor(dates, unrest, rng), unrest, rf, half_spread)


def _wander(count: int, years: float, rng: np.random.Generator) -> np.ndarray:
    """A standard normal path that forgets its past over `years`."""
    memory = np.exp(-1 / (years * YEAR))
    path = rng.standard_normal(count)
    for at in range(1, count):
        path[at] = memory * path[at - 1] + np.sqrt(1 - memory**2) * path[at]
    return path


def _shocks(shape: int | tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Fat-tailed daily shocks with a yearly variance of 1."""
    return rng.standard_t(TAILS, shape).clip(-15, 15) * np.sqrt((TAILS - 2) / TAILS / YEAR)


def _market_factor(dates: np.ndarray, unrest: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Daily log returns, tied to yearly totals that are a stratified normal sample.

    Independent years would leave the mean return over 55 years uncertain by more than 2 points,
    and many seeds would then miss the calibration.
    """
    _, year, days = np.unique(
        dates.astype("datetime64[Y]"), return_inverse=True, return_counts=True
    )
    levels = (rng.permutation(len(days)) + rng.uniform(0.2, 0.8, len(days))) / len(days)
    totals = np.array([NormalDist().inv_cdf(level) for level in levels]) * np.sqrt(days / YEAR)
    daily = unrest * _shocks(len(dates), rng)
    share = unrest**2 / np.bincount(year, unrest**2)[year]
    daily += share * (totals - np.bincount(year, daily))[year]
    return MARKET_GROWTH / YEAR + MARKET_VOLATILITY * daily


def own_volatility(rank: np.ndarray) -> np.ndarray:
    """Of the part of a stock's return that the market does not explain. Ranks count from 1."""
    return 0.215 + 0.035 * np.log1p(rank / 25)


def _seats(stocks: int, dates: int) -> int:
    """How many are alive at a time. A broader market has more small, short-lived stocks."""
    exit_rate = 0.0755 * np.sqrt(np.clip(stocks, 1400, 26_000) / 26_000)
    return max(min(stocks, FEWEST_SEATS), round(stocks / (1 + exit_rate * (dates - 1) / YEAR)))


class Exchange:
    """A fixed number of seats. When a stock leaves, a new listing takes its seat that day."""

    def __init__(self, stocks: int, economy: Economy, rng: np.random.Generator) -> None:
        self._economy, self._rng = economy, rng
        self._listed = seats = _seats(stocks, len(economy.rf))
        self._exits = stocks - seats

        # By rank. Caps follow Zipf's law, flatter among the giants and steeper at the very end.
        rank = np.arange(1, seats + 1)
        self._smallness = rank / (seats + 1)
        self._curve = np.log(LARGEST_CAP * 5 / (rank + 4) * (1 - self._smallness) ** 0.8)
        self._volatility = own_volatility(rank)
        self._issuance = 0.005 * np.log(np.minimum(rank, 100) / 15) + 0.03 * self._smallness
        self._exit_odds = (rank + 40) / (rank + 40).sum()

        # By stock.
        self._beta = rng.uniform(0.7, 1.3, stocks)
        self._payout = rng.uniform(0.015, 0.05, stocks) * (rng.random(stocks) < 0.85)
        self._dividend_day, self._filing_day = rng.integers(QUARTER, size=(2, stocks))

        # By seat.
        self._stock = np.arange(seats)
        self._cap = np.exp(rng.permutation(self._curve))

    def fill(self, block: np.ndarray, first: int) -> None:
        """Set the live cells of (panel, date, stock) for the next dates, from `first` on."""
        for row in range(0, block.shape[1], PERIOD):
            rows = block[:, row : row + PERIOD]
            self._advance(rows, np.arange(rows.shape[1]) + first + row)

    def _advance(self, out: np.ndarray, dates: np.ndarray) -> None:
        rank = np.argsort(np.argsort(-self._cap, kind="stable"))
        gap = np.log(self._cap) - self._curve[rank]
        level = np.average(gap, weights=self._cap)
        cap, ret, retx = self._paths(dates, self._stock, self._cap, rank, gap - level)
        out[:, :, self._stock] = cap, ret, retx
        self._cap = cap[-1]

        # Exits are spread evenly over the span, so that exactly the stocks asked for appear.
        due = self._exits * dates[-1] // max(len(self._economy.rf) - 1, 1)
        if count := len(self._stock) + due - self._listed:
            seats = self._rng.choice(len(rank), count, replace=False, p=self._exit_odds[rank])
            rows = np.sort(self._rng.integers(int(dates[0] == 0), len(dates), count))
            self._delist(out, rows, self._stock[seats], rank[seats])
            self._list(out, rows, dates, seats, level)

    def _paths(
        self,
        dates: np.ndarray,
        stock: np.ndarray,
        cap: np.ndarray,
        rank: np.ndarray,
        gap: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rng, economy = self._rng, self._economy
        own = np.sqrt(economy.unrest[dates, None]) * self._volatility[rank]
        # The variance term makes the pull the only source of differences in expected return.
        drift = -PULL * gap - own**2 / 2
        market = economy.log_return[dates, None] - MARKET_GROWTH / YEAR
        shocks = _shocks((len(dates), len(stock)), rng)
        shocks[1:] -= REVERSAL * shocks[:-1]
        ret = np.expm1((MARKET_GROWTH + drift) / YEAR + self._beta[stock] * market + own * shocks)
        day = dates[:, None] % QUARTER
        retx = ret - (day == self._dividend_day[stock]) * self._payout[stock] / 4 * (1 + ret)

        # Share counts change once a quarter: small issues and buybacks, and now and then a deal.
        change = rng.normal(self._issuance[rank] / 4 - 0.0045, 0.016)
        change += (rng.random(len(stock)) < 0.03) * rng.exponential(0.15, len(stock))
        shares = np.where(day == self._filing_day[stock], 1 + change, 1.0)
        caps = cap * np.cumprod((1 + retx) * shares, axis=0)
        ret[dates == 0] = retx[dates == 0] = np.nan
        return caps, ret, retx

    def _delist(
        self, out: np.ndarray, rows: np.ndarray, stocks: np.ndarray, rank: np.ndarray
    ) -> None:
        """A last return with no cap: a merger's premium, or a failure's loss."""
        rng, count = self._rng, len(rows)
        fails = rng.random(count) < 0.05 + 0.4 * self._smallness[rank]
        loss = np.maximum(rng.uniform(-1.05, -0.1, count), -1.0)
        last = np.where(fails, loss, rng.uniform(0.05, 0.35, count))
        for row, stock, value in zip(rows, stocks, last, strict=True):
            out[:, row:, stock] = np.nan
            out[1:, row, stock] = value

    def _list(
        self, out: np.ndarray, rows: np.ndarray, dates: np.ndarray, seats: np.ndarray, level: float
    ) -> None:
        """A first cap with no return."""
        stocks = self._listed + np.arange(len(seats))
        rank = self._rng.choice(len(self._stock), len(seats), p=self._exit_odds)
        start = np.exp(self._curve[rank] + level)
        paths = np.array(self._paths(dates, stocks, start, rank, np.zeros(len(seats))))
        for column, (row, stock) in enumerate(zip(rows, stocks, strict=True)):
            out[:, row:, stock] = paths[:, row:, column]
            out[1:, row, stock] = np.nan
        self._stock[seats], self._cap[seats] = stocks, paths[0, -1]
        self._listed += len(seats)
