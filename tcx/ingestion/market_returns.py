"""CRSP's own value-weighted and equal-weighted returns, on the market's dates."""

import threading

import numpy as np
import xarray as xr

from tcx.files.labels import NO_DAY, day_text
from tcx.files.staging import Columns, Staged
from tcx.ingestion.layouts import MARKET_RETURNS
from tcx.ingestion.report import Report

_DESCRIPTIONS = {
    "vwretd": "CRSP's value-weighted market return, with dividends",
    "ewretd": "CRSP's equal-weighted market return, with dividends",
}


class MarketReturns:
    """Collects the series from a table of their own, or from rows that repeat them."""

    def __init__(self, staged: Staged) -> None:
        self.roles = [role for role in MARKET_RETURNS if role in staged.fields]
        self._staged, self._lock = staged, threading.Lock()
        self._days = np.setdiff1d(staged.days("date"), NO_DAY)
        self._values = {role: np.full(len(self._days), np.nan) for role in self.roles}
        self._clashes: dict[str, int] = {}

    @classmethod
    def of_table(cls, staged: Staged) -> "MarketReturns":
        series, rows = cls(staged), staged.fetch(["date", *MARKET_RETURNS])
        series.add(rows | {"day": staged.days("date")[rows["date"]]})
        return series

    def add(self, rows: Columns) -> None:
        for role, series in self._values.items():
            known = (rows[role] >= -1) & (rows["day"] != NO_DAY)
            at, values = np.searchsorted(self._days, rows["day"][known]), rows[role][known]
            with self._lock:
                series[at] = np.where(np.isnan(series[at]), values, series[at])
                # One download may print six decimals and another more.
                for clash in at[np.abs(series[at] - values) > 1e-6][:1]:
                    self._clashes[role] = self._days[clash]

    def on(self, days: np.ndarray, report: Report) -> dict[str, xr.DataArray]:
        """Each return runs from the market date before. It is unknown if any part of it is."""
        for role, day in self._clashes.items():
            report.warn(
                f"{self._staged.heading(role)} differs between the rows of {day_text(day)}, so it "
                "is no market return and is not stored."
            )
        stop = np.searchsorted(self._days, days, side="right")
        start = np.append(stop[0] - 1, stop[:-1])
        is_covered = (stop > start) & (start >= 0) & (days <= self._days[-1])
        is_covered[1:] &= days[:-1] >= self._days[0]
        # The first date's period has no known start, unless the series has the market's pace.
        is_covered[0] &= self._days[start[0]] == days[0] and 2 * (stop[-1] - stop[0]) <= 3 * len(
            days
        )
        stored = {}
        for role in self._values.keys() - self._clashes.keys():
            series, values = self._values[role], np.full(len(days), np.nan)
            for at in np.flatnonzero(is_covered):
                part = series[start[at] : stop[at]]
                values[at] = part[0] if len(part) == 1 else np.prod(1 + part) - 1
            if not np.isnan(values).all():
                attrs = {"long_name": _DESCRIPTIONS[role]}
                stored[role] = xr.DataArray(values, dims="date", attrs=attrs)
        return dict(sorted(stored.items()))
