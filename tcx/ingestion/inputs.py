"""The tables that make one market: their layout, their columns, and their size."""

import re
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass

from tcx.errors import ConfigError, InputError
from tcx.files.formats import Source, open_tables
from tcx.files.staging import Binding, Staged, Workbench
from tcx.ingestion import layouts
from tcx.ingestion.keys import Keyed
from tcx.ingestion.layouts import DELISTING_ROLES, KEPT, Layout
from tcx.ingestion.report import Report
from tcx.progress import counted

MAX_CELLS = 5_000_000_000

_TAKEN = {"date", "stock", "cap", "ret", "retx", "rf", "ticker", "name"}


@dataclass(frozen=True)
class Selection:
    """The columns that the user asked for."""

    columns: Mapping[str, str]
    keep: Sequence[str]
    half_spread: bool
    percent: bool
    unused: Set[str]

    def variables(self) -> dict[str, str]:
        """The market's name for each further variable, by role."""
        names = {"half_spread": "half_spread"} if self.half_spread else {}
        for column in self.keep:
            name = re.sub(r"\W+", "_", column).strip("_")
            if not name or name.lower() in {*_TAKEN, *map(str.lower, names.values())}:
                raise ConfigError(
                    f"Cannot keep the column {column!r}: its name is not free for a variable."
                )
            names[KEPT + column] = name
        return names


@dataclass(frozen=True)
class Inputs:
    """The staged rows of stocks and dates, and the tables that go with them."""

    layout: Layout
    rows: Keyed
    names: Keyed | None
    delistings: Keyed | None

    @property
    def marks_delistings(self) -> bool:
        return not DELISTING_ROLES.isdisjoint(self.rows.staged.fields)

    @property
    def knows_delistings(self) -> bool:
        return self.marks_delistings or self.delistings is not None


def read_inputs(
    bench: Workbench,
    source: Source,
    names: Source | None,
    delistings: Source | None,
    selection: Selection,
    missing_delisting: float,
    report: Report,
) -> Inputs:
    """Headers and small tables come first, so that most mistakes show before the long read."""
    layout, bindings = _bind(bench, source, selection, report)
    if delistings is not None and layout.holds_delistings:
        report.warn("CIZ returns include delistings, so the delistings table is not used.")
        delistings = None
    if (
        missing_delisting
        and delistings is None
        and DELISTING_ROLES.isdisjoint(bindings[0].positions)
    ):
        raise ConfigError(
            "--missing-delisting (missing_delisting=) needs to know the delistings: the "
            "column DLSTCD or DlyDelFlg, or a delistings table."
        )
    side_tables = (
        _stage_side_table(bench, names, layouts.NAMES, selection),
        _stage_side_table(bench, delistings, layouts.DELISTINGS, selection),
    )
    numbers = layouts.number_roles(
        crsp=layout.is_crsp, percent=selection.percent, kept=selection.keep
    )
    staged = Staged(bench, bindings, numbers)
    _check_size(staged)
    rows = Keyed(staged, numeric=layout.is_crsp)

    for table, kind in zip(
        (staged, *side_tables), (layout, layouts.NAMES, layouts.DELISTINGS), strict=True
    ):
        if table:
            report.note(
                "Read", f"{counted(table.count, 'row')} from {table.sources}, as {kind.title}"
            )
    used = (f"{role.removeprefix(KEPT)}={staged.heading(role)}" for role in staged.fields)
    report.note("Columns", ", ".join(used))
    matched = (
        Keyed(table, numeric=layout.is_crsp, stocks=rows.stocks) if table else None
        for table in side_tables
    )
    return Inputs(layout, rows, *matched)


def _bind(
    bench: Workbench, source: Source, selection: Selection, report: Report
) -> tuple[Layout, list[Binding]]:
    """Recognise the layout and find the columns, from the headers alone."""
    chosen = {**selection.columns, **{KEPT + name: name for name in selection.keep}}
    search = layouts.search_for(layouts.PANELS, chosen.values())
    tables = open_tables(source, search, bench.spelling.encoding, bench.scratch)
    layout = layouts.recognise(tables[0], chosen)
    quotes = ("bid", "ask")
    if not selection.half_spread and chosen.keys() & quotes:
        raise ConfigError("The roles bid and ask are used only with --half-spread (half_spread=).")
    unused = {*selection.unused, *(() if selection.half_spread else quotes)}
    bindings = []
    for table in tables:
        own = layouts.recognise(table, chosen)
        bindings.append(layouts.bind(table, own, chosen, unused))
        if own is not layout:
            raise InputError(
                f"{tables[0].name} is {layout.title}, but {table.name} is {own.title}. "
                "All files of one market must have the same layout."
            )
    layouts.check_alike(bindings)
    if selection.half_spread and not bindings[0].positions.keys() >= set(quotes):
        needed = " and ".join(layout.columns[role][0] for role in quotes)
        raise InputError(
            f"A half spread needs the columns {needed}. {tables[0].name} has: "
            f"{tables[0].listing()}. Name others with --column bid=NAME --column ask=NAME."
        )
    if selection.percent and (layout.is_crsp or "ret" not in bindings[0].positions):
        reason = "CRSP's returns are fractions" if layout.is_crsp else "returns come from prices"
        raise ConfigError(f"Leave out --percent (percent=): {reason}.")
    if not layout.is_crsp:
        for name in ("DLRET", "DlyDelFlg", "SHRCD"):
            if tables[0].find(name) is not None and name not in chosen.values():
                report.warn(f"{name} is not used, as CRSP's rules need the stocks to be PERMNOs.")
    return layout, bindings


def _check_size(staged: Staged) -> None:
    stocks, dates = len(staged.labels("stock")), len(staged.labels("date"))
    if dates * stocks > MAX_CELLS:
        raise InputError(
            f"{staged.sources} has {dates:,} dates and {stocks:,} stocks, and the limit for "
            f"dates x stocks is {MAX_CELLS:,}. Check the columns for date and stock."
        )


def _stage_side_table(
    bench: Workbench, source: Source | None, layout: Layout, selection: Selection
) -> Staged | None:
    if source is None:
        return None
    search = layouts.search_for([layout])
    tables = open_tables(source, search, bench.spelling.encoding, bench.scratch)
    bindings = [layouts.bind(table, layout, {}, selection.unused) for table in tables]
    layouts.check_alike(bindings)
    return Staged(bench, bindings, layouts.number_roles(crsp=True, percent=selection.percent))
