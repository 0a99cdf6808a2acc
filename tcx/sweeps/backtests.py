"""One configuration, run in this process."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from tcx.configs.config import Config
from tcx.configs.grids import coordinates, single
from tcx.engine.holdings import Recorder
from tcx.engine.schedules import Schedule
from tcx.engine.simulation import Simulation, daily_results
from tcx.results.schema import BY_STOCK, assemble, chosen_variables
from tcx.sweeps.threads import Threads


def backtest(market: xr.Dataset, *, holdings: bool = False, **axes: Any) -> xr.Dataset:
    """The daily results of one configuration, along `date`.

    With `holdings=True` there are also `holdings` (at the close, after any trade) and `trades`
    (negative for sales), in currency, along (date, stock), for the stocks ever held.
    """
    labelled = single(axes)
    (config,) = labelled.values()
    schedule = schedule_of(market, config)
    observers = {config: Recorder(schedule)} if holdings else {}
    simulation = Simulation(schedule, [config], index=True, turnover=True, observers=observers)
    names = chosen_variables(None, [config])
    daily = dict(zip(names, daily_results(simulation, config, names), strict=True))
    results = along_date(market, labelled, daily)
    if not holdings:
        return results
    held, *amounts = observers[config].positions(simulation.account(config))
    return results.assign_coords(
        stock=("stock", schedule.panel.stocks[held], {"long_name": "stock", "units": "1"})
    ).assign(
        {
            name: (("date", "stock"), values, quantity.attrs)
            for (name, quantity), values in zip(BY_STOCK.items(), amounts, strict=True)
        }
    )


def schedule_of(market: xr.Dataset, config: Config) -> Schedule:
    reader = Threads(progress=None)
    reader.load(market, [config])
    return Schedule(reader.panel, config)


def along_date(
    market: xr.Dataset, labelled: Mapping[str, Config], daily: Mapping[str, np.ndarray]
) -> xr.Dataset:
    rows = {name: values[None] for name, values in daily.items()}
    return assemble(market, coordinates(labelled), rows).isel(config=0)


def list_changes(market: xr.Dataset, *, d: int, renew: str, anchor: str = "end") -> xr.DataArray:
    """True on the dates when the list gains or loses a stock."""
    axes = {"strategy": "index", "d": d, "trade": renew, "renew": renew, "anchor": anchor}
    (config,) = single(axes).values()
    schedule = schedule_of(market, config)
    changed = np.append(False, (schedule.stocks[1:] != schedule.stocks[:-1]).any(axis=1))
    return xr.DataArray(
        schedule.renews & changed[schedule.list_on], {"date": market["date"].values}
    )
