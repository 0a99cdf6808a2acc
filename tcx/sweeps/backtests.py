"""One configuration, run in this process."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tcx.configs.axes import with_axes_listed
from tcx.configs.config import Config
from tcx.configs.grids import coordinates, single
from tcx.engine.holdings import Recorder
from tcx.engine.schedules import Schedules
from tcx.engine.simulation import Simulation, daily_results
from tcx.results.schema import BY_STOCK, assemble, chosen_variables, with_origin
from tcx.sweeps.threads import Threads

STOCK_LABELS = ("ticker", "name")
# A holding that changes by less than this share of itself was left alone.
ROUNDING = 1e-13


@with_axes_listed
def backtest(market: xr.Dataset, *, holdings: bool = False, **axes: Any) -> xr.Dataset:
    """The daily results of one configuration, along `date`.

    With `holdings=True` there are also `holdings` (at the close, after any trade) and `trades`
    (negative for sales), in currency, along (date, stock), for the stocks ever held, with any
    `ticker` and `name` of the market.
    """
    labelled = single(axes, market)
    (config,) = labelled.values()
    schedules = schedules_of(market, config)
    observers = {config: Recorder(schedules.of(config), config, daily=True)} if holdings else {}
    simulation = Simulation(schedules, [config], index=True, turnover=True, observers=observers)
    names = chosen_variables(None, [config])
    daily = dict(zip(names, daily_results(simulation, config, names), strict=True))
    results = along_date(market, labelled, daily)
    if not holdings:
        return results
    held, *amounts = observers[config].positions(simulation.account(config))
    labels = {"stock": schedules.panel.stocks, **_stock_labels(market)}
    variables: dict[str, Any] = {
        name: ("stock", values[held], {"long_name": name}) for name, values in labels.items()
    }
    variables["stock"][2]["units"] = "1"
    for (name, quantity), values in zip(BY_STOCK.items(), amounts, strict=True):
        variables[name] = ("date", "stock"), values, quantity.attrs
    # As in the market, since xarray will not combine a coordinate with a variable of its name.
    return with_origin(results.assign(variables).set_coords(labels.keys() & market.coords.keys()))


@with_axes_listed
def trades(market: xr.Dataset, **axes: Any) -> pd.DataFrame:
    """Every trade of one configuration, a row each, by date and then in the market's order.

    `amount` is negative for a sale, and a date's `cost` sums to that of `backtest`. The weights are
    shares of the wealth before the trade, with its cash, and after it. `first_purchase` marks the
    first date's trades, which are free.
    """
    (config,) = single(axes, market).values()
    schedules = schedules_of(market, config)
    recorder = Recorder(schedules.of(config), config, daily=False)
    simulation = Simulation(
        schedules, [config], index=False, turnover=False, observers={config: recorder}
    )
    account = simulation.account(config)
    days = list(recorder.trades(account, simulation.list_cap()))
    dates = np.repeat([day.date for day in days], [len(day.stocks) for day in days])
    stocks, before, after, cost = map(np.concatenate, zip(*(day[1:] for day in days), strict=True))
    moved = abs(after - before) > ROUNDING * np.maximum(before, after)
    dates, stocks, before, after, cost = (x[moved] for x in (dates, stocks, before, after, cost))
    wealth = account.wealth()[dates]
    table = {
        "date": schedules.panel.dates[dates].astype("datetime64[ns]"),
        "stock": schedules.panel.stocks[stocks],
        **{name: values[stocks] for name, values in _stock_labels(market).items()},
        "amount": after - before,
        "cost": cost,
        "weight_before": before / (wealth + account.cost()[dates]),
        "weight_after": np.divide(after, wealth, out=np.zeros(len(dates)), where=wealth > 0),
        "first_purchase": dates == 0,
    }
    return pd.DataFrame(table, copy=False)


def _stock_labels(market: xr.Dataset) -> dict[str, np.ndarray]:
    labels = {}
    for name in STOCK_LABELS:
        if name in market.variables and "stock" in market.variables[name].dims:
            values = market.variables[name].transpose("stock", ...).values
            # `where` spreads a label over the dates, and blanks some.
            labels[name] = values if values.ndim == 1 else _first_known(values)
    return labels


def _first_known(values: np.ndarray) -> np.ndarray:
    return values[np.arange(len(values)), pd.notna(values).argmax(axis=1)]


def schedules_of(market: xr.Dataset, config: Config) -> Schedules:
    reader = Threads(progress=None)
    reader.load(market, [config])
    return Schedules(reader.panel, config)


def along_date(
    market: xr.Dataset, labelled: Mapping[str, Config], daily: Mapping[str, np.ndarray]
) -> xr.Dataset:
    rows = {name: values[None] for name, values in daily.items()}
    return assemble(market, coordinates(labelled), rows).isel(config=0)


def list_changes(market: xr.Dataset, *, d: int, renew: str, anchor: str = "end") -> xr.DataArray:
    """True on the dates when the list gains or loses a stock."""
    axes = {"strategy": "index", "d": d, "trade": renew, "renew": renew, "anchor": anchor}
    (config,) = single(axes, market).values()
    schedule = schedules_of(market, config).benchmark
    changed = np.append(False, (schedule.stocks[1:] != schedule.stocks[:-1]).any(axis=1))
    return xr.DataArray(
        schedule.trades & changed[schedule.list_on], {"date": market["date"].values}
    )
