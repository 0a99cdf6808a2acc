"""The tables that make one market, staged: their layout, their columns, and their size."""

from collections.abc import Sequence
from dataclasses import dataclass

from tcx.errors import ConfigError, InputError
from tcx.files.formats import Source, open_tables
from tcx.files.staging import Binding, Staged, Workbench
from tcx.files.tables import Table
from tcx.ingestion import headers, layouts
from tcx.ingestion.datasets import DatasetTable
from tcx.ingestion.keys import Keyed
from tcx.ingestion.layouts import DELISTING_ROLES, KEPT, LIQUIDITY, QUOTES, Layout
from tcx.ingestion.options import Options
from tcx.ingestion.report import Report
from tcx.ingestion.sources import Sources
from tcx.progress import counted

MAX_CELLS = 5_000_000_000


@dataclass(frozen=True)
class Inputs:
    """The staged rows of stocks and dates, and the tables that go with them."""

    layout: Layout
    rows: Keyed
    names: Keyed | None
    delistings: Keyed | None
    market_returns: Staged | None

    @property
    def marks_delistings(self) -> bool:
        return not DELISTING_ROLES.isdisjoint(self.rows.staged.fields)


def read_inputs(bench: Workbench, sources: Sources, options: Options, report: Report) -> Inputs:
    """Headers and small tables come first, so that most mistakes show before the long read."""
    tables, remaining = sources.open(bench, options, report)
    layout, bindings = bind_rows(tables, remaining)
    _check_roles(layout, bindings[0], remaining, report)
    delistings, roles = sources.delistings, bindings[0].positions
    if delistings is not None and layout.holds_delistings and "delisting_flag" not in roles:
        report.warn("CIZ returns include delistings, so the delistings table is not used.")
        delistings = None
    if options.missing_delisting and delistings is None and DELISTING_ROLES.isdisjoint(roles):
        needed = layout.columns.get("delisting_flag", ("DLSTCD, or a delistings table",))[0]
        raise ConfigError(
            "--missing-delisting (missing_delisting=) needs to know the delistings: the "
            f"column {needed}."
        )
    kinds = (layouts.NAMES, layouts.DELISTINGS, layouts.INDEXES)
    sides = [
        _stage_side_table(bench, source, kind, options, layout)
        for source, kind in zip(
            (sources.names, delistings, sources.market_returns), kinds, strict=True
        )
    ]
    numbers = layouts.number_roles(
        crsp=layout.is_crsp, percent=remaining.percent, kept=options.keep
    )
    staged = Staged(bench, bindings, numbers)
    _check_size(staged)
    rows = Keyed(staged, numeric=layout.has_permnos)

    for table, kind in zip((staged, *sides), (layout, *kinds), strict=True):
        if table:
            _note_read(table, kind, report)
    used = (f"{role.removeprefix(KEPT)}={staged.heading(role)}" for role in staged.fields)
    report.note("Columns", ", ".join(used))
    names, ends = (
        Keyed(table, numeric=layout.has_permnos, stocks=rows.stocks) if table else None
        for table in sides[:2]
    )
    return Inputs(layout, rows, names, ends, sides[2])


def bind_rows(tables: Sequence[Table], options: Options) -> tuple[Layout, list[Binding]]:
    """Recognise the layout and find the columns, from the headers alone."""
    chosen = {**options.columns, **{KEPT + name: name for name in options.keep}}
    layout = headers.recognise(tables[0], chosen, options.percent)
    also = {"price"} if options.liquidity or layout.holds_delistings else set()
    # Where several files have no column for it, each file's name is its stock.
    may_be_stocks = len({table.name for table in tables} - {"the DataFrame"}) > 1
    bindings = []
    for table in tables:
        own = headers.recognise(table, chosen, options.percent)
        stock = headers.stock_named_by(table) if may_be_stocks else None
        bindings.append(
            headers.bind(table, own, chosen, options.unused_roles(), also=also, stock=stock)
        )
        if own.title != layout.title:
            raise InputError(
                f"{tables[0].name} is {layout.title}, but {table.name} is {own.title}. "
                "All files of one market must have the same layout."
            )
    headers.check_alike(bindings)
    return layout, bindings


def _check_roles(layout: Layout, binding: Binding, options: Options, report: Report) -> None:
    """Refuse an option whose columns are not there."""
    table, roles = binding.table, binding.positions

    def lacks(purpose: str, needed: Sequence[str], joint: str) -> InputError:
        names = joint.join(layout.columns[role][0] for role in needed)
        flags = joint.join(f"--column {role}=NAME" for role in needed)
        plural = "s" * (len(needed) > 1 and joint == " and ")
        return InputError(
            f"{purpose} needs the column{plural} {names}. {table.name} has: {table.listing()}. "
            f"Name another with {flags} (columns=)."
        )

    if options.half_spread and (absent := [role for role in QUOTES if role not in roles]):
        raise lacks("A half spread", absent, " and ")
    if options.liquidity and roles.keys().isdisjoint(("price", *LIQUIDITY)):
        raise lacks("--liquidity", ("price", "traded_value"), " or ")
    if "volume" in roles and roles.keys().isdisjoint(("traded_value", "price", "close")):
        raise lacks("Turning volume into traded value", ("price",), "")
    if options.by == "company" and "company" not in roles:
        raise lacks("--by company", ("company",), "")
    if options.percent and (layout.has_permnos or "ret" not in roles):
        reason = "CRSP's returns are fractions" if "ret" in roles else "returns come from prices"
        raise ConfigError(f"Leave out --percent (percent=): {reason}.")
    quoted = (any(table.find(n) is not None for n in layout.columns[role]) for role in QUOTES)
    if options.liquidity and not options.half_spread and all(quoted):
        report.note("Liquidity", "the bid and ask are stored only with --half-spread")


def _note_read(staged: Staged, layout: Layout, report: Report) -> None:
    first = staged.bindings[0].table
    title = first.title if isinstance(first, DatasetTable) and not layout.is_crsp else layout.title
    report.note("Read", f"{counted(staged.count, 'row')} from {staged.sources}, as {title}")
    if empty := staged.empty_tables():
        report.note("Read", f"no rows from {counted(len(empty), 'file')}, such as {empty[0].name}")
    if labels := sum(binding.table.label_rows for binding in staged.bindings):
        report.note("Read", f"left out {counted(labels, 'row')} of labels under the header")


def _check_size(staged: Staged) -> None:
    stocks, dates = len(staged.labels("stock")), len(staged.labels("date"))
    if dates * stocks > MAX_CELLS:
        raise InputError(
            f"{staged.sources} has {dates:,} dates and {stocks:,} stocks, and the limit for "
            f"dates x stocks is {MAX_CELLS:,}. Check the columns for date and stock."
        )


def _stage_side_table(
    bench: Workbench, source: Source | None, kind: Layout, options: Options, main: Layout
) -> Staged | None:
    if source is None:
        return None
    label = options.columns.get("stock") if "stock" in kind.columns else None
    search = headers.search_for([kind], [label] if label else [])
    tables = open_tables(source, search, bench.spelling.encoding, bench.scratch)
    # The table must label its stocks as the rows do.
    is_named = label and tables[0].find(label) is not None
    chosen = {"stock": label} if label and is_named else {}
    unused = options.unused_roles() - {"delisting_action"}
    bindings = [headers.bind(table, kind, chosen, unused) for table in tables]
    headers.check_alike(bindings)
    return Staged(bench, bindings, layouts.number_roles(crsp=True, percent=options.percent))
