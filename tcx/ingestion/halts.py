"""Short runs of dates without a cap, bridged so that a halted stock stays held."""

import numpy as np

from tcx.files.staging import Columns
from tcx.ingestion.keys import stock_of
from tcx.ingestion.report import Report
from tcx.ingestion.returns import RETURNS
from tcx.ingestion.spill import concatenate

LONGEST_HALT = 10


def bridge(cells: Columns, barriers: np.ndarray, report: Report) -> Columns:
    """Fill the halts in sorted `cells`, and return the cells that have to be added.

    A gap that holds one of the sorted `barriers`, a filtered row or a delisting, is no halt.
    """
    keys = cells["key"]
    priced = np.flatnonzero(~np.isnan(cells["cap"]))
    ends = np.flatnonzero(np.diff(keys[priced]) > 1)
    before, after = keys[priced[ends]], keys[priced[ends + 1]]
    is_gap = stock_of(before) == stock_of(after)
    is_clear = np.searchsorted(barriers, before + 1) == np.searchsorted(barriers, after)
    is_halt = is_gap & is_clear & (after - before <= LONGEST_HALT + 1)
    report.count(halts=is_halt.sum(), gaps=(is_gap & ~is_halt).sum())

    now, end, cap = before[is_halt], after[is_halt], cells["cap"][priced[ends[is_halt]]]
    added = []
    for _ in range(LONGEST_HALT):
        running = now + 1 < end
        now, end, cap = now[running] + 1, end[running], cap[running]
        at = np.searchsorted(keys, now)
        exists = keys[at] == now
        new = {name: np.where(exists, values[at], np.nan) for name, values in cells.items()}
        unknown = np.isnan(new["ret"])
        for name in new.keys() & set(RETURNS):
            new[name][unknown] = 0.0
        cap = cap * (1 + new["ret"])
        new["key"], new["cap"] = now, np.where(cap > 0, cap, np.nan)
        for name, values in cells.items():
            values[at[exists]] = new[name][exists]
        added.append({name: values[~exists] for name, values in new.items()})
        report.count(halt_cells=len(now), halt_returns=unknown.sum())
    return concatenate(added)
