"""The layouts of long tables: which header marks each, and which column plays which role.

A new layout is one entry in `PANELS`.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from tcx.errors import ConfigError, InputError, unknown_name
from tcx.files.numbers import Number
from tcx.files.staging import Binding
from tcx.files.tables import Cells, Search, Table, fold

KEPT = "keep "  # Starts the role of a further column that the user keeps.

SHARE_TYPES = ("share_type", "security_type", "security_subtype", "issuer_type")
DELISTING_ROLES = frozenset({"delisting_return", "delisting_code", "delisting_flag"})
DESCRIPTIONS = ("ticker", "name")
USER_ROLES = (
    *("date", "stock", "cap", "price", "shares", "ret", "adjusted_price", "retx", "bid", "ask"),
    *DESCRIPTIONS,
)

Names: TypeAlias = Mapping[str, tuple[str, ...]]


@dataclass(frozen=True)
class Layout:
    """`columns` gives each role's names. Each need is met by the first group of roles present."""

    title: str
    columns: Names
    needs: Sequence[Sequence[tuple[str, ...]]]
    marks: tuple[str, ...] = ()
    is_crsp: bool = False
    holds_delistings: bool = False


CLASSES: Names = {
    "share_code": ("SHRCD", "Share Code"),
    "exchange_code": ("EXCHCD", "Exchange Code"),
    "share_type": ("ShareType", "Share Type"),
    "security_type": ("SecurityType",),
    "security_subtype": ("SecuritySubType", "Security Sub-Type"),
    "issuer_type": ("IssuerType",),
    "us_flag": ("USIncFlg", "US Incorporation Flag"),
    "exchange": ("PrimaryExch", "Primary Exchange"),
    "ticker": ("TICKER", "Ticker Symbol"),
    "name": ("COMNAM", "Company Name", "IssuerNm", "SecurityNm", "Issuer Name", "Security Name"),
}
_DELISTING: Names = {
    "delisting_return": ("DLRET", "Delisting Return"),
    "delisting_code": ("DLSTCD", "Delisting Code"),
}
_CAP: list[tuple[str, ...]] = [("cap",), ("price", "shares")]
_KEYS = ([("stock",)], [("date",)])


def _ciz(title: str, prefix: str, period: str) -> Layout:
    def named(short: str, label: str) -> tuple[str, ...]:
        return f"{prefix}{short}", f"{period} {label}"

    columns = {
        "stock": ("PERMNO",),
        "date": (*named("CalDt", "Calendar Date"), "YYYYMMDD", "date", "YYYYMM"),
        "cap": named("Cap", "Capitalization"),
        "price": named("Prc", "Price"),
        "shares": ("ShrOut", "Shares Outstanding"),
        "ret": named("Ret", "Total Return"),
        "retx": named("Retx", "Price Return"),
        "bid": named("Bid", "Bid"),
        "ask": named("Ask", "Ask"),
        "delisting_flag": named("DelFlg", "Delisting Flag"),
        "delisting_action": ("DelActionType",),
        **CLASSES,
    }
    marks = (*columns["date"][:2], *columns["cap"], *columns["ret"])
    return Layout(
        title, columns, [*_KEYS, _CAP, [("ret",)]], marks, is_crsp=True, holds_delistings=True
    )


PLAIN = Layout(
    "a plain long table",
    {**{role: (role,) for role in USER_ROLES}, "stock": ("stock", "PERMNO")},
    [*_KEYS, _CAP, [("ret",), ("adjusted_price",)]],
)
PANELS = (
    _ciz("CRSP daily (CIZ)", "Dly", "Daily"),
    _ciz("CRSP monthly (CIZ)", "Mth", "Monthly"),
    Layout(
        "CRSP (legacy)",
        {
            "stock": ("PERMNO",),
            "date": ("date", "Names Date", "caldt", "Date of Observation"),
            "price": ("PRC", "Price or Bid/Ask Average", "Price"),
            "shares": ("SHROUT", "Shares Outstanding", "Number of Shares Outstanding"),
            "cap": ("cap",),
            "ret": ("RET", "Returns", "Holding Period Return"),
            "retx": ("RETX", "Returns without Dividends"),
            "bid": ("BID", "Closing Bid"),
            "ask": ("ASK", "Closing Ask"),
            **_DELISTING,
            **CLASSES,
        },
        [*_KEYS, _CAP[::-1], [("ret",)]],
        marks=("PRC", "SHROUT", "SHRCD", "DLRET", "Names Date", "Shares Outstanding"),
        is_crsp=True,
    ),
    PLAIN,
)
NAMES = Layout(
    "a names table",
    {
        "stock": ("PERMNO", "stock"),
        "date": ("namedt", "SecInfoStartDt", "Names Date", "date"),
        "end": ("nameendt", "nameenddt", "SecInfoEndDt", "Names Ending Date"),
        **CLASSES,
    },
    [*_KEYS, [("end",)]],
)
DELISTINGS = Layout(
    "a delistings table",
    {"stock": ("PERMNO", "stock"), "date": ("dlstdt", "Delisting Date", "date"), **_DELISTING},
    [*_KEYS, [("delisting_return",)]],
)


