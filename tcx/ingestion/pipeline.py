"""Users' files to a market store.

tables -> staged rows (DuckDB) -> observations -> histories by stock -> tiles -> Zarr
"""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from tcx.errors import ConfigError
from tcx.files.database import connect
from tcx.files.formats import Source
from tcx.files.labels import as_dates, day_text
from tcx.files.staging import Workbench
from tcx.files.tables import Spelling
from tcx.ingestion import layouts, yields
from tcx.ingestion.eligibility import Codes, Eligibility, Filters
from tcx.ingestion.histories import Histories
from tcx.ingestion.inputs import Inputs, Selection, read_inputs
from tcx.ingestion.observations import Observations, observe
from tcx.ingestion.plausibility import Plausibility
from tcx.ingestion.report import Report
from tcx.ingestion.spill import in_threads
from tcx.ingestion.tiles import Tiles
from tcx.market.store import MarketWriter, market_writer, open_market
from tcx.progress import counted
from tcx.storage.locations import PathLike


def ingest(
    source: Source,
    store: PathLike,
    *,
    columns: Mapping[str, str] | None = None,
    percent: bool = False,
    names: Source | None = None,
    delistings: Source | None = None,
    rf: Source | None = None,
    share_codes: Codes = None,
    exchanges: Codes = None,
    missing_delisting: float | str = 0.0,
    keep: str | Sequence[str] = (),
    half_spread: bool = False,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> xr.Dataset:
    """Read CRSP downloads or any long table into a market store, and open it.

    The layout is recognised from the header. `attrs["ingest_report"]` says what was done.

    Parameters
    ----------
    source : a path, several paths, or a long DataFrame.
    store : where the market is written. It appears only once it is whole.
    columns : column names by role, such as {"stock": "Code"}. The roles are date, stock, cap (or
        price and shares), ret (or adjusted_price), retx, ticker, name, bid and ask.
    percent : whether the returns are in percent.
    names, delistings : CRSP's tables of share codes and of delisting returns.
    rf : one-year Treasury yields, in percent.
    share_codes : the codes to keep, or "all". By default 10, 11 and 12, if the data has codes.
    exchanges : names such as "NYSE", or CRSP's codes. By default all.
    missing_delisting : the return, such as -0.3 or "-30%", of a delisting that has none and is
        not known to be a merger or an exchange.
    keep : further numeric columns to store as variables.
    half_spread : whether to derive `half_spread` from the closing bid and ask.
    date_format, decimal, encoding : settle what a file leaves ambiguous, as with "%d/%m/%Y", ","
        and "cp949".
    overwrite : whether to replace a market that tcx wrote at `store`.
    progress : whether to show progress bars. By default, in a terminal or a notebook.
    """
    filters, missing = Filters.of(share_codes, exchanges), _return_of(missing_delisting)
    kept = [keep] if isinstance(keep, str) else list(dict.fromkeys(map(str, keep)))
    roles = layouts.check_roles(columns)
    selection = Selection(roles, kept, half_spread, percent, filters.unused_roles())
    variables = {"cap": "cap", "ret": "ret", **selection.variables()}
    spelling, report = Spelling(date_format, decimal, encoding), Report()

    with market_writer(store, overwrite=overwrite) as writer:
        with connect(writer.scratch) as db:
            bench = Workbench(db, writer.scratch, spelling, progress)
            quotes = None if rf is None else yields.read_yields(bench, rf, report)
            inputs = read_inputs(bench, source, names, delistings, selection, missing, report)
            eligibility = Eligibility(filters, inputs.rows, inputs.names, report)
            observed = observe(inputs, eligibility, report)
            skeleton = _skeleton(inputs, observed)
        if quotes:
            skeleton["rf"] = quotes.on(observed.days, report)
        if "retx" in inputs.rows.staged.fields:
            variables["retx"] = "retx"
        histories = Histories(
            inputs, observed, missing, Plausibility(observed.days, report), report
        )
        _write(writer, histories, skeleton, variables, progress)
        _note_outcome(report, observed, missing)
        histories.plausibility.warn(
            crsp=inputs.layout.is_crsp, has_delistings=inputs.knows_delistings
        )
        writer.attrs["ingest_report"] = report.text()
    return open_market(store)


def _return_of(given: float | str) -> float:
    text = str(given).strip()
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = np.nan
    if not -1 <= value <= 0:
        raise ConfigError(
            f"missing_delisting must be a return from -1 to 0, as in -0.3 or -30%, not {given!r}."
        )
    return value


def _skeleton(inputs: Inputs, observed: Observations) -> xr.Dataset:
    stocks = inputs.rows.stocks[observed.has_cap]
    labels = stocks.to_numpy(dtype=np.int64 if stocks.dtype.kind == "i" else object)
    skeleton = xr.Dataset(
        coords={"date": as_dates(observed.days), "stock": labels},
        attrs={
            "source": inputs.rows.staged.sources,
            "synthetic": 0,
            "crsp": int(inputs.layout.is_crsp),
        },
    )
    for role in layouts.DESCRIPTIONS:
        for table in (inputs.names, inputs.rows):
            if table and role in table.staged.fields:
                skeleton[role] = ("stock", table.latest(role)[observed.has_cap])
    return skeleton


def _write(
    writer: MarketWriter,
    histories: Histories,
    skeleton: xr.Dataset,
    variables: Mapping[str, str],
    progress: bool | None,
) -> None:
    observed = histories.observed
    tiles = Tiles(writer, len(observed.days), observed.has_cap)

    def finish(group: int) -> None:
        for cells in histories.cells(group):
            tiles.add(cells)

    in_threads(finish, sorted(observed.spill.groups), "Cleaning", progress)
    writer.start(skeleton, list(variables.values()))
    tiles.write(variables, progress)


def _note_outcome(report: Report, observed: Observations, missing: float) -> None:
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
    report.note_counts(missing_delisting=f"{100 * missing:g}%")
