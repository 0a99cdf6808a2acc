"""One-year Treasury yields, from percent in a file to a fraction on each market date."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from tcx.errors import InputError
from tcx.files.formats import Source, open_tables
from tcx.files.labels import NO_DAY, day_text, looks_like_date
from tcx.files.numbers import Number
from tcx.files.staging import Binding, Staged, Workbench
from tcx.files.tables import Cells, Search, Table, fold
from tcx.ingestion.report import Report
from tcx.ingestion.spill import select
from tcx.market.schema import VARIABLES
from tcx.progress import counted

LABEL = "Yields"

_CONTINUOUS = "SVENY01"
_SERIES = ("RIFLGFCY01_N.B", "RIFLGFCY01_N.WF", "RIFLGFCY01_N.M", "DGS1", "GS1", _CONTINUOUS)
_DATES = ("Time Period", "observation_date", "date")
_OTHER_SERIES = re.compile(r"\b(D?GS(?!1\b)\d+(MO)?|RIFLGFC(?!Y01)\w+|SVENY(?!01)\d+)\b")
_NUMBER = Number({"ND": np.nan, "#N/A": np.nan}, percent=True)
# A weekend with holidays on both sides.
_LONGEST_PAUSE = 7


@dataclass(frozen=True)
class Yields:
    source: str
    days: np.ndarray
    rates: np.ndarray

    def on(self, days: np.ndarray, report: Report) -> xr.DataArray:
        """The last quote up to each of the market's `days`, and NaN before the first."""
        quoted, market = _span(self.days), _span(days)
        at = np.searchsorted(self.days, days, side="right") - 1
        age = days - self.days[at]
        usual = np.median(np.diff(self.days)) if len(self.days) > 1 else 0
        early, stale = at < 0, age > usual + _LONGEST_PAUSE
        if (early | stale).all():
            raise InputError(f"{self.source} has yields for {quoted}, but the market is {market}.")
        rf = np.where(early, np.nan, self.rates[at])
        report.note(
            LABEL,
            f"{self.source}: mean {np.nanmean(rf):.2%}, "
            f"carried forward to {counted((age > 0).sum(), 'date')} without a quote",
        )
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


def read_yields(bench: Workbench, source: Source, report: Report) -> Yields:
    tables = open_tables(source, Search(_score, _is_quote), bench.spelling.encoding, bench.scratch)
    staged = Staged(bench, [_bind(table, report) for table in tables], {"yield": _NUMBER})
    rows = staged.fetch(["date", "yield"])
    rows["day"] = staged.days("date")[rows["date"]]
    filled = staged.require(rows, {"date": rows["day"] == NO_DAY})
    rows = select(rows, filled & ~np.isnan(rows["yield"]))
    rows = select(rows, np.lexsort((rows["row"], rows["day"])))
    days, rates = rows["day"], rows["yield"]
    if not len(days):
        raise InputError(f"{staged.sources} holds no one-year yield: every value is missing.")
    for at in np.flatnonzero(np.abs(rates) > 1):
        place = staged.place(rows["row"][at], "yield")
        raise InputError(f"{place}: {100 * rates[at]:g} is no yield in percent.")
    repeated = np.diff(days, prepend=NO_DAY) == 0
    for at in np.flatnonzero(repeated & (np.diff(rates, prepend=0) != 0)):
        places = " and ".join(staged.place(row) for row in rows["row"][at - 1 : at + 1])
        raise InputError(f"There are two yields for {day_text(days[at])}: {places}.")

    continuous = {fold(b.table.header[b.positions["yield"]]) == "sveny01" for b in staged.bindings}
    if len(continuous) > 1:
        raise InputError(f"{staged.sources} mix {_CONTINUOUS} with another series. Choose one.")
    if continuous.pop():
        rates = np.expm1(rates)
    if np.abs(rates).max() < 0.002 and days[-1] - days[0] > 2 * 365:
        report.warn(
            f"The yields in {staged.sources} never reach 0.2%. They are read as percent, so "
            "multiply them by 100 if they are fractions.",
            LABEL,
        )
    return Yields(staged.sources, days[~repeated], rates[~repeated])


def _score(cells: Cells) -> int:
    names = set(map(fold, cells))
    if names.intersection(map(fold, _SERIES)) and names.intersection(map(fold, _DATES)):
        return 2
    return int(_is_quote(cells))


def _is_quote(cells: Cells) -> bool:
    return _quote_columns(cells) is not None


def _quote_columns(cells: Cells) -> tuple[int, int] | None:
    """The positions of date and yield, if a row holds just these."""
    filled = [at for at, cell in enumerate(cells) if cell.strip()]
    if len(filled) != 2:
        return None
    first, second = filled
    if looks_like_date(cells[first]):
        return first, second
    # Words before a date are a title, such as "Exported, 2024-01-02".
    is_number = not any(map(str.isalpha, cells[first]))
    return (second, first) if is_number and looks_like_date(cells[second]) else None


def _bind(table: Table, report: Report) -> Binding:
    date, rate = (
        next((at for at in map(table.find, names) if at is not None), None)
        for names in (_DATES, _SERIES)
    )
    if date is None or rate is None:
        columns = _quote_columns(table.header)
        if columns is None and len(table.header) == 2:
            columns = (1, 0) if date == 1 else (0, 1)
        if columns is None:
            raise InputError(
                f"{table.name} needs a date column and one of {', '.join(_SERIES)}, or just two "
                f"columns: date, and yield in percent. It has: {table.listing()}."
            )
        date, rate = columns
        if other := _OTHER_SERIES.search(f"{table.preamble} {table.listing()}".upper()):
            report.warn(f"{table.name} holds {other[0]}, which is not the one-year yield.", LABEL)
        if _is_quote(table.header):
            table.header = [str(at + 1) for at in range(len(table.header))]
    return Binding(table, {"date": date, "yield": rate})


def _span(days: np.ndarray) -> str:
    return f"{day_text(days[0])} to {day_text(days[-1])}"
