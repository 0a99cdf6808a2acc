"""Dates on which caps jump only because share counts were updated, as prices can tell."""

import threading

import numpy as np

from tcx.files.labels import day_text
from tcx.files.staging import Columns
from tcx.ingestion.keys import time_of

_TOLERANCE = 0.001
_MOST_DATES = 500


class ShareUpdates:
    """Recorded for `tcx.check`, which seldom has prices and would blame a lost date."""

    def __init__(self, days: np.ndarray) -> None:
        self._days, self._lock = days, threading.Lock()
        self._pairs, self._updates = np.zeros((2, len(days)), dtype=np.int64)

    def add(self, cells: Columns, price: np.ndarray) -> None:
        """Take in some stocks' sorted cells, before any is bridged."""
        keys, cap, ret = cells["key"], cells["cap"], cells["ret"]
        with np.errstate(all="ignore"):
            miss = np.abs(cap[1:] / cap[:-1] - 1 - ret[1:])
            paired = (np.diff(keys) == 1) & ~np.isnan(miss)
            at = np.flatnonzero(paired & (miss > _TOLERANCE)) + 1
            change = price[at] / price[at - 1] - 1
            is_update = np.abs(cap[at] / cap[at - 1] - 1 - change) > _TOLERANCE / 2
        misses = np.fmin(np.abs(change - ret[at]), np.abs(change - cells.get("retx", ret)[at]))
        dates = time_of(keys)
        pairs = np.bincount(dates[1:][paired], minlength=len(self._days))
        updates = np.bincount(dates[at[is_update & (misses <= _TOLERANCE)]], minlength=len(pairs))
        with self._lock:
            self._pairs += pairs
            self._updates += updates

    def attributes(self) -> dict[str, str]:
        days = self._days[2 * self._updates > self._pairs][:_MOST_DATES]
        return {"share_updates": " ".join(map(day_text, days))} if len(days) else {}
