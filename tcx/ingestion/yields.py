"""Risk-free rates, from a file to a yearly fraction on each market date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from tcx.errors import ConfigError, InputError, unknown_name
from tcx.files.formats import Source
from tcx.files.labels import NO_DAY, day_text, is_month
from tcx.files.numbers import Number
from tcx.files.staging import Columns, Staged, Workbench
from tcx.files.tables import fold
from tcx.ingestion import series
from tcx.ingestion.report import Report
from tcx.ingestion.yield_tables import Column, find_columns
from tcx.ingestion.yield_units import UNIT_OPTION, UNITS, Unit, spacing, unit_of
from tcx.market.schema import VARIABLES
from tcx.progress import counted

LABEL = "Yields"

# Read as percent, so that a cell with a percent sign means the same as one without.
_NUMBER = Number({"ND": np.nan, "NC": np.nan, "#N/A": np.nan}, percent=True)
_FRENCHS_MISSING = (-0.9999, -9.99)
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
# A weekend with holidays on both sides.
_LONGEST_PAUSE = 7


@dataclass(frozen=True)
class Yields:
    source: str
    days: np.ndarray
    rates: np.ndarray
    usual_gap: float
    # The column and unit used, in words.
    reading: str

    def on(self, days: np.ndarray, report: Report) -> xr.DataArray:
        """The last quote up to each of the market's `days`, and NaN before the first."""
        quoted, market = _span(self.days), _span(days)
        at = np.searchsorted(self.days, days, side="right") - 1
        age = days - self.days[at]
        early, stale = at < 0, age > self.usual_gap + _LONGEST_PAUSE
        if (early | stale).all():
            raise InputError(f"{self.source} has yields for {quoted}, but the market is {market}.")
        rf = np.where(early, np.nan, self.rates[at])
        note = f"{self.source}, {self.reading}: mean {np.nanmean(rf):.2%} a year"
        if self.usual_gap < _LONGEST_PAUSE:
            note += f", carried forward to {counted((age > 0).sum(), 'date')} without a quote"
        report.note(LABEL, note)
        problems = []
        if early.any():
            problems.append(f"rf is unknown on {counted(early.sum(), 'date')} at the start")
        if stale.any():
            since = day_text(days[stale][0])
            problems.append(
                f"an old quote stands in on {counted(stale.sum(), 'date')} from {since}"
            )
        if problems:
            report.warn(
                f"The yields ({quoted}) do not cover the market ({market}): "
                f"{', and '.join(problems)}.",
                LABEL,
            )
        return xr.DataArray(rf, dims="date", attrs={"long_name": VARIABLES["rf"].description})


def read_yields(
    bench: Workbench,
    source: Source,
    report: Report,
    *,
    column: str | None = None,
    unit: str | None = None,
) -> Yields:
    """`column` and `unit` are the user's `rf_column` and `rf_unit`."""
    if unit is not None and unit not in UNITS:
        raise ConfigError(unknown_name("rf_unit", unit, UNITS))
    columns = find_columns(bench, source, None if column is None else str(column))
    numbers = dict.fromkeys(("yield", "market"), _NUMBER)
    staged = Staged(bench, [each.binding for each in columns], numbers)
    code = _one_kind(columns, staged)
    rows = _quotes(staged)
    days, values = rows["day"], 100 * rows["yield"]
    are_months = all(is_month(text) for text in staged.labels("date") if text.strip())
    period = spacing(days, are_months=are_months or series.is_monthly_average(code))
    market = 100 * rows["market"] if "market" in rows else None
    is_series = isinstance(source, pd.Series)
    chosen = unit_of(code, values, market, period, given=unit, is_series=is_series)
    if unit not in (None, "year") and series.maturity(code):
        report.warn(f"{code} is published per year, but {UNIT_OPTION} says per {unit}.", LABEL)

    rates = rows["yield"] if chosen == Unit() else chosen.yearly(values, days)
    if fold(code) == fold(series.CONTINUOUS):
        rates = np.expm1(rates)
    _warn(report, staged.sources, columns, chosen, rates, days, is_named=column is not None)
    if are_months or series.is_monthly_average(code) or chosen.period != "year":
        days = _first_days(days, period)
    gap = np.median(np.diff(days)) if len(days) > 1 else 30 * (period == "month")
    return Yields(staged.sources, days, rates, float(gap), _reading(columns, chosen))


