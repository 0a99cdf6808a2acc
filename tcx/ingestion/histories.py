"""The rules that need a stock's whole history, applied to one group of stocks at a time.

Rows are keyed by stock and day. Cells are keyed by stock and position among the market's dates.
"""

import numpy as np

from tcx.errors import InputError
from tcx.files.labels import day_text
from tcx.files.staging import Columns
from tcx.ingestion import delistings, exits, halts, last_returns
from tcx.ingestion.eligibility import IN, OUT, UNKNOWN
from tcx.ingestion.inputs import Inputs
from tcx.ingestion.keys import key, last_at_or_before, stock_of, time_of
from tcx.ingestion.layouts import KEPT
from tcx.ingestion.observations import Observations
from tcx.ingestion.options import Options
from tcx.ingestion.report import Report
from tcx.ingestion.returns import RETURNS, compound, from_prices
from tcx.ingestion.share_updates import ShareUpdates
from tcx.ingestion.spill import concatenate, select


class Histories:
    def __init__(
        self, inputs: Inputs, observed: Observations, options: Options, report: Report
    ) -> None:
        self.inputs, self.observed, self.options, self.report = inputs, observed, options, report
        self.share_updates = ShareUpdates(observed.days)

    def cells(self, group: int) -> list[Columns]:
        """The finished cells of one group of stocks, in parts."""
        report, days = self.report, self.observed.days
        rows = self._distinct(self.observed.spill.pop(group))
        is_in = _inherit(rows["key"], rows.pop("verdict")) == IN
        if "adjusted_price" in rows:
            rows["ret"] = self._from_prices(rows, is_in)
        events = self.observed.events
        events = select(events, stock_of(events["key"]) // self.observed.group_size == group)
        # In a legacy file, a return without a cap only means that the shares are unknown.
        if not self.inputs.marks_delistings and self.inputs.layout.has_lone_delistings:
            events = concatenate([events, delistings.take_lone_returns(rows)])
        events = self._eligible(events, rows, is_in)
        leaving = exits.find(rows, is_in, events["key"], self._place)

        report.count(outside=(~is_in).sum())
        barriers = self._on_calendar(rows["key"][~is_in])
        is_ended = self._ends_early(rows, is_in)
        del rows["row"]
        cells = self._to_cells(select(rows, is_in & self.observed.has_cap[stock_of(rows["key"])]))
        if "rough_price" in cells:
            self.share_updates.add(cells, cells.pop("rough_price"))
        priced = ~np.isnan(cells["cap"])
        is_first = np.diff(stock_of(cells["key"][priced]), prepend=-1) != 0
        no_return = np.isnan(cells["ret"][priced]) & ~is_first
        report.count(caps=priced.sum(), no_return=no_return.sum(), ended=is_ended.sum())

        events = last_returns.locate(events, cells, days, report)
        events = last_returns.merge_repeats(events, self._place)
        cells = self._with_exits(cells, leaving)
        barriers = np.sort(np.append(barriers, events["key"]))
        bridged = halts.bridge(cells, barriers, self.options.halts, report)
        missing = self.options.missing_delisting
        return [cells, bridged, last_returns.place_delistings(events, cells, missing, report)]

    def _from_prices(self, rows: Columns, is_in: np.ndarray) -> np.ndarray:
        dates = _positions(self.observed.days, time_of(rows["key"]))
        returns, unknown = from_prices(rows, rows.pop("adjusted_price"), dates, self.options.halts)
        keys = rows["key"][unknown[is_in[unknown]]]
        self.report.count(price_gaps=len(keys))
        for stock, day in zip(stock_of(keys[:1]), time_of(keys[:1]), strict=True):
            example = f"stock {self.inputs.rows.stocks[stock]} on {day_text(day)}"
            self.report.give_example("price_gaps", example)
        return returns

    def _ends_early(self, rows: Columns, is_in: np.ndarray) -> np.ndarray:
        """For each stock with a cap, whether its last one is kept and before the last date."""
        priced = np.flatnonzero(~np.isnan(rows["cap"]))
        last = priced[np.diff(stock_of(rows["key"][priced]), append=-1) != 0]
        return is_in[last] & (time_of(rows["key"][last]) < self.observed.days[-1])

    def _with_exits(self, cells: Columns, leaving: Columns) -> Columns:
        leaving["key"] = self._on_calendar(leaving["key"]) + 1
        leaving = select(leaving, time_of(leaving["key"]) < len(self.observed.days))
        if not len(leaving["key"]):
            return cells
        self.report.count(exits=len(leaving["key"]))
        added = last_returns.place(leaving, cells)
        at = np.searchsorted(cells["key"], added["key"])
        return {name: np.insert(values, at, added[name]) for name, values in cells.items()}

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
        # Only its return may be used, as a stock leaves, and an impossible one is refused there.
        is_dropped = rows["verdict"][later - 1] == OUT
        if "ret" in rows:
            doubtful = later[is_dropped & (np.abs(rows["ret"][later] - rows["ret"][later - 1]) > 0)]
            rows["ret"][np.searchsorted(rows["key"], rows["key"][doubtful])] = -np.inf
        later = later[~is_dropped]
        for name, values in rows.items():
            one, other = values[later - 1], values[later]
            differs = (one != other) & ~(np.isnan(one) & np.isnan(other))
            if name == "verdict":
                differs &= other != UNKNOWN
            if name not in ("row", "rough_price") and differs.any():
                raise self._disagreement(rows, name, later[differs][0])
        self.report.count(repeats=len(later), outside=repeated.sum() - len(later))
        return select(rows, ~repeated)

    def _disagreement(self, rows: Columns, name: str, at: int) -> InputError:
        stock, day = self.inputs.rows.stocks[stock_of(rows["key"][at])], time_of(rows["key"][at])
        what = "the share code or exchange"
        if name != "verdict":
            what = f"{name.removeprefix(KEPT)} ({rows[name][at - 1]} and {rows[name][at]})"
        if name == "company":
            what = "the company"
        hint = ""
        if self.inputs.rows.staged.bindings[0].constants:
            hint = " A file's name is taken as its stock, unless --column stock=NAME is given."
        return InputError(
            f"Two rows for stock {stock} on {day_text(int(day))} disagree on {what}: "
            f"{self._place(rows['row'][at - 1])} and {self._place(rows['row'][at])}.{hint}"
        )

    def _place(self, row: int) -> str:
        if row < 0 and self.inputs.delistings:
            return self.inputs.delistings.staged.place(-1 - row)
        return self.inputs.rows.staged.place(row)

    def _eligible(self, events: Columns, rows: Columns, is_in: np.ndarray) -> Columns:
        """The events whose stock is kept on its latest row with a cap."""
        priced = np.flatnonzero(~np.isnan(rows["cap"]))
        at, kept = last_at_or_before(rows["key"][priced], events["key"])
        kept[kept] = is_in[priced[at[kept]]]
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
