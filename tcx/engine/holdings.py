"""One configuration's positions and trades, stock by stock."""

import numpy as np

from tcx.engine.ledgers import Account
from tcx.engine.schedules import Schedule, Tile


class Recorder:
    """An observer of a Simulation that keeps every tile's growth and targets."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._growth = np.empty((len(schedule.trades), schedule.slots))
        self._targets = np.empty((len(schedule.trading_dates), schedule.slots))

    def __call__(self, tile: Tile, targets: np.ndarray) -> None:
        self._growth[tile.dates] = tile.growth
        self._targets[tile.trade_numbers] = targets

    def positions(self, account: Account) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The stocks ever held, and holdings and trades in currency by (date, those stocks)."""
        schedule, trades = self._schedule, self._schedule.trading_dates
        bought = schedule.stocks[schedule.list_on[trades]]
        held = np.unique(bought[self._targets > 0])
        # Stocks that are never held, and empty slots, go to a spare last column.
        column_of = np.full(len(schedule.panel.stocks) + 1, len(held))
        column_of[held] = np.arange(len(held))
        columns = column_of[bought]

        dates = np.arange(len(schedule.trades))
        previous = np.maximum(np.searchsorted(trades, dates) - 1, 0)
        holdings, changes = np.zeros((2, len(dates), len(held) + 1))
        drifted = account.unit[:, None] * self._targets[previous] * self._growth
        holdings[dates[:, None], columns[previous]] = drifted
        changes[trades] -= holdings[trades]
        holdings[trades] = 0.0
        holdings[trades[:, None], columns] = account.wealth()[trades, None] * self._targets
        changes[trades] += holdings[trades]
        return held, holdings[:, :-1], changes[:, :-1]
