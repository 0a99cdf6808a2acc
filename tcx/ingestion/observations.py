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
from tcx.ingestion.keys import key
from tcx.ingestion.layouts import CLASSES, KEPT
from tcx.ingestion.liquidity import Liquidity
from tcx.ingestion.market_returns import MarketReturns
from tcx.ingestion.options import Options
from tcx.ingestion.report import Report
from tcx.ingestion.returns import clean_returns
from tcx.ingestion.spill import Spill, concatenate, in_threads

BATCH_ROWS = 1_000_000
GROUP_CELLS = 4_000_000


@dataclass(frozen=True)
class Observations:
    """All rows, on disk in groups of `group_size` stocks, and what only all rows can tell.

    `variables` has the market's name for each column of the rows that it stores.
    """

    spill: Spill
    group_size: int
    days: np.ndarray
    has_cap: np.ndarray
    events: Columns
    variables: dict[str, str]
    market_returns: MarketReturns


def observe(inputs: Inputs, options: Options, report: Report) -> Observations:
    staged = inputs.rows.staged
    reader = _Reader(inputs, options, report)
    starts = range(0, staged.count, BATCH_ROWS)
    events = concatenate(in_threads(reader.read, starts, "Checking", staged.bench.progress))
    if not report.counts["priced"]:
        roles = ("cap",) if "cap" in staged.fields else ("price", "shares")
        headings = " and ".join(map(staged.heading, roles))
        raise InputError(f"No row of {staged.sources} has {headings} above 0.")
    if not reader.has_cap.any():
        raise reader.eligibility.nothing_left()
    if inputs.delistings:
        listed = delistings.from_table(inputs.delistings, inputs.rows, report)
        events = delistings.join(events, listed, inputs.rows, report)
    days = (np.flatnonzero(reader.is_market_day) + NO_DAY).astype(np.int32)
    table = inputs.market_returns
    series = MarketReturns.of_table(table) if table else reader.market_returns
    return Observations(
        reader.spill, reader.group_size, days, reader.has_cap, events, reader.variables, series
    )


class _Reader:
    def __init__(self, inputs: Inputs, options: Options, report: Report) -> None:
        self.table, self.layout, self.report = inputs.rows, inputs.layout, report
        self.staged = staged = inputs.rows.staged
        self.eligibility = Eligibility(options.filters, inputs.rows, inputs.names, report)
        self.liquidity = Liquidity(inputs, report) if options.liquidity else None
        self.finder = delistings.Finder(inputs.rows, inputs.rows.is_monthly)
        self.market_returns = MarketReturns(staged)
        self.companies = inputs.rows.companies[1] if options.by == "company" else None

        made = [
            "cap",
            "ret",
            *staged.fields.keys() & {"retx"},
            *["half_spread"] * options.half_spread,
        ]
        made += self.liquidity.variables if self.liquidity else []
        self.variables = {name: name for name in made} | options.kept_names(made)
        needed = {*self.eligibility.roles, *(self.liquidity.roles if self.liquidity else ())}
        unread = {"stock", "date", "delisting_action", *CLASSES} - needed
        self.roles = [role for role in staged.fields if role not in unread]
        for role in set(self.roles) - staged.numbers.keys():
            staged.labels(role)
        self.spill = Spill(staged.bench.scratch)
        self.group_size = max(GROUP_CELLS // len(self.table.days), 1)
        self.has_cap = np.zeros(len(self.table.stocks), dtype=bool)
        self.is_market_day = np.zeros(-2 * NO_DAY, dtype=bool)
        self._lock = threading.Lock()

    def read(self, start: int) -> Columns:
        """Spill one batch of rows, and return the delistings in it."""
        stop = min(start + BATCH_ROWS, self.staged.count)
        rows = self.table.fetch(self.roles, start, stop)
        verdict = self.eligibility.judge(rows)
        values = self._values(rows, checked=verdict != OUT)
        events, is_event = self.finder.take(rows, values)
        self.market_returns.add(rows)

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
        further = self.liquidity.values(rows) if self.liquidity else {}
        sizes = ("cap",) if "cap" in rows else ("price", "shares")
        if "price" in rows and self.layout.is_crsp:
            rows["price"] = np.abs(rows["price"])  # A negative price is a bid-ask midpoint.
        for role in (*sizes, *rows.keys() & {"adjusted_price"}):
            self._refuse(rows, role, checked & (rows[role] < 0), "is negative.")
        with np.errstate(over="ignore"):
            cap = rows["cap"] if "cap" in rows else rows["price"] * rows["shares"]
            if "price" in rows:
                # Only for telling an update of the share count, so half the digits will do.
                further["rough_price"] = rows["price"].astype(np.float32)
        if self.companies is not None:
            further["company"] = self.companies[rows["company"]]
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
        return values | further | {role: rows[role] for role in rows if role.startswith(KEPT)}

    def _refuse(self, rows: Columns, role: str, faulty: np.ndarray, problem: str) -> None:
        if faulty.any():
            at = faulty.argmax()
            place = self.staged.place(rows["row"][at], role)
            raise InputError(f"{place}: {rows[role][at]:.12g} {problem}")


def _positive(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, values, np.nan)
