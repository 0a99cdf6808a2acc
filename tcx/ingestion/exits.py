"""The return that a stock earns as it leaves the filters.

Whoever held it could not know that it would leave, so dropping that return would look ahead.
"""

from collections.abc import Callable

import numpy as np

from tcx.errors import InputError
from tcx.files.staging import Columns
from tcx.ingestion.keys import stock_of
from tcx.ingestion.returns import RETURNS


def find(
    rows: Columns, is_in: np.ndarray, delistings: np.ndarray, describe: Callable[[int], str]
) -> Columns:
    """In sorted rows, the next return after each stock leaves, keyed by its last kept cap."""
    priced = ~np.isnan(rows["cap"])
    valued = np.flatnonzero(priced | (~is_in & ~np.isnan(rows["ret"])))
    kept = is_in[valued]
    leaves = np.flatnonzero(kept[:-1] & ~kept[1:])
    last, after = valued[leaves], valued[leaves + 1]
    since, until = rows["key"][last], rows["key"][after]
    ends = np.sort(delistings)
    is_exit = (
        (stock_of(since) == stock_of(until))
        & (np.searchsorted(ends, since) == np.searchsorted(ends, until))
        & ~np.isnan(rows["ret"][after])
    )
    returns = {name: rows[name][after[is_exit]] for name in rows.keys() & RETURNS}
    # Rows outside the filters are not checked as they are read.
    for at in after[is_exit][np.fmin.reduce(list(returns.values())) < -1]:
        raise InputError(
            f"{describe(rows['row'][at])}: a stock that leaves the filters keeps this return, but "
            "it is a loss of more than everything, or a repeat of the row has another."
        )
    return {"key": since[is_exit], **returns}