def number_roles(*, crsp: bool, percent: bool, kept: Iterable[str] = ()) -> dict[str, Number]:
    """How each numeric role is read. All other roles are text."""

    def letters(codes: str, value: float) -> dict[str, float]:
        return {f"{point}{code}": value for code in codes for point in ("", ".")}

    plain = ("cap", "price", "shares", "adjusted_price", "bid", "ask")
    codes = ("share_code", "exchange_code", "delisting_code")
    returns = Number(letters("ABCDE", math.nan) if crsp else {}, percent)
    return {
        **dict.fromkeys((*plain, *codes, *(KEPT + name for name in kept)), Number()),
        "ret": returns,
        "retx": returns,
        # A marks a stock that is still listed, and the others a delisting of unknown value.
        "delisting_return": Number(letters("A", math.nan) | letters("STP", -99), percent),
    }


def search_for(layouts: Iterable[Layout], more: Iterable[str] = ()) -> Search:
    known = {fold(n) for layout in layouts for names in layout.columns.values() for n in names}
    known |= set(map(fold, more))

    def score(cells: Cells) -> int:
        return len(known.intersection(map(fold, cells)))

    return Search(score)


def check_roles(columns: Mapping[str, str] | None) -> dict[str, str]:
    if not isinstance(columns, Mapping | None):
        raise ConfigError("columns must map roles to column names, as in {'stock': 'Code'}.")
    chosen = {str(role).strip().lower(): str(name) for role, name in (columns or {}).items()}
    for role in chosen.keys() - USER_ROLES:
        raise ConfigError(f"{unknown_name('role', role, USER_ROLES)} Write ROLE=NAME.")
    return chosen


def recognise(table: Table, chosen: Mapping[str, str]) -> Layout:
    """The layout that a header marks. CRSP's rules apply only where stocks are PERMNOs."""
    header = set(map(fold, table.header))
    stock = fold(chosen.get("stock", "stock" if "stock" in header else "permno"))
    for layout in PANELS:
        if header.intersection(map(fold, layout.marks)) and (
            not layout.is_crsp or stock == "permno"
        ):
            return layout
    return PLAIN


def bind(
    table: Table, layout: Layout, chosen: Mapping[str, str], unwanted: Iterable[str] = ()
) -> Binding:
    """Find the column of each role. `chosen` holds the user's names, which come first."""
    positions = {}
    for role, name in chosen.items():
        if (at := table.find(name)) is None:
            raise InputError(f"{table.name} has no column {name!r}. It has: {table.listing()}.")
        positions[role] = at
    skipped = {*unwanted, *chosen}

    def find(role: str) -> int | None:
        found = map(table.find, layout.columns.get(role, ()))
        return next((at for at in found if at is not None), None)

    lacking = []
    for need in layout.needs:
        groups = [group for group in need if chosen.keys() & group] or need
        met = next((g for g in groups if all(r in chosen or find(r) is not None for r in g)), ())
        if not met:
            names = (" and ".join(layout.columns[role][0] for role in g) for g in groups)
            lacking.append(" (or ".join(names) + ")" * (len(groups) - 1))
        others = {role for group in need for role in group}.difference(met)
        if met and (clash := others & chosen.keys()):
            raise ConfigError(f"Give a column for {met[0]} or for {clash.pop()}, not both.")
        skipped |= others
    if lacking:
        mend = " Name another column with --column ROLE=NAME (columns=)." * (layout in PANELS)
        raise InputError(
            f"{table.name}, read as {layout.title}, needs the column {', '.join(lacking)}. "
            f"It has: {table.listing()}.{mend}"
        )
    for role in layout.columns:
        if role not in skipped and (at := find(role)) is not None:
            positions[role] = at
    return Binding(table, positions)


def check_alike(bindings: Sequence[Binding]) -> None:
    """Refuse files that would be cleaned by different rules."""
    for binding in bindings[1:]:
        differing = binding.positions.keys() ^ bindings[0].positions.keys()
        for role in sorted(differing - {*DESCRIPTIONS, "retx"}):
            has, lacks = sorted((binding, bindings[0]), key=lambda b: role not in b.positions)
            raise InputError(
                f"{has.table.name} has the column {has.table.header[has.positions[role]]}, but "
                f"{lacks.table.name} has none like it. Download all files with the same columns."
            )
