"""The end of the report: what was kept, and what the rules could not put right."""

import warnings

import numpy as np
import xarray as xr

from tcx.errors import TcxWarning
from tcx.files.labels import day_text
from tcx.ingestion.inputs import Inputs
from tcx.ingestion.observations import Observations
from tcx.ingestion.options import Options
from tcx.ingestion.report import Report
from tcx.progress import counted
from tcx.quality.checking import check

_LONG_FILE_DAYS = 365
_FEWEST_GAPS = 3


def note_outcome(
    report: Report, inputs: Inputs, observed: Observations, options: Options, is_kept: np.ndarray
) -> None:
    counts, days = report.counts, observed.days
    report.count(
        filtered=max(counts["outside"] - counts["unclassified"], 0),
        no_cap_stocks=(~observed.has_cap).sum(),
    )
    report.note(
        "Kept",
        f"{counted(counts['caps'], 'cap')} of {counted(observed.has_cap.sum(), 'stock')} on "
        f"{counted(len(days), 'date')}, {day_text(days[0])} to {day_text(days[-1])}",
    )
    if options.by == "company":
        report.note(
            "Kept", f"as {is_kept.sum():,} companies, by {inputs.rows.staged.heading('company')}"
        )
    report.note_counts(
        missing_delisting=f"{100 * options.missing_delisting:g}%", halts=options.halts
    )
    _warn_of_delistings(report, inputs, days[-1] - days[0] >= _LONG_FILE_DAYS)
    if counts["unclassified"]:
        report.warn(
            f"Dropped {counted(counts['unclassified'], 'row')} with a cap but an unknown share "
            "code or exchange. A names table must cover all stocks and dates."
        )
    if counts["price_gaps"]:
        report.warn(
            f"The return across {counted(counts['price_gaps'], 'gap')} of more than "
            f"{counted(options.halts, 'date')} is unknown, as for {report.examples['price_gaps']}: "
            "the label may have passed to another company, so the change in price is not used. "
            "If these are halts, raise --halts (halts=)."
        )
    if counts["unspanned"] >= max(_FEWEST_GAPS, counts["long_halts"] / 2):
        report.warn(
            f"{counts['unspanned']:,} of {counts['long_halts']:,} long gaps end with a return that "
            "is far from the change in cap across them. They are bridged as halts, which is wrong "
            "if rows were removed, as by a filter on price. Ingest all rows, and choose stocks "
            "with the axis eligible."
        )


def note_findings(report: Report, market: xr.Dataset, progress: bool | None) -> None:
    if findings := check(market, progress=progress):
        warnings.warn(findings.as_warning(), TcxWarning, stacklevel=4)
    for finding in findings:
        report.note("Warning", finding.paragraph)


def _warn_of_delistings(report: Report, inputs: Inputs, is_long: bool) -> None:
    counts, layout, table = report.counts, inputs.layout, inputs.delistings
    if counts["early_delistings"]:
        report.warn(
            f"Caps go on after the date of {counted(counts['early_delistings'], 'delisting')}. "
            "Each return is placed where the caps end."
        )
    is_used = counts["completed"] or counts["listed_delistings"]
    tells_mergers = table and table.staged.fields.keys() & {"delisting_code", "delisting_action"}
    if table and layout.holds_delistings and not (is_used or tells_mergers):
        report.warn("CIZ returns include delistings, so the delistings table is not used.")
    if not layout.is_download:
        return
    if is_long and counts["ended"] and not (counts["known_delistings"] or counts["imputed"]):
        report.warn(
            f"There is no delisting return in over a year of CRSP data, though the caps of "
            f"{counted(counts['ended'], 'stock')} end early, so failures will look too mild. "
            f"{_remedy(inputs, counts['placed'])}"
        )
    elif not inputs.marks_delistings and not table:
        report.note("Delistings", "there is no column or table for them")


def _remedy(inputs: Inputs, placed: int) -> str:
    roles = {
        *inputs.rows.staged.fields,
        *(inputs.delistings.staged.fields if inputs.delistings else ()),
    }
    if inputs.layout.holds_delistings and "delisting_flag" not in roles:
        return f"Download {inputs.layout.columns['delisting_flag'][0]}, and do not filter the rows."
    if not inputs.layout.holds_delistings and "delisting_return" not in roles:
        columns = "DLRET" if "delisting_code" in roles else "DLRET and DLSTCD"
        return f"Download {columns}, or pass --delistings (delistings=)."
    if placed:
        return "Set one with --missing-delisting (missing_delisting=), such as -30%."
    return "A filter on price or share type removes the rows that carry them, so use none."
