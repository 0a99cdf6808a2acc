"""Delistings: found in rows or in a table of their own, and placed after the stock's last cap.

An event has a "key" (stock and day), a "ret" that may be NaN, whether it is known to be a "merger"
or an exchange, and its "row". Rows of the separate table count from -1 downwards.
"""

from collections.abc import Callable

import numpy as np

from tcx.errors import InputError
from tcx.files.staging import Columns, Staged
from tcx.ingestion.keys import Keyed, key, last_at_or_before, stock_of, time_of
from tcx.ingestion.layouts import DELISTING_ROLES
from tcx.ingestion.report import Report
from tcx.ingestion.returns import RETURNS, clean_returns, compound
from tcx.ingestion.spill import select

_FIRST_DELISTED_CODE, _FIRST_FAILURE_CODE = 200, 400
_NOT_FLAGGED = ("", "N", "NA", "N/A")
_MERGER_ACTIONS = ("MER", "GEX")
# One download may print a return with six decimals and another with more.
_ROUNDING = 1e-6


def take_from_rows(rows: Columns, values: Columns, staged: Staged) -> tuple[Columns, np.ndarray]:
    """The events in a batch of rows, and which rows hold one. CIZ's are cleared from `values`."""
    if "delisting_flag" not in rows:
        return _legacy_events(rows, staged)

    def is_among(role: str, texts: tuple[str, ...]) -> np.ndarray:
        return np.array([t.strip().upper() in texts for t in staged.labels(role)])[rows[role]]

    is_event = ~is_among("delisting_flag", _NOT_FLAGGED)
    merger = np.zeros_like(is_event)
    if "delisting_action" in rows:
        merger = is_among("delisting_action", _MERGER_ACTIONS)
    events = _events(rows, is_event, values["ret"][is_event], merger[is_event])
    # A monthly row may have a cap, but its return already runs to the end.
    for name in values.keys() & {"cap", *RETURNS}:
        values[name][is_event] = np.nan
    return events, is_event


def from_table(table: Keyed, last_day: int, report: Report) -> Columns:
    """The events of a delistings table, which may reach years beyond the rows' `last_day`."""
    rows = table.fetch(sorted(DELISTING_ROLES & table.staged.fields.keys()))
    if not len(rows["row"]):
        report.warn(f"None of the stocks in {table.staged.sources} is in the market.")
    events, _ = _legacy_events(rows, table.staged, every_row=True)
    events["row"] = -1 - events["row"]
    late = time_of(events["key"]) > last_day
    report.count(late_delistings=late.sum())
    return select(events, ~late)


def take_lone_returns(rows: Columns) -> Columns:
    """In sorted rows with no delisting columns, a single return after the last cap is one."""
    priced = ~np.isnan(rows["cap"])
    filled = np.flatnonzero(priced | ~np.isnan(rows["ret"]))
    stock = stock_of(rows["key"][filled])
    is_last = np.diff(stock, append=-1) != 0
    at = filled[1:][(is_last & ~priced[filled])[1:] & priced[filled[:-1]] & ~is_last[:-1]]
    events = {name: rows[name][at] for name in ("key", "row", "ret")}
    for name in rows.keys() & set(RETURNS):
        rows[name][at] = np.nan
    return events | {"merger": np.zeros(len(at), dtype=bool)}


def _legacy_events(
    rows: Columns, staged: Staged, every_row: bool = False
) -> tuple[Columns, np.ndarray]:
    unknown = np.broadcast_to(np.nan, len(rows["row"]))
    code, ret = rows.get("delisting_code", unknown), rows.get("delisting_return", unknown)
    is_event = (code >= _FIRST_DELISTED_CODE) | (~np.isnan(ret) & np.isnan(code))
    if every_row and "delisting_code" not in rows:
        is_event[:] = True
    chosen = {"row": rows["row"][is_event], "delisting_return": ret[is_event]}
    returns = clean_returns(staged, chosen, "delisting_return", crsp=True)
    return _events(rows, is_event, returns, code[is_event] < _FIRST_FAILURE_CODE), is_event


def _events(rows: Columns, chosen: np.ndarray, ret: np.ndarray, merger: np.ndarray) -> Columns:
    keys = key(rows["stock"][chosen], rows["day"][chosen])
    return {"key": keys, "row": rows["row"][chosen], "ret": ret, "merger": merger}


def locate(events: Columns, cells: Columns, days: np.ndarray, report: Report) -> Columns:
    """Key each event by the market date after the run of caps that it ends."""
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
    return select(select(events, found) | {"key": target}, in_time)


def merge_repeats(events: Columns, describe: Callable[[int], str]) -> Columns:
    """One event for each cell. A known return wins over a missing one, and two must agree."""
    events = select(events, np.lexsort((~events["merger"], events["ret"], events["key"])))
    repeated = np.diff(events["key"], prepend=-1) == 0
    for at in np.flatnonzero(repeated & (np.diff(events["ret"], prepend=0) > _ROUNDING)):
        first, second = (
            f"{events['ret'][i]:g} ({describe(events['row'][i])})" for i in (at - 1, at)
        )
        raise InputError(f"One delisting has two returns: {first} and {second}. Keep only one.")
    return select(events, ~repeated)


def place(events: Columns, cells: Columns, missing: float, report: Report) -> Columns:
    """Compound each event into its cell, and return the cells that have to be added."""
    unknown = np.isnan(events["ret"])
    filling = np.where(events["merger"], 0.0, missing)
    ret = np.where(unknown, filling, events["ret"])
    at, found = last_at_or_before(cells["key"], events["key"])
    found[found] = cells["key"][at[found]] == events["key"][found]
    report.count(
        placed=len(ret),
        known_delistings=(~unknown).sum(),
        compounded=(~np.isnan(cells["ret"][at[found]])).sum(),
        imputed=(unknown & (filling != 0)).sum(),
        imputed_zero=(unknown & (filling == 0)).sum(),
    )
    added = {"key": events["key"][~found]}
    for name in cells.keys() & set(RETURNS):
        cells[name][at[found]] = compound(cells[name][at[found]], ret[found])
        added[name] = ret[~found]
    return {name: added.get(name, np.full((~found).sum(), np.nan)) for name in cells}
