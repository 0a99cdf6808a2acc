"""Any source of caps and returns to a cleaned market."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack

import pandas as pd
import xarray as xr

from tcx.errors import ConfigError, StoreError
from tcx.files.formats import Source
from tcx.files.staging import Workbench
from tcx.files.tables import Spelling
from tcx.ingestion import replacing, yields
from tcx.ingestion.building import build
from tcx.ingestion.eligibility import Codes, Filters
from tcx.ingestion.headers import WIDE_CALL
from tcx.ingestion.memory import memory_writer
from tcx.ingestion.options import Options, return_of, roles_of
from tcx.ingestion.report import Report
from tcx.ingestion.sources import AnySource, Sources
from tcx.market.store import market_writer, open_market
from tcx.storage.locations import PathLike


def ingest(
    source: AnySource,
    store: PathLike | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    percent: bool = False,
    names: Source | None = None,
    delistings: Source | None = None,
    rf: Source | None = None,
    rf_column: str | None = None,
    rf_unit: str | None = None,
    share_codes: Codes = None,
    exchanges: Codes = None,
    missing_delisting: float | str = 0.0,
    halts: int = 10,
    by: str = "stock",
    keep: str | Sequence[str] = (),
    half_spread: bool = False,
    liquidity: bool = False,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> xr.Dataset:
    """Clean CRSP downloads, or any table of caps and returns, into a market.

    Every kind of source passes through the same rules. `attrs["ingest_report"]` says what they did.

    >>> import pandas as pd
    >>> dates = pd.bdate_range("2024-01-02", periods=3)
    >>> caps = pd.DataFrame({"A": [100, None, 80], "B": [50, 50, 50]}, dates)
    >>> returns = pd.DataFrame({"A": [None, None, -0.2], "B": [None, 0, 0]}, dates)
    >>> ingest({"cap": caps, "ret": returns})["cap"].sel(stock="A").values  # A halt is bridged.
    array([100., 100.,  80.])

    Parameters
    ----------
    source : a long table (a path, a pattern, several paths or a DataFrame), a file for each stock,
        a dict from roles to wide tables (DataFrames or files), a Dataset, or a fetched folder.
    store : where the market is written. It appears only once it is whole. Without a store, the
        market is in memory.
    columns : column names by role, such as {"stock": "Code"}. The main roles are date, stock, cap
        (or price and shares) and ret (or adjusted_price).
    percent : whether the returns are in percent.
    names, delistings : CRSP's tables of share codes and of delisting returns.
    rf : risk-free rates: one-year yields in percent, or Kenneth French's RF.
    rf_column, rf_unit : their column in a file with several, and the period that they are for:
        "year", "month" or "day".
    share_codes : the codes to keep, or "all". By default 10, 11 and 12, if the data has codes.
    exchanges : names such as "NYSE", or CRSP's codes. By default all.
    missing_delisting : the return, such as -0.3 or "-30%", of a delisting that has none and is
        not known to be a merger or an exchange.
    halts : the most dates without a cap that are bridged when no return spans them.
    by : "company" merges the share classes of a PERMCO, or of the column in the role company.
    keep : further numeric columns to store as variables.
    half_spread : whether to derive `half_spread` from the closing bid and ask.
    liquidity : whether to store `price`, `traded_value`, `open`, `high`, `low` and `close`, as far
        as the source has them.
    date_format, decimal, encoding : settle what a file leaves ambiguous, as with "%d/%m/%Y", ","
        and "cp949".
    overwrite : whether to replace a market that tcx wrote at `store`.
    progress : whether to show progress bars. By default, in a terminal or a notebook.
    """
    if isinstance(store, pd.DataFrame | xr.DataArray):
        raise ConfigError(
            f"The second argument is the store. Give wide tables by role: {WIDE_CALL}."
        )
    if rf is None and (rf_column or rf_unit):
        raise ConfigError("--rf-column and --rf-unit describe the file of --rf (rf=). Give it too.")
    options = Options(
        columns=roles_of(columns),
        keep=[keep] if isinstance(keep, str) else list(dict.fromkeys(map(str, keep))),
        percent=percent,
        half_spread=bool(half_spread),
        liquidity=liquidity,
        by=by,
        filters=Filters.of(share_codes, exchanges),
        missing_delisting=return_of(missing_delisting),
        halts=halts,
    )
    spelling, sources = (
        Spelling(date_format, decimal, encoding),
        Sources.of(source, names, delistings),
    )

    def read_yields(bench: Workbench, report: Report) -> yields.Yields | None:
        if rf is None:
            return None
        return yields.read_yields(bench, rf, report, column=rf_column, unit=rf_unit)

    if store is None:
        with memory_writer() as memory:
            build(memory, sources, read_yields, options, spelling, progress)
        return memory.market()
    with ExitStack() as stack:
        try:
            writer = stack.enter_context(market_writer(store, overwrite=overwrite))
        except StoreError as error:
            if overwrite or "--overwrite" not in str(error):
                raise
            caution = replacing.caution(store, sources, options, spelling)
            raise StoreError(f"{error}{caution}") from None
        build(writer, sources, read_yields, options, spelling, progress)
    return open_market(store)
