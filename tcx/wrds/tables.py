"""The tables and columns that are fetched, and the SQL for them.

Every name in the SQL is a constant of this module. Nothing that a user types enters it.
"""

from collections.abc import Mapping
from dataclasses import dataclass

# What each kind of column is cast to. WRDS has changed its types over the years.
ID, DATE, TEXT, NUMBER = "bigint", "date", "text", "float8"

_INTEGERS = frozenset({"int2", "int4", "int8"})
_NUMBERS = _INTEGERS | {"numeric", "float4", "float8"}
_TEXTS = frozenset({"text", "varchar", "bpchar"})
CASTABLE = {
    ID: _NUMBERS | _TEXTS,
    DATE: _TEXTS | {"date", "timestamp", "timestamptz"},
    TEXT: _TEXTS,
    NUMBER: _NUMBERS | _TEXTS,
}
# These print as they should already. A cast would cost the server time, and numeric its digits.
_READY = {ID: _INTEGERS, DATE: {"date"}, TEXT: {"text", "varchar"}, NUMBER: _NUMBERS}


@dataclass(frozen=True)
class Table:
    """`stem` names its files. A table with a `date` is fetched year by year."""

    name: str
    stem: str
    columns: Mapping[str, str]
    date: str | None = None

    def file(self, year: int | None = None) -> str:
        return f"{self.stem}.csv.gz" if year is None else f"{self.stem}-{year}.csv.gz"

    def copy_statement(self, types: Mapping[str, str], year: int | None = None) -> str:
        """`types` has the server's type of each column."""
        select = ", ".join(f"{self._value(name, types)} AS {name}" for name in self.columns)
        where = ""
        if self.date and year is not None:
            # A timestamp compares with a date as it is, and only then is its index used.
            date = f"{self.date}::date" if types[self.date] in _TEXTS else self.date
            where = f" WHERE {date} >= '{year:04d}-01-01' AND {date} < '{year + 1:04d}-01-01'"
        return f"COPY (SELECT {select} FROM {self.name}{where}) TO STDOUT (FORMAT csv, HEADER)"

    def span_query(self, types: Mapping[str, str]) -> str:
        assert self.date
        date = f"{self.date}::date" if types[self.date] in _TEXTS else self.date
        return f"SELECT min({date})::date, max({date})::date FROM {self.name}"

    def _value(self, name: str, types: Mapping[str, str]) -> str:
        kind = self.columns[name]
        return name if types[name] in _READY[kind] else f"{name}::{kind}"


def _all(kind: str, names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), kind)


_STOCK = _all(ID, "permno permco")
_CLASSES = _all(TEXT, "sharetype securitytype securitysubtype usincflg issuertype primaryexch")

STOCK_FILES = {
    "daily": Table(
        "crsp.dsf_v2",
        "daily",
        {
            **_STOCK,
            "dlycaldt": DATE,
            **_CLASSES,
            "dlydelflg": TEXT,
            "dlyprc": NUMBER,
            "dlyprcflg": TEXT,
            **_all(NUMBER, "dlycap dlyret dlyretx dlyvol dlyprcvol"),
            **_all(NUMBER, "dlyopen dlyhigh dlylow dlyclose dlybid dlyask"),
            "ticker": TEXT,
        },
        date="dlycaldt",
    ),
    "monthly": Table(
        "crsp.msf_v2",
        "monthly",
        {
            **_STOCK,
            "mthcaldt": DATE,
            **_CLASSES,
            "mthdelflg": TEXT,
            **_all(NUMBER, "mthprc mthcap mthret mthretx mthvol mthprcvol"),
            **_all(TEXT, "ticker issuernm"),
        },
        date="mthcaldt",
    ),
}
DELISTINGS = Table(
    "crsp.stkdelists",
    "delistings",
    {"permno": ID, **_all(DATE, "delistingdt deldlydt"), "delactiontype": TEXT, "delret": NUMBER},
)
NAMES = Table(
    "crsp.stksecurityinfohist",
    "names",
    {"permno": ID, **_all(DATE, "secinfostartdt secinfoenddt"), **_all(TEXT, "ticker issuernm")},
)
MARKET_RETURNS = Table(
    "crsp.wrds_dailyindexret_query",
    "market-returns",
    {"dlycaldt": DATE, **_all(NUMBER, "vwretd ewretd")},
)
