"""One configuration's positions and trades, stock by stock."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tcx.configs.config import IMPACT, Config
from tcx.configs.values import NONE
from tcx.engine.ledgers import Account, Surcharges
from tcx.engine.schedules import Schedule, Tile


class Trade(NamedTuple):
    """One trading day. Arrays are over the stocks held before or after it, in market order."""

    date: int
    stocks: np.ndarray
    # In currency.
    before: np.ndarray
    after: np.ndarray
    cost: np.ndarray


class Recorder:
    """An observer of a Simulation that keeps what is needed to tell each stock's part."""

    def __init__(self, schedule: Schedule, config: Config, *, daily: bool) -> None:
        self._schedule, self._config = schedule, config
        shape = len(schedule.trading_dates), schedule.slots
        self._weights = np.empty(shape)
        # By date, or by trade if the days between are not wanted.
        self._growth = np.empty((len(schedule.trades), schedule.slots) if daily else shape)
        self._daily = daily
        charged = {config.extra_cost, IMPACT if config.market_share else NONE} - {NONE}
        self._charges = {name: np.empty((2, *shape)) for name in ([] if daily else charged)}

    def __call__(self, tile: Tile, weights: np.ndarray) -> None:
        self._weights[tile.trade_numbers] = weights
        if self._daily:
            self._growth[tile.dates] = tile.growth
        else:
            self._growth[tile.trade_numbers] = tile.growth[tile.trading_dates - tile.dates.start]
        for name, kept in self._charges.items():
            kept[:, tile.trade_numbers] = Surcharges.on(self._schedule, tile, name)[:2]

    def positions(self, account: Account) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The stocks ever held, and holdings and trades in currency by (date, those stocks)."""
        schedule, trades = self._schedule, self._schedule.trading_dates
        bought = schedule.stocks[schedule.lists]
        held = np.unique(bought[self._weights > 0])
        # Stocks that are never held, and empty slots, go to a spare last column.
        column_of = np.full(len(schedule.panel.stocks) + 1, len(held))
        column_of[held] = np.arange(len(held))
        columns = column_of[bought]

        dates = np.arange(len(schedule.trades))
        previous = np.maximum(np.searchsorted(trades, dates) - 1, 0)
        holdings, changes = np.zeros((2, len(dates), len(held) + 1))
        drifted = account.unit[:, None] * self._weights[previous] * self._growth
        holdings[dates[:, None], columns[previous]] = drifted
        changes[trades] -= holdings[trades]
        holdings[trades] = 0.0
        holdings[trades[:, None], columns] = account.wealth()[trades, None] * self._weights
        changes[trades] += holdings[trades]
        return held, holdings[:, :-1], changes[:, :-1]

    def trades(self, account: Account, list_cap: np.ndarray) -> Iterator[Trade]:
        schedule, config = self._schedule, self._config
        wealth, cost = account.wealth(), account.cost()
        for number, date in enumerate(schedule.trading_dates.tolist()):
            earlier = max(number - 1, 0)
            old, new = schedule.stocks[schedule.lists[[earlier, number]]]
            stocks = np.union1d(old, new)
            was, now = stocks.searchsorted([old, new])
            before, after = np.zeros((2, len(stocks)))
            before[was] = account.unit[date] * self._weights[earlier] * self._growth[number]
            after[now] = wealth[date] * self._weights[number]
            charges = {name: np.zeros(len(stocks)) for name in self._charges}
            for name, (on_new, on_old) in self._charges.items():
                # The new list comes last, since the old has values only on a renewal.
                charges[name][was], charges[name][now] = on_old[number], on_new[number]
            amounts = abs(after - before)
            rates = np.where(after > before, config.tc_buy, config.tc_sell)
            rates += charges.get(config.extra_cost, 0.0)
            if config.market_share and cost[date]:
                fund = config.market_share * list_cap[date]
                rates += charges[IMPACT] * np.sqrt(amounts / (wealth[date] + cost[date]) * fund)
            costs = amounts * rates
            # This clears the free first purchase, and a ruined fund pays no more than it has.
            costs *= cost[date] / costs.sum() if costs.any() else 0.0
            real = stocks >= 0
            yield Trade(date, stocks[real], before[real], after[real], costs[real])
