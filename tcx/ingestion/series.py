"""What the name of a series of rates says about it."""

import re

from tcx.files.tables import fold

CONTINUOUS = "SVENY01"
# Of several in one file, the first here is taken.
ONE_YEAR = (
    "RIFLGFCY01_N.B",
    "RIFLGFCY01_N.WF",
    "RIFLGFCY01_N.M",
    "DGS1",
    "GS1",
    CONTINUOUS,
    "WGS1YR",
    "1 Yr",
)
# The risk-free return in the factor files of Kenneth French, of WRDS and of Tidy Finance.
PER_PERIOD = ("RF", "risk_free")

# By FRED's, the Federal Reserve's and the Treasury's names. A group holds the number.
_MATURITIES = {
    r"(?:[DW]?GS|DFII|RIFLGFCY|SVENY|SVENPY|DTB|W?TB)0?(\d+)(?:YR)?(?:_N\.\w+)?|(\d+) ?YR": "year",
    r"(?:D?GS|RIFLGFCM|[DW]?TB)0?(\d+)(?:MO?|MS|_N\.\w+)|(\d+) ?MO": "month",
    r"[DW]?TB(\d+)WK": "week",
}
_BILLS = {"DTB3": "3-month", "DTB6": "6-month"}
_OVERNIGHT = re.compile(r"FEDFUNDS|DFF|EFFR|FF|SOFR|RIFSPFF_N\.\w+")
_MONTHLY_AVERAGE = re.compile(r"GS\d+M?|TB\d+(MS|YR|WK)|FEDFUNDS|RIF\w+_N\.M")
_VINTAGE = re.compile(r"_\d{8}$")
_NO_YIELD = {
    r".+_(CHG|CH1|PCH|PC1|PCA|CCH|CCA)": "the change of a series",
    r".+_(LOG|NBD\d*)": "the logarithm or an index of a series",
    r"T\d+Y(\d+[YM]|FFM?|IEM?)|T[BM]?\d+S?MFFM?|TEDRATE|(AAA|BAA)10YM?": "a spread",
    r"MKT-?_?RF|MKT_EXCESS|SMB|HML|RMW|CMA|MOM|UMD": "a factor's return",
    r"UNRATE|CPI[A-Z]+|PCEPI|GDP(C1|DEF)?|INDPRO|PAYEMS|M[12]SL|SP500|DJIA|VIXCLS|USREC": (
        "another statistic"
    ),
}


def is_per_period(name: str) -> bool:
    return fold(name) in map(fold, PER_PERIOD)


def is_monthly_average(name: str) -> bool:
    return bool(_MONTHLY_AVERAGE.fullmatch(_bare(name)))


def maturity(name: str) -> str | None:
    """Of a known series of yields in yearly percent.

    >>> [maturity(name) for name in ("DGS1", "GS10", "DTB3", "RIFLGFCM06_N.B", "DFF", "Rate")]
    ['1-year', '10-year', '3-month', '6-month', 'overnight', None]
    """
    name = _bare(name)
    if name in _BILLS or _OVERNIGHT.fullmatch(name):
        return _BILLS.get(name, "overnight")
    for pattern, unit in _MATURITIES.items():
        if found := re.fullmatch(pattern, name):
            return f"{next(filter(None, found.groups()))}-{unit}"
    return None


def what_else(name: str) -> str | None:
    """What a series is, if it is known to be no yield.

    >>> what_else("DGS1_PCH"), what_else("DGS1")
    ('the change of a series', None)
    """
    return next((what for each, what in _NO_YIELD.items() if re.fullmatch(each, _bare(name))), None)


def named_in(text: str) -> str | None:
    """The first known series that a title mentions."""
    words = re.findall(r"[A-Z][A-Z0-9_]*\d[A-Z0-9_]*(?:\.[A-Z]+)?", text.upper())
    return next((word for word in words if maturity(word) or what_else(word)), None)


def _bare(name: str) -> str:
    """Without the path that the Federal Reserve puts before it, or ALFRED's vintage after it."""
    return _VINTAGE.sub("", name.strip().upper().rpartition("/")[2])
