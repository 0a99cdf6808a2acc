"""Delistings, found in rows or in a table of their own.

An event has a "key" (stock and day), a "ret" that may be NaN, whether it is known to be a "merger"
or an exchange, and its "row". Rows of the separate table count from -1 downwards. A "partial"
return is only the part of a month before the delisting, so the delisting's own is missing.
"""

import numpy as np
import pandas as pd

from tcx.files.labels import NO_DAY
from tcx.files.staging import Columns
from tcx.ingestion.keys import Keyed, key, stock_of, time_of
from tcx.ingestion.layouts import DELISTING_ROLES, PAYMENT_ROLES
from tcx.ingestion.report import Report
from tcx.ingestion.returns import RETURNS, clean_returns, compound
from tcx.ingestion.spill import concatenate, select

_FIRST_DELISTED_CODE, _FIRST_FAILURE_CODE = 200, 400
_BLANK = ("", "NA", "N/A")
_PARTIAL_FLAGS = ("M", "G")
_MERGER_ACTIONS = ("MER", "GEX")


class Finder:
    """Takes the events out of batches of a table's rows, from any thread."""

    def __init__(self, table: Keyed, is_monthly: bool) -> None:
        self._table, self._staged = table, table.staged
        fields = table.staged.fields
        self._payment_days = None
        if is_monthly and "payment_date" in fields:
            self._payment_days = [table.staged.days(role, beside="date") for role in PAYMENT_ROLES]
        # A web export may have the action on a stock's earlier rows only.
        self._merged = np.zeros(len(table.stocks), dtype=bool)
        if fields.keys() >= {"delisting_action", "delisting_flag"}:
            actions = table.latest("delisting_action", blank=_BLANK)
            self._merged = np.array([action.upper() in _MERGER_ACTIONS for action in actions])

    def take(self, rows: Columns, values: Columns) -> tuple[Columns, np.ndarray]:
        """The events, and which rows hold one. CIZ's are cleared from `values`."""
        if "delisting_flag" not in rows:
            return self.coded(rows)
        is_event = ~self._is_among(rows, "delisting_flag", ("N", *_BLANK))
        flagged = select(rows, np.flatnonzero(is_event))
        merger = self._merged[flagged["stock"]]
        partial = self._is_among(flagged, "delisting_flag", _PARTIAL_FLAGS)
        events = _events(flagged, values["ret"][is_event], merger, partial)
        # A monthly row may have a cap, but its return already runs to the end.
        for name in values.keys() & {"cap", "price", "open", "high", "low", "close", *RETURNS}:
            values[name][is_event] = np.nan
        return events, is_event

    def coded(self, rows: Columns, every_row: bool = False) -> tuple[Columns, np.ndarray]:
        """The events that a code or a delisting return marks."""
        unknown = np.broadcast_to(np.nan, len(rows["row"]))
        code, ret = rows.get("delisting_code", unknown), rows.get("delisting_return", unknown)
        is_event = (code >= _FIRST_DELISTED_CODE) | (~np.isnan(ret) & np.isnan(code))
        if every_row and "delisting_code" not in rows:
            is_event[:] = True
        chosen = select(rows | {"delisting_return": ret}, np.flatnonzero(is_event))
        returns = clean_returns(self._staged, chosen, "delisting_return", crsp=True)
        merger = code[is_event] < _FIRST_FAILURE_CODE
        if "delisting_action" in rows:
            merger |= self._is_among(chosen, "delisting_action", _MERGER_ACTIONS)
        partial = np.zeros(len(returns), dtype=bool)
        if self._payment_days:
            left, paid = (
                days[chosen[role]]
                for days, role in zip(self._payment_days, PAYMENT_ROLES, strict=True)
            )
            partial = (paid != NO_DAY) & (paid <= left)
        return _events(chosen, returns, merger, partial), is_event

    def _is_among(self, rows: Columns, role: str, texts: tuple[str, ...]) -> np.ndarray:
        return np.array([t.strip().upper() in texts for t in self._staged.labels(role)])[rows[role]]


def _events(rows: Columns, ret: np.ndarray, merger: np.ndarray, partial: np.ndarray) -> Columns:
    return {
        "key": key(rows["stock"], rows["day"]),
        "row": rows["row"],
        "ret": ret,
        "merger": merger,
        "partial": partial & ~np.isnan(ret),
    }


def from_table(table: Keyed, rows: Keyed, report: Report) -> Columns:
    """The events of a delistings table, which may reach years beyond the `rows`."""
    roles = {*DELISTING_ROLES, *PAYMENT_ROLES, "delisting_action"} & table.staged.fields.keys()
    listed = table.fetch(sorted(roles))
    if not len(listed["row"]) and "delisting_flag" not in rows.staged.fields:
        report.warn(f"None of the stocks in {table.staged.sources} is in the market.")
    events, _ = Finder(table, rows.is_monthly).coded(listed, every_row=True)
    return events | {"row": -1 - events["row"]}


def join(own: Columns, listed: Columns, rows: Keyed, report: Report) -> Columns:
    """The events of the rows, and those `listed` in a table that they do not cover."""
    if "delisting_flag" in rows.staged.fields:
        own, listed = _complete(own, listed, report)
    late = time_of(listed["key"]) > rows.days.max()
    report.count(late_delistings=late.sum(), listed_delistings=(~late).sum())
    return concatenate([own, select(listed, ~late)])


def _complete(flagged: Columns, listed: Columns, report: Report) -> tuple[Columns, Columns]:
    """A flagged return includes its delisting, so the table gives only what the row lacks."""
    sides = [
        pd.DataFrame({"stock": stock_of(keys), "day": time_of(keys), name: np.arange(len(keys))})
        for name, keys in (("own", flagged["key"]), ("other", listed["key"]))
    ]
    pairs = pd.merge_asof(
        *(side.sort_values("day") for side in sides), on="day", by="stock", direction="nearest"
    ).dropna()
    own, other = (pairs[name].to_numpy(np.int64) for name in ("own", "other"))
    flagged["merger"][own] |= listed["merger"][other]
    is_open = flagged["partial"][own] | np.isnan(flagged["ret"][own])
    fills = is_open & ~np.isnan(listed["ret"][other]) & ~listed["partial"][other]
    flagged["ret"][own[fills]] = compound(flagged["ret"][own[fills]], listed["ret"][other[fills]])
    flagged["partial"][own[fills]] = False
    report.count(completed=fills.sum())
    return flagged, select(listed, ~np.isin(stock_of(listed["key"]), stock_of(flagged["key"])))


def take_lone_returns(rows: Columns) -> Columns:
    """In sorted rows with no delisting columns, a single return after the last cap is one."""
    priced = ~np.isnan(rows["cap"])
    filled = np.flatnonzero(priced | ~np.isnan(rows["ret"]))
    stock = stock_of(rows["key"][filled])
    is_last = np.diff(stock, append=-1) != 0
    at = filled[1:][(is_last & ~priced[filled])[1:] & priced[filled[:-1]] & ~is_last[:-1]]
    events = {name: rows[name][at] for name in ("key", "row", "ret")}
    for name in rows.keys() & RETURNS:
        rows[name][at] = np.nan
    return events | {name: np.zeros(len(at), dtype=bool) for name in ("merger", "partial")}
