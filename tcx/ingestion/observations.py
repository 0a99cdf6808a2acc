"""From each row's columns to its cap, return and eligibility. No row looks at another here."""

import threading
from dataclasses import dataclass

import numpy as np

from tcx.errors import InputError
from tcx.files.labels import NO_DAY
from tcx.files.staging import Columns
from tcx.ingestion import delistings
from tcx.ingestion.eligibility import IN, OUT, UNKNOWN, Eligibility
from tcx.ingestion.inputs import Inputs
from tcx.ingestion.keys import Keyed, key
from tcx.ingestion.layouts import CLASSES, KEPT, Layout
from tcx.ingestion.report import Report
from tcx.ingestion.returns import clean_returns
from tcx.ingestion.spill import Spill, concatenate, in_threads

BATCH_ROWS = 1_000_000
GROUP_CELLS = 4_000_000


@dataclass(frozen=True)
class Observations:
    """All rows, on disk in groups of `group_size` stocks, and what only all rows can tell."""

    spill: Spill
    group_size: int
    days: np.ndarray
    has_cap: np.ndarray
    events: Columns


def observe(inputs: Inputs, eligibility: Eligibility, report: Report) -> Observations:
    staged = inputs.rows.staged
    reader = _Reader(inputs.rows, inputs.layout, eligibility, report)
    starts = range(0, staged.count, BATCH_ROWS)
    events = in_threads(reader.read, starts, "Checking", staged.bench.progress)
    if not report.counts["priced"]:
        headings = (staged.heading(r) for r in ("cap", "price", "shares") if r in staged.fields)
        raise InputError(f"No row of {staged.sources} has {' and '.join(headings)} above 0.")
    if not reader.has_cap.any():
        raise eligibility.nothing_left()
    if inputs.delistings:
        events.append(delistings.from_table(inputs.delistings, inputs.rows.days.max(), report))
    days = (np.flatnonzero(reader.is_market_day) + NO_DAY).astype(np.int32)
    return Observations(reader.spill, reader.group_size, days, reader.has_cap, concatenate(events))


class _Reader:
    def __init__(
        self, table: Keyed, layout: Layout, eligibility: Eligibility, report: Report
    ) -> None:
        self.table, self.layout, self.eligibility, self.report = table, layout, eligibility, report
        self.staged = staged = table.staged
        unread = {"stock", "date", *CLASSES} - set(eligibility.roles)
        self.roles = [role for role in staged.fields if role not in unread]
        for role in set(self.roles) - staged.numbers.keys():
            staged.labels(role)
        self.spill = Spill(staged.bench.scratch)
        self.group_size = max(GROUP_CELLS // len(table.days), 1)
        self.has_cap = np.zeros(len(table.stocks), dtype=bool)
        self.is_market_day = np.zeros(-2 * NO_DAY, dtype=bool)
        self._lock = threading.Lock()

    def read(self, start: int) -> Columns:
        """Spill one batch of rows, and return the delistings in it."""
        stop = min(start + BATCH_ROWS, self.staged.count)
        rows = self.table.fetch(self.roles, start, stop)
        verdict = self.eligibility.judge(rows)
        values = self._values(rows, checked=verdict != OUT)
        events, is_event = delistings.take_from_rows(rows, values, self.staged)

        priced = values["cap"] > 0
        unclassified = (verdict == UNKNOWN) & priced & ~is_event
        verdict[unclassified] = OUT
        verdict[is_event & ~priced] = UNKNOWN
        self.report.count(
            empty=stop - start - len(verdict), priced=priced.sum(), unclassified=unclassified.sum()
        )
        kept = priced & (verdict == IN)
        with self._lock:
            self.has_cap[rows["stock"][kept]] = True
            self.is_market_day[rows["day"][kept] - NO_DAY] = True
        self.spill.add(
            rows["stock"] // self.group_size,
            {"key": key(rows["stock"], rows["day"]), "row": rows["row"], **values}
            | {"verdict": verdict},
        )
        return events

    def _values(self, rows: Columns, checked: np.ndarray) -> Columns:
        for role in ("cap", "price", "shares", "adjusted_price"):
            if role == "price" and role in rows and self.layout.is_crsp:
                rows[role] = np.abs(rows[role])  # A negative price is a bid-ask midpoint.
            elif role in rows:
                self._refuse(rows, role, checked & (rows[role] < 0), "is negative.")
        with np.errstate(over="ignore"):
            cap = rows["cap"] if "cap" in rows else rows["price"] * rows["shares"]
        self._refuse(rows, "shares", np.isinf(cap), "makes the cap infinite.")
        values = {"cap": _positive(cap)}
        if "adjusted_price" in rows:
            values["adjusted_price"] = _positive(rows["adjusted_price"])
        for role in ("ret", "retx"):
            if role in rows:
                values[role] = clean_returns(self.staged, rows, role, self.layout.is_crsp, checked)
        if "bid" in rows:
            bid, ask = _positive(rows["bid"]), _positive(rows["ask"])
            values["half_spread"] = np.where(ask >= bid, (ask - bid) / (ask + bid), np.nan)
            self.report.count(no_spread=(checked & (ask < bid)).sum())
        return values | {role: rows[role] for role in rows if role.startswith(KEPT)}

    def _refuse(self, rows: Columns, role: str, faulty: np.ndarray, problem: str) -> None:
        if faulty.any():
            at = faulty.argmax()
            place = self.staged.place(rows["row"][at], role)
            raise InputError(f"{place}: {rows[role][at]:.12g} {problem}")


def _positive(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, values, np.nan)