def _one_kind(columns: list[Column], staged: Staged) -> str:
    """The code of the series. Several files must hold the same kind."""
    kinds = {
        (series.is_per_period(each.code), fold(each.code) == fold(series.CONTINUOUS))
        for each in columns
    }
    if len(kinds) > 1:
        names = " and ".join(dict.fromkeys(each.name or "another series" for each in columns))
        raise InputError(f"{staged.sources} mix {names}, which differ in kind. Choose one.")
    return columns[0].code


def _quotes(staged: Staged) -> Columns:
    """The rows that have a rate, one for each day, in order."""
    rows = staged.fetch(list(staged.fields))
    rows["day"] = staged.days("date")[rows["date"]].astype(np.int64)
    filled = staged.require(rows, {"date": rows["day"] == NO_DAY})
    is_code = np.isclose(rows["yield"][:, None], _FRENCHS_MISSING).any(axis=1)
    kept = np.flatnonzero(filled & ~np.isnan(rows["yield"]) & ~is_code)
    kept = kept[np.argsort(rows["day"][kept], kind="stable")]
    days, rates, places = (rows[name][kept] for name in ("day", "yield", "row"))
    if not len(days):
        raise InputError(f"{staged.sources} holds no yield: every value is missing.")
    for at in np.flatnonzero((rates > 1) | (rates <= -1)):
        place = staged.place(places[at], "yield")
        raise InputError(f"{place}: {100 * rates[at]:g} is no yield in percent.")
    repeated = np.diff(days, prepend=NO_DAY) == 0
    for at in np.flatnonzero(repeated & (np.diff(rates, prepend=0) != 0)):
        both = " and ".join(map(staged.place, places[at - 1 : at + 1]))
        raise InputError(f"There are two yields for {day_text(days[at])}: {both}.")
    return {name: values[kept[~repeated]] for name, values in rows.items()}


def _first_days(days: np.ndarray, period: str | None) -> np.ndarray:
    """A period's mean or return holds for all of it, whichever of its days it is dated by."""
    if period == "week":
        return np.maximum(days - 6, np.append(NO_DAY, days[:-1] + 1))
    if period not in _MONTHS:
        return days
    months = days.astype("datetime64[D]").astype("datetime64[M]").view(np.int64)
    firsts = (months - months % _MONTHS[period]).view("datetime64[M]").astype("datetime64[D]")
    return firsts.view(np.int64) if len(np.unique(firsts)) == len(days) else days


def _warn(
    report: Report,
    source: str,
    columns: list[Column],
    unit: Unit,
    rates: np.ndarray,
    days: np.ndarray,
    *,
    is_named: bool,
) -> None:
    for each in () if is_named else columns:
        name, term = each.binding.table.name, series.maturity(each.code)
        if term not in (None, "1-year"):
            report.warn(
                f"{name} holds {each.code}, which is not the one-year yield but the {term} one.",
                LABEL,
            )
        elif each.is_from_fred and not each.code:
            report.warn(f"{name} holds {each.name}, which tcx does not know as a yield.", LABEL)
    is_tiny = np.abs(rates).max() < 0.002 and days[-1] - days[0] > 2 * 365
    if unit.doubt:
        report.warn(
            f"The rates in {source} are read as {unit}, but {unit.doubt}. Say which period they "
            f"are for with {UNIT_OPTION}: {', '.join(UNITS)}.",
            LABEL,
        )
    elif is_tiny and unit.period == "year":
        report.warn(
            f"The yields in {source} never reach 0.2%. They are read as percent per year, so "
            f"multiply them by 100 if they are fractions, or pass {UNIT_OPTION}.",
            LABEL,
        )


def _reading(columns: list[Column], unit: Unit) -> str:
    names = []
    for each in columns:
        term = series.maturity(each.code)
        name = each.name or each.binding.positions["yield"] + 1
        names.append(f"column {name}{f' ({term})' if term else ''}")
    return f"{' and '.join(dict.fromkeys(names))} in {unit}"


def _span(days: np.ndarray) -> str:
    return f"{day_text(days[0])} to {day_text(days[-1])}"
