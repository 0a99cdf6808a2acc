"""From sources to a written market, in the order of the data's path.

tables -> staged rows (DuckDB) -> observations -> histories by stock -> chunks -> store or memory
"""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from tcx.files.database import connect
from tcx.files.labels import as_dates
from tcx.files.staging import Workbench
from tcx.files.tables import Spelling
from tcx.ingestion.companies import Companies
from tcx.ingestion.datasets import DatasetTable
from tcx.ingestion.gathering import Gatherer, Writer
from tcx.ingestion.histories import Histories
from tcx.ingestion.inputs import Inputs, read_inputs
from tcx.ingestion.layouts import DESCRIPTIONS
from tcx.ingestion.observations import observe
from tcx.ingestion.options import Options
from tcx.ingestion.outcome import note_findings, note_outcome
from tcx.ingestion.report import Report
from tcx.ingestion.sources import Sources
from tcx.ingestion.spill import in_threads
from tcx.ingestion.yields import Yields

ReadYields: TypeAlias = Callable[[Workbench, Report], Yields | None]


def build(
    writer: Writer,
    sources: Sources,
    read_yields: ReadYields,
    options: Options,
    spelling: Spelling,
    progress: bool | None,
) -> None:
    report = Report()
    with connect(writer.scratch) as db:
        bench = Workbench(db, writer.scratch, spelling, progress)
        quotes = read_yields(bench, report)
        inputs = read_inputs(bench, sources, options, report)
        observed = observe(inputs, options, report)
        descriptions = _descriptions(inputs)
    days = observed.days
    rf = {"rf": quotes.on(days, report)} if quotes else {}

    histories = Histories(inputs, observed, options, report)
    labels, is_kept, groups = inputs.rows.stocks, observed.has_cap, sorted(observed.spill.groups)
    if options.by == "company":
        companies = Companies(inputs.rows, observed.group_size, report)
        in_threads(lambda at: companies.add(histories.cells(at)), groups, "Cleaning", progress)
        labels, is_kept, groups = (
            companies.labels,
            companies.has_cap,
            sorted(companies.spill.groups),
        )
        gatherer = Gatherer(writer, len(days), is_kept)
        in_threads(lambda at: gatherer.add([companies.merged(at)]), groups, "Merging", progress)
        descriptions = {role: texts[companies.leaders] for role, texts in descriptions.items()}
    else:
        gatherer = Gatherer(writer, len(days), is_kept)
        in_threads(lambda at: gatherer.add(histories.cells(at)), groups, "Cleaning", progress)

    skeleton = _skeleton(inputs, days, labels[is_kept], options, observed.variables)
    skeleton = skeleton.assign_coords(
        {role: ("stock", each[is_kept]) for role, each in descriptions.items()}
    )
    skeleton = skeleton.assign(observed.market_returns.on(days, report))
    skeleton = skeleton.assign_coords(rf).assign_attrs(histories.share_updates.attributes())
    writer.start(skeleton, list(observed.variables.values()), progress)
    gatherer.write(observed.variables, progress)
    note_outcome(report, inputs, observed, options, is_kept)
    note_findings(report, writer.market().assign_attrs(ingest_report=report.text()), progress)
    writer.attrs["ingest_report"] = report.text()


def _descriptions(inputs: Inputs) -> dict[str, np.ndarray]:
    """A column among the rows wins over the same in the names table."""
    found = {}
    for role in DESCRIPTIONS:
        tables = (table for table in (inputs.rows, inputs.names) if table)
        if table := next((each for each in tables if role in each.staged.fields), None):
            found[role] = table.latest(role)
    return found


def _skeleton(
    inputs: Inputs, days: np.ndarray, labels: pd.Index, options: Options, made: Mapping[str, str]
) -> xr.Dataset:
    """The labels, and whatever a Dataset had that the rules do not touch."""
    staged = inputs.rows.staged
    table, skeleton = staged.bindings[0].table, xr.Dataset()
    if isinstance(table, DatasetTable):
        roles = staged.bindings[0].positions
        # These two only inform the rules, so they stay as they are.
        used = [
            at for role, at in roles.items() if role not in ("company", "price") or role in made
        ]
        stocks = labels if options.by == "stock" else None
        skeleton = table.remainder(used, days, stocks, staged.bench.spelling.date_format)
        skeleton = skeleton.drop_vars(list(made.values()), errors="ignore")
    origin = {"source": staged.sources, "synthetic": 0, "crsp": int(inputs.layout.is_crsp)}
    merged = {"by": "company"} if options.by == "company" else {}
    skeleton.attrs = origin | skeleton.attrs | merged
    stock = labels.to_numpy(dtype=np.int64 if labels.dtype.kind == "i" else object)
    return skeleton.assign_coords(date=as_dates(days), stock=stock)
