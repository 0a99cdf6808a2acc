"""From a table's header to its layout, and to the column that plays each role."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from tcx.errors import ConfigError, InputError
from tcx.files.sheet_text import is_date
from tcx.files.staging import Binding
from tcx.files.tables import Cells, Search, Table, fold
from tcx.ingestion import layouts
from tcx.ingestion.layouts import DESCRIPTIONS, MARKET_RETURNS, PAYMENT_ROLES, Layout

_SUFFIXES = re.compile(
    r"(\.(csv|tsv|txt|dat|gz|bz2|xz|zip|xlsx|parquet|pq|feather|arrow|dta|xpt|sas7bdat))+$", re.I
)
_MANY_COLUMNS = 20
WIDE_CALL = 'tcx.ingest({"cap": caps, "ret": returns})'


def search_for(known: Iterable[Layout], more: Iterable[str] = ()) -> Search:
    names = {fold(n) for layout in known for names in layout.columns.values() for n in names}
    names |= set(map(fold, more))

    def score(cells: Cells) -> int:
        return len(names.intersection(map(fold, cells)))

    return Search(score)


def recognise(table: Table, chosen: Mapping[str, str], percent: bool) -> Layout:
    """The layout that a header marks, whichever of its columns the user has named."""
    header = set(map(fold, table.header))

    def has(*names: str) -> bool:
        return not header.isdisjoint(map(fold, names))

    has_permnos = has("PERMNO")
    stock = fold(chosen.get("stock", "stock" if has("stock") else "permno"))
    marked = (
        layout
        for layout in layouts.LAYOUTS
        if has(*layout.marks) or (has_permnos and has(*layout.hints))
    )
    layout = next(marked, layouts.PLAIN)
    is_tidied = layout is layouts.RENAMED or has("mktcap_lag", "ret_adj") or not has("PRC")
    if has_permnos and has("mktcap") and not layout.holds_delistings:
        layout = layouts.TIDY if is_tidied and not has("DLRET", "cap") else layout
    if stock != "permno":
        layout = replace(layout, columns={**layout.columns, "stock": ("stock",)})
    if not layout.is_download:
        # CRSP never writes percent, so such returns have been worked on, and -99 is no code.
        return replace(layout, is_crsp=False) if percent else layout
    if stock == "permno":
        return replace(layout, has_permnos=has_permnos)
    # A plain table that kept some of CRSP's columns beside its own.
    return replace(layout, needs=layouts.NEEDS, has_lone_delistings=True) if has("cap") else layout


def bind(
    table: Table,
    layout: Layout,
    chosen: Mapping[str, str],
    unwanted: Iterable[str] = (),
    *,
    also: Collection[str] = (),
    stock: str | None = None,
) -> Binding:
    """Find the column of each role. `chosen` holds the user's names, which come first.

    Roles in `also` are read even where no need calls for them. `stock` labels all rows of a table
    that has no column for it.
    """
    positions = dict(Binding.by_name(table, chosen).positions)
    skipped = {*unwanted, *chosen}

    def find(role: str) -> int | None:
        found = map(table.find, layout.columns.get(role, ()))
        return next((at for at in found if at is not None), None)

    def absent(group: tuple[str, ...]) -> list[str]:
        return [role for role in group if role not in chosen and find(role) is None]

    constants = {"stock": stock} if stock and absent(("stock",)) else {}
    lacking = []
    for need in layout.needs:
        groups = sorted(need, key=lambda g: (not chosen.keys() >= {*g}, not chosen.keys() & g))
        if meant := [group for group in groups if (chosen.keys() - also) & set(group)]:
            groups = meant
        met = next((group for group in groups if constants.keys() >= set(absent(group))), ())
        if not met:
            lacking.append(_lacking(layout, {group: absent(group) for group in groups}))
        others = {role for group in need for role in group}.difference(met, also)
        if met and (clash := others & chosen.keys()):
            raise ConfigError(f"Give a column for {met[0]} or for {clash.pop()}, not both.")
        skipped |= others
    if lacking:
        is_bare = len(lacking) + len(constants) > 2
        raise _refusal(table, layout, lacking, is_bare)
    for role in layout.columns:
        if role not in skipped and (at := find(role)) is not None:
            positions[role] = at
    if not positions.keys() >= set(PAYMENT_ROLES):
        positions = {role: at for role, at in positions.items() if role not in PAYMENT_ROLES}
    return Binding(table, positions, constants)


def _lacking(layout: Layout, absent: Mapping[tuple[str, ...], list[str]]) -> str:
    """Only what is missing. Half of a pair shows which way the user meant."""
    begun = [roles for group, roles in absent.items() if len(roles) < len(group)]
    ways = [roles for roles in absent.values() if roles != ["adjusted_price"] or not layout.is_crsp]
    names = [" and ".join(layout.columns[role][0] for role in roles) for roles in begun or ways]
    return " (or ".join(names) + ")" * (len(names) - 1)


def _refusal(table: Table, layout: Layout, lacking: list[str], is_bare: bool) -> InputError:
    is_main = layout.needs[-1] == layouts.NEEDS[-1]
    wide = f"pass it by role, as in {WIDE_CALL}"
    if table.name != "the DataFrame":
        wide = f"pass it by role, as in --wide cap=FILE --wide ret=FILE, or {WIDE_CALL}"
    if is_main and is_bare and sum(map(is_date, table.header)) >= 2:
        return InputError(f"{table.name} is a wide table, with a column for each date. So {wide}.")
    if is_main and is_bare and len(table.header) > _MANY_COLUMNS and table.find("date") == 0:
        return InputError(
            f"{table.name} looks like a wide table, with a column for each stock. So {wide}. If it "
            f"is a long one, name the column {', '.join(lacking)} with --column ROLE=NAME "
            f"(columns=). It has: {', '.join(table.header[:8])}, ..."
        )
    message = (
        f"{table.name}, read as {layout.title}, needs the column {', '.join(lacking)}. "
        f"It has: {table.listing()}."
    )
    if is_main:
        message += " Name another column with --column ROLE=NAME (columns=)."
    if is_main and is_bare:
        message += f" If it is a wide table, with a column for each stock, {wide}."
    return InputError(message)


def stock_named_by(table: Table) -> str:
    """A file's name without its endings, or the name of a sheet or of an archive's member."""
    return _SUFFIXES.sub("", table.name.rpartition(":")[2])


def check_alike(bindings: Sequence[Binding]) -> None:
    """Refuse files that would be cleaned by different rules."""
    harmless = {*DESCRIPTIONS, *MARKET_RETURNS, "retx"}
    if all("cap" in binding.positions for binding in bindings):
        harmless.add("price")
    for binding in bindings[1:]:
        for role in sorted((binding.positions.keys() ^ bindings[0].positions.keys()) - harmless):
            has, lacks = sorted((binding, bindings[0]), key=lambda b: role not in b.positions)
            raise InputError(
                f"{has.table.name} has the column {has.table.header[has.positions[role]]}, but "
                f"{lacks.table.name} has none like it. Download all files with the same columns."
            )
