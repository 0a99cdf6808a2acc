"""Returns: CRSP's codes for missing ones, compounding, and returns from adjusted prices."""

import numpy as np

from tcx.errors import InputError
from tcx.files.staging import Columns, Staged
from tcx.ingestion.keys import stock_of

MISSING_CODES = (-44, -55, -66, -77, -88, -99)
RETURNS = ("ret", "retx")


def clean_returns(
    staged: Staged, rows: Columns, role: str, crsp: bool, checked: np.ndarray | bool = True
) -> np.ndarray:
    """The returns with NaN for CRSP's codes. Another value below -1 is an error if `checked`."""
    values = rows[role].copy()
    low = np.flatnonzero(values < -1)
    if crsp:
        values[low[np.isin(values[low], MISSING_CODES)]] = np.nan
    for at in np.flatnonzero((values < -1) & checked):
        percent = staged.numbers[role].percent
        shown = f"{100 * values[at]:.12g}%" if percent else f"{values[at]:.12g}"
        advice = "" if crsp or percent else " If returns are in percent, pass --percent (percent=)."
        raise InputError(
            f"{staged.place(rows['row'][at], role)}: the return {shown} is a loss of more than "
            f"everything.{advice}"
        )
    return values


def compound(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Both returns in turn. Where one is unknown, the other is kept to the last digit.

    >>> compound(np.array([0.5, np.nan]), np.array([-0.5, 0.1]))
    array([-0.25,  0.1 ])
    """
    both = (1 + first) * (1 + second) - 1
    return np.where(np.isnan(first), second, np.where(np.isnan(second), first, both))


def from_prices(
    rows: Columns, prices: np.ndarray, dates: np.ndarray, longest: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each price's change since the same stock's previous one, and the rows that get none.

    After more than `longest` of the market's `dates` without a cap, the label may be another
    company's. `dates` has each row's position among them.
    """
    known = np.flatnonzero(~np.isnan(prices))
    now, before = known[1:], known[:-1]
    same = stock_of(rows["key"][now]) == stock_of(rows["key"][before])
    caps = np.cumsum(~np.isnan(rows["cap"]))
    is_far = dates[now] - dates[before] - 1 - (caps[now - 1] - caps[before]) > longest
    returns = np.full(len(prices), np.nan)
    returns[now] = np.where(same & ~is_far, prices[now] / prices[before] - 1, np.nan)
    return returns, now[same & is_far]
