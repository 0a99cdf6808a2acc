"""Datastream repeats a dead stock's last values for ever, which would keep it in the market."""

from collections.abc import Mapping, Sequence

import numpy as np

from tcx.files.sheet_text import Sheet
from tcx.ingestion.labelling import names_its_variable
from tcx.ingestion.report import Report
from tcx.progress import counted

_LABELS = {"name", "isin", "dscd", "type", "mnem"}
# A living stock may close unchanged for a day, but hardly for a month.
_MONTH, _TWO_MONTHS = 20, 58


def end_dead_stocks(
    values: Mapping[str, np.ndarray],
    days: np.ndarray,
    sheets: Sequence[Sheet],
    halts: int,
    report: Report,
) -> None:
    """Empty each stock's cells after the date on which its size and its price last change.

    Tables that show no sign of Datastream must stand still for longer than a halt.
    """
    if failed := sum(sheet.failed for sheet in sheets):
        report.note("Dropped", f"codes that Datastream answered with $$ER: {failed:,}")
    is_certain = bool(failed) or any(map(names_its_variable, sheets))
    if len(days) < 2 or not (is_certain or "adjusted_price" in values):
        return
    changes = np.zeros(next(iter(values.values()))[1:].shape, dtype=bool)
    for role in values.keys() & {"cap", "price", "adjusted_price"}:
        changes |= (values[role][1:] != values[role][:-1]) & ~np.isnan(values[role][1:])
    if "ret" in values:
        changes |= np.abs(values["ret"][1:]) > 0
    has_changed = changes.any(axis=0)
    last = np.where(has_changed, len(changes) - changes[::-1].argmax(axis=0), 0)
    has_size = ~np.isnan(values["cap" if "cap" in values else "price"])
    end = len(days) - 1 - has_size[::-1].argmax(axis=0)
    # Holidays are repeated too, so only dates on which some stock moves can tell.
    sessions = np.append(0, changes.any(axis=1).cumsum())
    repeats, span = sessions[end] - sessions[last], days[end] - days[last]
    is_padded = has_size.any(axis=0) & (sessions[end] == sessions[-1])
    if is_certain or any(_LABELS & sheet.labels.keys() for sheet in sheets):
        is_dead = is_padded & ((repeats > 1) | ((repeats > 0) & (span >= _MONTH)))
        if is_dead.any():
            report.note("Dropped", f"the repeated last values of dead stocks: {is_dead.sum():,}")
    else:
        is_long = (repeats > max(halts, 1)) | ((repeats > 1) & (span >= _TWO_MONTHS))
        is_dead = is_padded & has_changed & is_long
        if is_dead.any():
            report.warn(
                f"The cap and price of {counted(is_dead.sum(), 'stock')} stop changing for good, "
                "as when Datastream repeats a dead stock's last values. Each ends at its last "
                "change. To keep them, give a table for ret, or a long table."
            )
    # One that never changes died before the first date.
    after = np.arange(len(days))[:, None] > np.where(has_changed, last, -1)
    for array in values.values():
        array[after & is_dead] = np.nan
