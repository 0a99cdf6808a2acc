"""The rules that need a stock's whole history, applied to one group of stocks at a time.

Rows are keyed by stock and day. Cells are keyed by stock and position among the market's dates.
"""

from dataclasses import dataclass

import numpy as np

from tcx.errors import InputError
from tcx.files.labels import day_text
from tcx.files.staging import Columns
from tcx.ingestion import delistings, halts
from tcx.ingestion.eligibility import IN, OUT, UNKNOWN
from tcx.ingestion.inputs import Inputs
from tcx.ingestion.keys import key, last_at_or_before, stock_of, time_of
from tcx.ingestion.layouts import KEPT
from tcx.ingestion.observations import Observations
from tcx.ingestion.plausibility import Plausibility
from tcx.ingestion.report import Report
from tcx.ingestion.returns import RETURNS, compound, from_prices
from tcx.ingestion.spill import concatenate, select


@dataclass(frozen=True)
class Histories:
    inputs: Inputs
    observed: Observations
    missing_delisting: float
    plausibility: Plausibility
    report: Report

    def cells(self, group: int) -> list[Columns]:
        """The finished cells of one group of stocks, in parts."""
        report, days = self.report, self.observed.days
        rows = self._distinct(self.observed.spill.pop(group))
        is_in = _inherit(rows["key"], rows.pop("verdict")) == IN
        if "adjusted_price" in rows:
            rows["ret"] = from_prices(rows["key"], rows.pop("adjusted_price"))
        events = self.observed.events
        events = select(events, stock_of(events["key"]) // self.observed.group_size == group)
        # In a legacy file, a return without a cap only means that the shares are unknown.
        layout = self.inputs.layout
        if not self.inputs.marks_delistings and (layout.holds_delistings or not layout.is_crsp):
            events = concatenate([events, delistings.take_lone_returns(rows)])
        events = self._eligible(events, rows, is_in)

        report.count(outside=(~is_in).sum())
        barriers = self._on_calendar(rows["key"][~is_in])
        del rows["row"]
        cells = self._to_cells(select(rows, is_in & self.observed.has_cap[stock_of(rows["key"])]))
        self.plausibility.add(cells)
        priced = ~np.isnan(cells["cap"])
        is_first = np.diff(stock_of(cells["key"][priced]), prepend=-1) != 0
        report.count(
            caps=priced.sum(), no_return=(np.isnan(cells["ret"][priced]) & ~is_first).sum()
        )

        events = delistings.locate(events, cells, days, report)
        events = delistings.merge_repeats(events, self._place)
        bridged = halts.bridge(cells, np.sort(np.append(barriers, events["key"])), report)
        return [cells, bridged, delistings.place(events, cells, self.missing_delisting, report)]

    def _distinct(self, rows: Columns) -> Columns:
        """Sorted, with one row for each stock and day."""
        if (np.diff(rows["key"]) < 0).any():
            rows = select(rows, np.argsort(rows["key"], kind="stable"))
        repeated = np.diff(rows["key"], prepend=-1) == 0
        if not repeated.any():
            return rows
        # A kept row comes first, to be compared with its repeats. A dropped one needs no check.
        involved = np.flatnonzero(repeated | np.roll(repeated, -1))
        verdict = rows["verdict"][involved]
        rank = (rows["row"][involved], verdict != OUT, verdict != IN, rows["key"][involved])
        order = np.lexsort(rank)
        for values in rows.values():
            values[involved] = values[involved[order]]
        later = np.flatnonzero(repeated)
        later = later[rows["verdict"][later - 1] != OUT]
        for name, values in rows.items():
            one, other = values[later - 1], values[later]
            differs = (one != other) & ~(np.isnan(one) & np.isnan(other))
            if name == "verdict":
                differs &= other != UNKNOWN
            if name != "row" and differs.any():
                raise self._disagreement(rows, name, later[differs][0])
        self.report.count(repeats=len(later), outside=repeated.sum() - len(later))
        return select(rows, ~repeated)

    def _disagreement(self, rows: Columns, name: str, at: int) -> InputError:
        stock, day = self.inputs.rows.stocks[stock_of(rows["key"][at])], time_of(rows["key"][at])
        what = "the share code or exchange"
        if name != "verdict":
            what = f"{name.removeprefix(KEPT)} ({rows[name][at - 1]} and {rows[name][at]})"
        return InputError(
            f"Two rows for stock {stock} on {day_text(int(day))} disagree on {what}: "
            f"{self._place(rows['row'][at - 1])} and {self._place(rows['row'][at])}."
        )

    def _place(self, row: int) -> str:
        if row < 0 and self.inputs.delistings:
            return self.inputs.delistings.staged.place(-1 - row)
        return self.inputs.rows.staged.place(row)

    def _eligible(self, events: Columns, rows: Columns, is_in: np.ndarray) -> Columns:
        """The events whose stock is kept on its latest row, and on its latest row with a cap."""
        at, kept = last_at_or_before(rows["key"], events["key"])
        kept[kept] = is_in[at[kept]]
        priced = np.flatnonzero(~np.isnan(rows["cap"]))
        at, found = last_at_or_before(rows["key"][priced], events["key"])
        kept[found] &= is_in[priced[at[found]]]
        self.report.count(foreign_delistings=len(np.unique(events["key"][~kept])))
        return select(events, kept)

    def _on_calendar(self, keys: np.ndarray) -> np.ndarray:
        """Key by the first market date from each day on."""
        return key(stock_of(keys), _positions(self.observed.days, time_of(keys)))

    def _to_cells(self, rows: Columns) -> Columns:
        days, day = self.observed.days, time_of(rows["key"])
        position = _positions(days, day)
        cells = rows | {"key": key(stock_of(rows["key"]), position)}
        is_late = position == len(days)
        is_off = np.append(days, 0)[position] != day
        if not (is_off | is_late).any():
            return cells
        # A return on a day that is no market date would be lost, so it joins the next one.
        known = ~np.isnan(rows["ret"])
        self.report.count(
            late_returns=(known & is_late).sum(), off_calendar=(known & is_off & ~is_late).sum()
        )
        cells = select(cells, ~is_late & (~is_off | known))
        superseded = np.diff(cells["key"], append=-1) == 0
        pending = superseded.copy()
        while pending.any():
            at = np.flatnonzero(pending & ~np.roll(pending, 1))
            for name in cells.keys() & set(RETURNS):
                cells[name][at + 1] = compound(cells[name][at], cells[name][at + 1])
            pending[at] = False
        return select(cells, ~superseded)


def _positions(days: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Like searchsorted, through a table of every day, which is several times faster."""
    table = np.searchsorted(days, np.arange(days[0], days[-1] + 2))
    return table.take(wanted - days[0], mode="clip")


def _inherit(keys: np.ndarray, verdict: np.ndarray) -> np.ndarray:
    """Give each row with an unknown verdict that of its stock's previous row."""
    unknown = np.flatnonzero(verdict == UNKNOWN)
    starts_run = np.diff(unknown, prepend=-2) != 1
    source = np.maximum.accumulate(np.where(starts_run, unknown - 1, -1))
    same = (source >= 0) & (stock_of(keys[source]) == stock_of(keys[unknown]))
    verdict[unknown[same]] = verdict[source[same]]
    return verdict
