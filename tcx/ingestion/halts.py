"""Runs of dates without a cap, bridged so that a halted stock stays held."""

import numpy as np
import pandas as pd

from tcx.files.staging import Columns
from tcx.ingestion.keys import stock_of
from tcx.ingestion.report import Report
from tcx.ingestion.returns import RETURNS

# A cap that ends a gap this far from where the return leads, in logs, has moved by more.
_FAR = 0.1


def bridge(cells: Columns, barriers: np.ndarray, longest: int, report: Report) -> Columns:
    """Fill the halts in sorted `cells`, and return the cells that have to be added.

    A gap is a halt if it ends with a return, which then spans it, or has at most `longest` dates.
    One that holds any of the sorted `barriers`, a filtered row or a delisting, is none.
    """
    keys = cells["key"]
    priced = np.flatnonzero(~np.isnan(cells["cap"]))
    ends = np.flatnonzero(np.diff(keys[priced]) > 1)
    last, resumed = priced[ends], priced[ends + 1]
    before, after = keys[last], keys[resumed]
    is_gap, is_long = stock_of(before) == stock_of(after), after - before - 1 > longest
    is_clear = np.searchsorted(barriers, before + 1) == np.searchsorted(barriers, after)
    is_halt = is_gap & is_clear & ~(is_long & np.isnan(cells["ret"][resumed]))
    last, resumed, is_long = last[is_halt], resumed[is_halt], is_long[is_halt]

    lengths = keys[resumed] - keys[last] - 1
    halt, starts = np.repeat(np.arange(len(last)), lengths), lengths.cumsum() - lengths
    now = (keys[last] + 1 - starts)[halt] + np.arange(len(halt))
    at = np.searchsorted(keys, now)
    exists = keys[at] == now
    new = {name: np.where(exists, values[at], np.nan) for name, values in cells.items()}
    unknown = np.isnan(new["ret"])
    for name in new.keys() & RETURNS:
        new[name][unknown] = 0.0
    growth = 1 + new["ret"]
    growth[starts] *= cells["cap"][last]
    cap = pd.Series(growth).groupby(halt).cumprod().to_numpy()
    new["key"], new["cap"] = now, np.where(cap > 0, cap, np.nan)
    for name, values in cells.items():
        values[at[exists]] = new[name][exists]

    expected = cap[starts + lengths - 1] * (1 + cells["ret"][resumed])
    with np.errstate(divide="ignore", invalid="ignore"):
        is_far = np.abs(np.log(cells["cap"][resumed] / expected)) > _FAR
    report.count(
        halts=len(last),
        long_halts=is_long.sum(),
        unspanned=(is_long & is_far).sum(),
        gaps=(is_gap & ~is_halt).sum(),
        halt_cells=len(now),
        halt_returns=unknown.sum(),
    )
    return {name: values[~exists] for name, values in new.items()}
