"""Where a functionally generated portfolio's lead over its index comes from.

Between two trades, let pi and mu be the weights of strategy and index, g the stocks' price growth,
nu = mu g / (mu . g) the weights to which the index drifts, and mu' the market weights after the
second trade. Then

    log(pi . g / mu . g) = log(G(mu') / G(mu))                               generator
                         + log(pi . g / mu . g) - log(G(nu) / G(mu))         rebalancing
                         + log(G(nu) / G(mu'))                               leakage

The rebalancing term is the gap between the tangent of G at mu and G itself, so it is never
negative for a concave G.
"""

from typing import Any

import numpy as np
import xarray as xr

from tcx.configs.axes import AXES
from tcx.configs.config import FIELDS, Config
from tcx.configs.functions import FunctionFault
from tcx.configs.grids import single
from tcx.engine.ledgers import Account
from tcx.engine.schedules import Schedule, Tile
from tcx.engine.simulation import Simulation
from tcx.errors import ConfigError
from tcx.results.schema import Quantity
from tcx.sweeps.backtests import along_date, schedules_of

TERMS = {
    "generator": Quantity("change in log G"),
    "rebalancing": Quantity("gain from rebalancing"),
    "leakage": Quantity("leakage from changes of the list and of share counts"),
    "dividends": Quantity("dividends, less the index's"),
    "costs": Quantity("transaction costs, less the index's"),
    "total": Quantity("log(wealth / index_wealth)"),
}
# The axes under which strategy and index hold the same stocks, and each trade ends at the weights
# that G generates from that day's market. Any other axis must be left as it is.
HANDLED = {
    *("strategy", "p", "alpha", "delta", "beta", "xi"),
    *("trade", "renew", "anchor", "offset"),
    *("d", "eligible", "skip", "buffer", "payout"),
    *("extra_cost", "market_share", "tc_buy", "tc_sell"),
}


def attribution(market: xr.Dataset, **axes: Any) -> xr.Dataset:
    """Split log(wealth / index_wealth) into five cumulative terms along `date`.

    `generator`, `rebalancing`, `leakage`, `dividends` and `costs` each have their own formula, and
    sum to `total`. All are NaN from the date on which either portfolio has lost everything.

    `lag`, `signal`, `max_weight`, `speed` and `band` are refused, since the weights after a trade
    are then not the generated ones. Price impact counts under `costs`.
    """
    labelled = single(axes, market)
    (config,) = labelled.values()
    _check_generated(config)
    schedules = schedules_of(market, config)
    schedule = schedules.benchmark
    prices = _PriceTerms(schedule, config)
    simulation = Simulation(
        schedules, [config], index=True, turnover=False, observers={config: prices}
    )
    own, index = simulation.account(config), simulation.account(config.benchmark)

    # Until a trade locks in the gain, the holdings follow the tangent of G.
    waiting = np.where(schedule.trades, 0.0, _log_value(own) - _log_value(index))
    with np.errstate(divide="ignore", invalid="ignore"):
        income = _log_income(own) - _log_income(index)
        terms = {
            "generator": np.cumsum(prices.generator) + waiting,
            "rebalancing": np.cumsum(prices.rebalancing),
            "leakage": np.cumsum(prices.leakage),
            "dividends": np.cumsum(np.where(schedule.trades, income, 0.0))
            + np.where(schedule.trades, 0.0, income),
            "costs": np.cumsum(_log_kept(own) - _log_kept(index)),
            "total": np.log(own.wealth() / index.wealth()),
        }
    solvent = np.isfinite(terms["total"])
    frame = along_date(market, labelled, {}).drop_vars("rf", errors="ignore")
    return frame.assign(
        {
            name: ("date", np.where(solvent, terms[name], np.nan), quantity.attrs)
            for name, quantity in TERMS.items()
        }
    )


def _check_generated(config: Config) -> None:
    refused = [
        f"{name}={AXES[name].show(value)}"
        for name, value in zip(FIELDS, config.values, strict=True)
        if name not in HANDLED and not AXES[name].needs_signal and value != AXES[name].default
    ]
    if refused:
        raise ConfigError(
            f"Attribution cannot take {' and '.join(refused)}: the trades would not end at the "
            "weights that a generating function gives to the index's stocks."
        )
    if config.rule._log_generator is None or config.alpha not in (None, 1) or config.beta:
        raise ConfigError(
            f"{config.label} has no generating function. Attribution needs the strategy equal, "
            "entropy, diversity with alpha=1 and beta=0, or one from Strategy.from_generator."
        )


def _log_or_zero(value: np.ndarray) -> np.ndarray:
    """Where holdings are worth nothing, all that is left is cash, and counts under dividends."""
    return np.log(np.where(value > 0, value, 1.0))


def _log_value(account: Account) -> np.ndarray:
    return _log_or_zero(account.ledger.value)


def _log_income(account: Account) -> np.ndarray:
    """log(1 + waiting cash / holdings)."""
    return np.log(account.ledger.wealth) - _log_value(account)


def _log_kept(account: Account) -> np.ndarray:
    """log(1 - cost / wealth before the trade)."""
    return np.log1p(-account.unit_cost / account.ledger.wealth)


class _PriceTerms:
    """An observer that books the three price terms of each interval on the trade that ends it."""

    def __init__(self, schedule: Schedule, config: Config) -> None:
        self._schedule, self._config = schedule, config
        self.generator, self.rebalancing, self.leakage = np.zeros((3, len(schedule.trades)))
        # The weights after the latest trade, as one row each, or none before the first.
        self._targets = self._mu = np.empty((0, schedule.slots))

    def __call__(self, tile: Tile, targets: np.ndarray) -> None:
        if not len(tile.trading_dates):
            return
        all_targets, all_mu = np.vstack([self._targets, targets]), np.vstack([self._mu, tile.mu])
        self._targets, self._mu = all_targets[-1:], all_mu[-1:]
        pi, mu = all_targets[:-1], all_mu[:-1]
        dates = tile.trading_dates[tile.trading_dates > 0]
        growth = tile.growth[dates - tile.dates.start]

        # G can be 0 where a weight is. So a stock that lost everything drifts as the survivors
        # do, and its loss is leakage.
        lost = growth == 0
        surviving = np.where(lost, 0.0, mu).sum(axis=1)
        index_value = _dot(mu, growth)
        typical = np.divide(index_value, surviving, out=np.ones(len(mu)), where=surviving > 0)
        spared = np.where(lost, typical[:, None], growth)
        lead = np.log(_dot(pi, spared) / _dot(mu, spared))
        loss = _log_or_zero(_dot(pi, growth)) - _log_or_zero(index_value) - lead

        levels = self._log_generator(all_mu)
        drifted = self._log_generator(mu * spared / _dot(mu, spared)[:, None])
        self.generator[dates] = levels[1:] - levels[:-1]
        self.rebalancing[dates] = lead - (drifted - levels[:-1])
        self.leakage[dates] = (
            drifted - levels[1:] + np.where((lost & (mu > 0)).any(axis=1), loss, 0)
        )

    def _log_generator(self, mu: np.ndarray) -> np.ndarray:
        config = self._config
        assert config.rule._log_generator is not None
        try:
            return config.rule._log_generator(mu, config.p or np.nan)
        except FunctionFault as fault:
            raise ConfigError(
                f"At the drifted weights, strategy {config.strategy!r} {fault}."
            ) from fault


def _dot(weights: np.ndarray, growth: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", weights, growth)
