"""Ingest never appends, so replacing a market with the latest month would lose all the rest."""

import glob
import os
import shlex
import tempfile
from pathlib import Path

import numpy as np

from tcx.errors import TcxError
from tcx.files.database import connect
from tcx.files.labels import NO_DAY, day_text
from tcx.files.staging import Binding, Staged, Workbench
from tcx.files.tables import Spelling
from tcx.ingestion.datasets import DatasetTable
from tcx.ingestion.inputs import bind_rows
from tcx.ingestion.options import Options
from tcx.ingestion.report import Report
from tcx.ingestion.sources import Sources
from tcx.market.store import open_market
from tcx.storage.locations import PathLike

# A refusal should come at once, so larger files are not read for their dates.
_MOST_BYTES = 200_000_000
_MUCH_SHORTER = 0.75


def caution(store: PathLike, sources: Sources, options: Options, spelling: Spelling) -> str:
    """What to add to a refusal that suggests --overwrite, if the new market is much shorter."""
    try:
        market = open_market(store)
        old = market["date"].values.astype("datetime64[D]").view(np.int64)
        there = f"The market there runs from {day_text(old[0])} to {day_text(old[-1])}"
        paths = _paths(sources.rows)
        if sum(Path(path).stat().st_size for path in paths) > _MOST_BYTES:
            return f" {there}. Ingest does not append, so the files must cover all that you need."
        new = _days(sources, options, spelling)
    except (TcxError, OSError):
        return ""
    if not len(new) or np.ptp(new) >= _MUCH_SHORTER * np.ptp(old):
        return ""
    earlier = str(market.attrs.get("source", "")).split(", ")
    if not all("." in name and " more files" not in name and ":" not in name for name in earlier):
        earlier = ["EARLIER_FILES"]
    files = shlex.join([*earlier, *paths]) if 0 < len(paths) <= 6 else "EARLIER_FILES NEW_FILES"
    return (
        f" But the new market would be much shorter. {there}, and the new data only from "
        f"{day_text(new[0])} to {day_text(new[-1])}. Ingest does not append, so the other dates "
        f"would be lost. To extend the market, pass all the files: tcx ingest {files} "
        f"-o {shlex.quote(os.fspath(store))} --overwrite"
    )


def _paths(source: object) -> list[str]:
    if isinstance(source, str | os.PathLike):
        path = str(Path(source).expanduser())
        return [path] if Path(path).exists() else sorted(glob.glob(path))  # noqa: PTH207
    parts = source.values() if type(source) is dict else source
    is_nested = isinstance(source, list | tuple) or type(source) is dict
    return [path for part in parts for path in _paths(part)] if is_nested else []  # type: ignore


def _days(sources: Sources, options: Options, spelling: Spelling) -> np.ndarray:
    with tempfile.TemporaryDirectory() as scratch, connect(Path(scratch)) as db:
        bench = Workbench(db, Path(scratch), spelling)
        tables, remaining = sources.open(bench, options, Report(quiet=True))
        if isinstance(tables[0], DatasetTable):
            return np.setdiff1d(tables[0].days(spelling.date_format), NO_DAY)
        dated = [
            Binding(b.table, {"date": b.positions["date"]}) for b in bind_rows(tables, remaining)[1]
        ]
        return np.setdiff1d(Staged(bench, dated, {}).days("date"), NO_DAY)
