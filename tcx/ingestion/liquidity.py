"""Prices and traded value, with CRSP's quirks put right."""

from collections.abc import Callable

import numpy as np

from tcx.files.labels import NO_DAY
from tcx.files.staging import Columns
from tcx.files.tables import fold
from tcx.ingestion.eligibility import IN, exchange_judge
from tcx.ingestion.inputs import Inputs
from tcx.ingestion.report import Report

_NASDAQ = 3
# NASDAQ counted dealers' trades twice. Gao and Ritter (2010) give the divisor until each date.
_UNTIL = np.array(["2001-02-01", "2002-01-01", "2004-01-01"], "datetime64[D]").view(np.int64)
_DIVISORS = np.array([2.0, 1.8, 1.6, 1.0])
_CRSP_NAMES = ("vol", "sharevolume")
_RANGE: tuple[str, ...] = ("open", "high", "low")
_MIDPOINT = "BA"


class Liquidity:
    """`variables` are those that the columns allow, and `roles` any more that they need."""

    def __init__(self, inputs: Inputs, report: Report) -> None:
        staged, layout = inputs.rows.staged, inputs.layout
        fields = staged.fields.keys()
        self._is_crsp = layout.is_crsp
        self.variables = [role for role in _RANGE if role in fields]
        if fields & {"price", "close"}:
            self.variables += ["price", "close"]
        self._is_midpoint = None
        if "price_flag" in fields:
            flags = staged.labels("price_flag")
            self._is_midpoint = np.array([flag.strip().upper() == _MIDPOINT for flag in flags])
        self._factor = self._volume_unit = 1.0
        self._nasdaq: Callable[[Columns], np.ndarray] | None = None
        self.roles: list[str] = []
        if source := next((role for role in ("traded_value", "volume") if role in fields), None):
            self.variables.append("traded_value")
            heading = fold(staged.heading(source))
            is_converted = heading == fold("traded_value")
            if (
                layout.is_crsp
                and not is_converted
                and (layout.is_download or heading in _CRSP_NAMES)
            ):
                self._take_crsp_units(inputs, report)
        report.note("Liquidity", f"stored {', '.join(sorted(self.variables))}")

    def values(self, rows: Columns) -> Columns:
        """Prices of 0, and CRSP's negative codes for a missing volume, are unknown."""
        price = rows.get("price", rows.get("close"))
        found = {role: rows[role] for role in _RANGE if role in rows}
        if price is not None:
            found |= {
                "price": np.abs(price) if self._is_crsp else price,
                "close": rows.get("close", price),
            }
        values = {name: np.where(each > 0, each, np.nan) for name, each in found.items()}
        if self._is_crsp and price is not None:
            # Without a trade, CRSP fills these with the closing quotes.
            is_quote = price < 0
            if self._is_midpoint is not None:
                is_quote |= self._is_midpoint[rows["price_flag"]]
            for name in values.keys() - {"price"}:
                values[name][is_quote] = np.nan
        if "traded_value" in self.variables:
            values["traded_value"] = self._traded(rows, values.get("price"))
        return values

    def _traded(self, rows: Columns, price: np.ndarray | None) -> np.ndarray:
        traded = rows.get("traded_value", np.full(len(rows["row"]), np.nan))
        if "volume" in rows and price is not None:
            volume = rows["volume"] * self._volume_unit
            traded = np.where(traded >= 0, traded, np.where(volume == 0, 0.0, volume * price))
        traded = np.where(traded >= 0, traded / self._factor, np.nan)
        if self._nasdaq:
            divisor = _DIVISORS[np.searchsorted(_UNTIL, rows["day"], side="right")]
            traded /= np.where(self._nasdaq(rows) == IN, divisor, 1.0)
        return traded

    def _take_crsp_units(self, inputs: Inputs, report: Report) -> None:
        self._factor = 1000.0
        report.note("Liquidity", "traded value is in thousands of dollars, as CRSP's caps are")
        if inputs.rows.is_monthly and not inputs.layout.holds_delistings:
            self._volume_unit = 100.0
            report.note("Liquidity", "monthly VOL counts hundreds of shares")
        days = inputs.rows.days
        if days[days != NO_DAY].min() >= _UNTIL[-1]:
            return
        if judged := exchange_judge(_NASDAQ, inputs.rows, inputs.names):
            self._nasdaq, self.roles = judged
            report.note("Liquidity", "NASDAQ's volume before 2004 is divided by 2, 1.8 or 1.6")
        else:
            needed = "PrimaryExch" if inputs.layout.holds_delistings else "EXCHCD"
            report.warn(
                "NASDAQ counted trades twice before 2004, and no column tells its stocks, so their "
                f"traded value is up to twice too high. Download {needed} too."
            )
