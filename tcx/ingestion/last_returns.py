"""A stock's last return goes on the market date after its last cap, where a backtest earns it."""

from collections.abc import Callable

import numpy as np

from tcx.errors import InputError
from tcx.files.staging import Columns
from tcx.ingestion.keys import key, last_at_or_before, stock_of, time_of
from tcx.ingestion.report import Report
from tcx.ingestion.returns import RETURNS, compound
from tcx.ingestion.spill import select

# One download may print a return with six decimals and another with more.
_ROUNDING = 1e-6


def locate(events: Columns, cells: Columns, days: np.ndarray, report: Report) -> Columns:
    """Key each delisting by the market date after the run of caps that it ends."""
    caps = cells["key"][~np.isnan(cells["cap"])]
    dated = key(stock_of(events["key"]), np.searchsorted(days, time_of(events["key"])))
    at, found = last_at_or_before(caps, dated)
    run_ends = caps[np.diff(caps, append=-1) != 1]
    target = run_ends[np.searchsorted(run_ends, caps[at[found]])] + 1
    in_time = time_of(target) < len(days)
    report.count(
        foreign_delistings=len(np.unique(dated[~found])),
        late_delistings=len(np.unique(target[~in_time])),
        early_delistings=(target > dated[found] + 1).sum(),
    )
    events = select(events, found) | {"key": target}
    # Where the month's own return is that same part of the month, it must not count twice.
    at, exists = _cells_at(cells, dated[found])
    exists[exists] = np.abs(cells["ret"][at[exists]] - events["ret"][exists]) <= _ROUNDING
    events["ret"] = np.where(exists & events["partial"], np.nan, events["ret"])
    return select(events, in_time)


def merge_repeats(events: Columns, describe: Callable[[int], str]) -> Columns:
    """One delisting for each cell. A known return wins over a missing one, and two must agree."""
    events = select(events, np.lexsort((events["ret"], events["key"])))
    repeated = np.diff(events["key"], prepend=-1) == 0
    for at in np.flatnonzero(repeated & (np.diff(events["ret"], prepend=0) > _ROUNDING)):
        first, second = (
            f"{events['ret'][i]:g} ({describe(events['row'][i])})" for i in (at - 1, at)
        )
        raise InputError(f"One delisting has two returns: {first} and {second}. Keep only one.")
    for name in ("merger", "partial"):
        events[name] = np.isin(events["key"], events["key"][events[name]])
    return select(events, ~repeated)


def place_delistings(events: Columns, cells: Columns, missing: float, report: Report) -> Columns:
    """Compound each into its cell, and return the cells that have to be added."""
    unknown = np.isnan(events["ret"]) | events["partial"]
    filling = np.where(events["merger"], 0.0, missing)
    ret = np.where(unknown & (filling != 0), compound(events["ret"], filling), events["ret"])
    at, exists = _cells_at(cells, events["key"])
    report.count(
        placed=len(ret),
        known_delistings=(~unknown).sum(),
        partial=(events["partial"] & ~np.isnan(events["ret"])).sum(),
        compounded=(~np.isnan(cells["ret"][at[exists]])).sum(),
        imputed=(unknown & (filling != 0)).sum(),
        imputed_zero=(unknown & (filling == 0)).sum(),
    )
    return place({"key": events["key"], **dict.fromkeys(RETURNS, np.nan_to_num(ret))}, cells)


def place(returns: Columns, cells: Columns) -> Columns:
    """Compound keyed returns into sorted `cells`, and return the cells that have to be added."""
    at, exists = _cells_at(cells, returns["key"])
    added = {name: np.full((~exists).sum(), np.nan) for name in cells}
    added["key"] = returns["key"][~exists]
    for name in cells.keys() & RETURNS:
        cells[name][at[exists]] = compound(cells[name][at[exists]], returns[name][exists])
        added[name] = returns[name][~exists]
    return added


def _cells_at(cells: Columns, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    at, exists = last_at_or_before(cells["key"], keys)
    exists[exists] = cells["key"][at[exists]] == keys[exists]
    return at, exists
