"""Signs that the data is not what it seems, from comparing returns with changes in cap."""

import threading

import numpy as np

from tcx.files.labels import day_text
from tcx.files.staging import Columns
from tcx.ingestion.keys import time_of
from tcx.ingestion.report import Report
from tcx.progress import counted

_FEWEST_STOCKS = 5
# Above the rounding of a return, and below most stocks' move in a day.
_TOLERANCE = 0.002
# In some months most stocks pay a dividend.
_TOLERANCE_WITH_DIVIDENDS = 0.03
_LONG_FILE_DAYS = 365


class Plausibility:
    def __init__(self, days: np.ndarray, report: Report) -> None:
        self.days, self.report = days, report
        self._pairs, self._disagreeing = np.zeros((2, len(days)), dtype=np.int64)
        self._is_daily = len(days) < 2 or np.median(np.diff(days)) < 20
        self._lock = threading.Lock()

    def add(self, cells: Columns) -> None:
        """Take in some stocks' sorted cells, before any is bridged."""
        keys, cap, ret = cells["key"], cells["cap"], cells["ret"][1:]
        with np.errstate(over="ignore"):
            change = cap[1:] / cap[:-1] - 1
        paired = (np.diff(keys) == 1) & ~np.isnan(change) & ~np.isnan(ret)
        tolerance = _TOLERANCE if self._is_daily else _TOLERANCE_WITH_DIVIDENDS
        differs = paired & (np.abs(change - ret) > tolerance)
        if "retx" in cells:
            differs &= ~(np.abs(change - cells["retx"][1:]) <= tolerance)
        with np.errstate(all="ignore"):
            ratio = ret[differs] / change[differs]
        self.report.count(
            moves=(paired & ((np.abs(change) > tolerance) | differs)).sum(),
            too_large=((ratio > 50) & (ratio < 200)).sum(),
            too_small=((ratio > 1 / 200) & (ratio < 1 / 50)).sum(),
            returns=(~np.isnan(ret)).sum(),
            huge_returns=(np.abs(ret) > 0.5).sum(),
        )
        dates = time_of(keys[1:])
        with self._lock:
            self._pairs += np.bincount(dates[paired], minlength=len(self.days))
            self._disagreeing += np.bincount(dates[differs], minlength=len(self.days))

    def warn(self, *, crsp: bool, has_delistings: bool) -> None:
        counts, warn = self.report.counts, self.report.warn
        doubtful = (self._pairs >= _FEWEST_STOCKS) & (2 * self._disagreeing > self._pairs)
        if len(self.days) > 1 and not (counts["returns"] or counts["known_delistings"]):
            warn("There is no return at all, so every backtest will earn nothing.")
        elif 2 * counts["too_large"] > counts["moves"] or 3 * counts["huge_returns"] > max(
            counts["returns"], 30
        ):
            warn("The returns look like percent. If they are, pass --percent (percent=True).")
        elif 2 * counts["too_small"] > counts["moves"]:
            warn("The returns are 100 times smaller than the changes in cap. Leave out --percent.")
        elif doubtful.any():
            dates = [day_text(day) for day in self.days[doubtful]]
            more = f" and {len(dates) - 5:,} more" if len(dates) > 5 else ""
            warn(
                f"On {', '.join(dates[:5])}{more}, most caps disagree with the returns. "
                "A date just before may be missing, and its returns with it."
            )
        is_long = self.days[-1] - self.days[0] >= _LONG_FILE_DAYS
        if crsp and is_long and not counts["known_delistings"]:
            warn(
                "There is no delisting return in over a year of CRSP data, so failures will look "
                "too mild. Download DLRET and DLSTCD, or pass --delistings (delistings=). From "
                "CIZ, download DlyDelFlg and do not filter the rows."
            )
        elif crsp and not has_delistings:
            self.report.note("Delistings", "there is no column or table for them")
        if counts["early_delistings"]:
            warn(
                f"Caps go on after the date of {counted(counts['early_delistings'], 'delisting')}. "
                "Each return is placed where the caps end."
            )
        if counts["unclassified"]:
            warn(
                f"Dropped {counted(counts['unclassified'], 'row')} with a cap but an unknown share "
                "code or exchange. A names table must cover all stocks and dates."
            )
