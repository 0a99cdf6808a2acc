"""Yields added to a market that exists."""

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
from tcx.market.schema import check_market
from tcx.market.store import add_to_store, open_market
from tcx.storage.locations import PathLike


def add_yields(
    store: PathLike | xr.Dataset,
    source: Source,
    *,
    rf_column: str | None = None,
    rf_unit: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Add risk-free rates to a market as `rf`, and return the market.

    A store is changed, and a Dataset is left as it is. `source` and the options are those of `rf`
    in `ingest`. An `rf` that the market already has is replaced only with `overwrite`.
    """
    market, report = store if isinstance(store, xr.Dataset) else open_market(store), Report()
    check_market(market)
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
    if isinstance(store, xr.Dataset):
        extended = market.drop_vars("rf", errors="ignore").assign_coords(rf=rates)
        # Only ingest starts a report, which `check` takes as a sign that its rules were applied.
        return extended.assign_attrs(ingest_report=text) if earlier else extended
    return add_to_store(store, {"rf": rates}, overwrite=overwrite, attrs={"ingest_report": text})
