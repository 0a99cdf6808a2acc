"""Yields added to a market store that exists."""

import re
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from tcx.errors import StoreError
from tcx.files.database import connect
from tcx.files.formats import Source
from tcx.files.staging import Workbench
from tcx.files.tables import Spelling
from tcx.ingestion import yields
from tcx.ingestion.report import Report
from tcx.market.store import add_to_store, open_market
from tcx.storage.locations import PathLike


def add_yields(
    store: PathLike,
    source: Source,
    *,
    rf_column: str | None = None,
    rf_unit: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Add risk-free rates to a market store as `rf`, and open it.

    `source` and the options are those of `rf` in `ingest`. An `rf` that the store already has is
    replaced only with `overwrite`.
    """
    market, report = open_market(store), Report()
    if "rf" in market and not overwrite:
        raise StoreError(
            "The market has yields. Pass --overwrite (overwrite=True) to replace them."
        )
    with tempfile.TemporaryDirectory() as scratch, connect(Path(scratch)) as db:
        bench = Workbench(db, Path(scratch), Spelling(date_format, decimal, encoding))
        quotes = yields.read_yields(bench, source, report, column=rf_column, unit=rf_unit)
    rates = quotes.on(market["date"].values.astype("datetime64[D]").view(np.int64), report)
    earlier = re.sub(
        rf"(?m)^{yields.LABEL} .*(\n .*)*\n?", "", market.attrs.get("ingest_report", "")
    )
    text = f"{earlier.rstrip()}\n{report.text()}".lstrip()
    return add_to_store(store, {"rf": rates}, overwrite=overwrite, attrs={"ingest_report": text})
