"""The layouts of long tables: which header marks each, and which column plays which role.

A new layout is one entry in `LAYOUTS`.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from tcx.files.numbers import Number

KEPT = "keep "  # Starts the role of a further column that the user keeps.

SHARE_TYPES = ("share_type", "security_type", "security_subtype", "issuer_type")
DELISTING_ROLES = frozenset({"delisting_return", "delisting_code", "delisting_flag"})
PAYMENT_ROLES = ("delisting_date", "payment_date")
DESCRIPTIONS = ("ticker", "name")
QUOTES = ("bid", "ask")
LIQUIDITY = ("traded_value", "volume", "open", "high", "low", "close")
MARKET_RETURNS = ("vwretd", "ewretd")
_PLAIN_ROLES = (
    *("date", "stock", "cap", "price", "shares", "ret", "adjusted_price", "retx", "company"),
    *(*QUOTES, *LIQUIDITY, *DESCRIPTIONS),
)
USER_ROLES = (*_PLAIN_ROLES, "share_code", "exchange_code", "delisting_return", "delisting_code")

Names: TypeAlias = Mapping[str, tuple[str, ...]]
Need: TypeAlias = Sequence[tuple[str, ...]]


@dataclass(frozen=True)
class Layout:
    """`columns` gives each role's names. Each need is met by the first group of roles present.

    Any of `marks` in a header marks the layout. So does any of `hints`, if it has PERMNOs too.
    """

    title: str
    columns: Names
    needs: Sequence[Need]
    marks: tuple[str, ...] = ()
    hints: tuple[str, ...] = ()
    # CRSP's letters and codes are missing returns, and a negative price is a midpoint.
    is_crsp: bool = False
    # As WRDS delivers it, so in CRSP's units, and with delistings only where they are marked.
    is_download: bool = False
    holds_delistings: bool = False
    # Whether a single return after a stock's last cap is a delisting, where none is marked.
    has_lone_delistings: bool = True
    has_permnos: bool = False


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
    "delisting_date": ("DLSTDT", "Delisting Date"),
    "payment_date": ("DLPDT", "Date of Delisting Payment", "Delisting Payment Date"),
}
_ACTION: Names = {"delisting_action": ("DelActionType", "Delisting Action Type")}
_MARKET_RETURNS: Names = {
    "vwretd": ("vwretd", "Value-Weighted Return-incl. dividends"),
    "ewretd": ("ewretd", "Equal-Weighted Return-incl. dividends"),
}
_PLAIN: Names = {
    **{role: (role,) for role in _PLAIN_ROLES},
    "stock": ("stock", "PERMNO"),
    "company": ("company", "PERMCO"),
    **_MARKET_RETURNS,
}
_LEGACY: Names = {
    "stock": ("PERMNO",),
    "date": ("date", "Names Date", "caldt", "Date of Observation"),
    "price": ("PRC", "Price or Bid/Ask Average"),
    "shares": ("SHROUT", "Shares Outstanding", "Number of Shares Outstanding"),
    "cap": ("cap", "mktcap"),
    "ret": ("RET", "Returns", "Holding Period Return"),
    "retx": ("RETX", "Returns without Dividends"),
    "bid": ("BID", "Closing Bid"),
    "ask": ("ASK", "Closing Ask"),
    "volume": ("VOL", "Share Volume"),
    "open": ("OPENPRC", "Open Price", "Price Open"),
    "high": ("ASKHI", "Ask or High Price", "Ask or High"),
    "low": ("BIDLO", "Bid or Low Price", "Bid or Low"),
    **_DELISTING,
    **CLASSES,
}
_KEYS: list[Need] = [[("stock",)], [("date",)]]
_CAP: Need = [("cap",), ("price", "shares")]
_RETURN: Need = [("ret",), ("adjusted_price",)]
NEEDS = [*_KEYS, _CAP, _RETURN]


def _or_plain(own: Names) -> Names:
    """A layout's own names come first, and each role's plain name will do too."""
    return {role: (*own.get(role, ()), *_PLAIN.get(role, ())) for role in {**own, **_PLAIN}}


def _ciz(title: str, prefix: str, period: str) -> Layout:
    def named(short: str, *labels: str) -> tuple[str, ...]:
        return f"{prefix}{short}", *(f"{period} {label}" for label in labels)

    columns = {
        "stock": ("PERMNO",),
        "date": (*named("CalDt", "Calendar Date"), "YYYYMMDD", "date", "YYYYMM"),
        "cap": named("Cap", "Capitalization", "Market Capitalization"),
        "price": named("Prc", "Price"),
        "shares": ("ShrOut", "Shares Outstanding"),
        "ret": named("Ret", "Total Return"),
        "retx": named("Retx", "Price Return", "Return Without Dividends"),
        "delisting_flag": named("DelFlg", "Delisting Flag"),
        "price_flag": named("PrcFlg", "Price Flag"),
        "traded_value": named("PrcVol", "Price Volume", "Price Times Volume"),
        "volume": named("Vol", "Volume"),
        **{r: named(r.title(), r.title()) for r in (*QUOTES, "open", "high", "low", "close")},
        **_ACTION,
        **CLASSES,
    }
    telling = [columns[role] for role in ("date", "cap", "ret", "delisting_flag")]
    return Layout(
        title,
        _or_plain(columns),
        NEEDS,
        marks=(*(names[0] for names in telling), columns["date"][1]),
        hints=(*columns["cap"], *columns["ret"]),
        is_crsp=True,
        is_download=True,
        holds_delistings=True,
    )


PLAIN = Layout("a plain long table", _PLAIN, NEEDS)
LEGACY = Layout(
    "CRSP (legacy)",
    _or_plain(_LEGACY),
    [*_KEYS, _CAP[::-1], _RETURN],
    marks=("SHROUT", "SHRCD", "DLRET", "DLSTCD", "Names Date", "Price or Bid/Ask Average"),
    hints=("PRC", "Shares Outstanding", "Share Code", "Delisting Return"),
    is_crsp=True,
    is_download=True,
    has_lone_delistings=False,
)
# Its returns already include delistings. Older editions keep those in ret_adj.
TIDY = Layout(
    "Tidy Finance's CRSP",
    _or_plain(
        {
            **CLASSES,
            "stock": ("PERMNO",),
            "date": ("date", "month"),
            "cap": ("mktcap",),
            "ret": ("ret_adj", "ret"),
            "price": ("prc", "altprc"),
            "exchange": (*CLASSES["exchange"], "exchange"),
        }
    ),
    NEEDS,
    is_crsp=True,
)
RENAMED = Layout("a table of PERMNOs", _or_plain(_LEGACY), NEEDS, hints=("PERMNO",), is_crsp=True)
LAYOUTS = (
    _ciz("CRSP daily (CIZ)", "Dly", "Daily"),
    _ciz("CRSP monthly (CIZ)", "Mth", "Monthly"),
    LEGACY,
    RENAMED,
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
    {
        "stock": ("PERMNO", "stock"),
        "date": ("dlstdt", "Delisting Date", "DelistingDt", "date"),
        **_DELISTING,
        "delisting_return": (*_DELISTING["delisting_return"], "DelRet", "Delisting Total Return"),
        **_ACTION,
    },
    [*_KEYS, [("delisting_return",)]],
)
INDEXES = Layout(
    "CRSP's market returns",
    {"date": ("DlyCalDt", "date"), **_MARKET_RETURNS},
    [[("date",)], [("vwretd",)], [("ewretd",)]],
)


def number_roles(*, crsp: bool, percent: bool, kept: Iterable[str] = ()) -> dict[str, Number]:
    """How each numeric role is read. All other roles are text."""

    def letters(codes: str, value: float) -> dict[str, float]:
        return {f"{point}{code}": value for code in codes for point in ("", ".")}

    plain = ("cap", "price", "shares", "adjusted_price", *QUOTES, *LIQUIDITY)
    codes = ("share_code", "exchange_code", "delisting_code")
    returns = Number(letters("ABCDE", math.nan) if crsp else {}, percent)
    return {
        **dict.fromkeys((*plain, *codes, *(KEPT + name for name in kept)), Number()),
        **dict.fromkeys(("ret", "retx", *MARKET_RETURNS), returns),
        # A marks a stock that is still listed, and the others a delisting of unknown value.
        "delisting_return": Number(letters("A", math.nan) | letters("STP", -99), percent),
    }
