"""Every kind of source as long tables, so that one set of rules serves them all."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from tcx.errors import InputError
from tcx.files.formats import Source, open_tables
from tcx.files.staging import Workbench
from tcx.files.tables import Table
from tcx.ingestion import headers, layouts
from tcx.ingestion.datasets import DatasetTable
from tcx.ingestion.folders import fetched_files
from tcx.ingestion.options import Options
from tcx.ingestion.report import Report
from tcx.ingestion.wide import join_wide

AnySource: TypeAlias = Source | xr.Dataset | Mapping[str, Any]
_KINDS = (str, os.PathLike, Sequence, Mapping, pd.DataFrame, pd.Series)


@dataclass(frozen=True)
class Sources:
    """The rows of stocks and dates, and the tables that go with them."""

    rows: AnySource
    names: Source | None = None
    delistings: Source | None = None
    market_returns: Source | None = None

    @classmethod
    def of(cls, rows: AnySource, names: Source | None, delistings: Source | None) -> "Sources":
        """A fetched folder stands for its files."""
        rows = list(rows) if isinstance(rows, Iterator) else rows
        if not isinstance(rows, _KINDS):
            raise InputError(
                "Expected a path, several paths, a DataFrame, a dict of wide tables or a Dataset, "
                f"not {type(rows).__name__}."
            )
        only = rows[0] if isinstance(rows, list | tuple) and len(rows) == 1 else rows
        if not isinstance(only, str | os.PathLike) or not (fetched := fetched_files(only)):
            return cls(rows, names, delistings)
        return cls(
            fetched.years,
            fetched.names if names is None else names,
            fetched.delistings if delistings is None else delistings,
            fetched.market_returns,
        )

    def open(
        self, bench: Workbench, options: Options, report: Report
    ) -> tuple[Sequence[Table], Options]:
        """The tables of rows, and the options that are still to be applied to them."""
        if isinstance(self.rows, xr.Dataset):
            table = DatasetTable(self.rows, options.columns)
            others = {r: name for r, name in options.columns.items() if r not in ("date", "stock")}
            return [table], replace(options, columns=others)
        if isinstance(self.rows, Mapping):
            joined = join_wide(
                {str(role): table for role, table in self.rows.items()}, bench, options, report
            )
            roles = {str(role): str(role) for role in joined if role in layouts.USER_ROLES}
            table = DatasetTable(joined, {}, joined.attrs["source"], "wide tables")
            return [table], replace(options, columns=roles, percent=False)
        known = (*layouts.LAYOUTS, layouts.TIDY)
        search = headers.search_for(known, (*options.columns.values(), *options.keep))
        return open_tables(self.rows, search, bench.spelling.encoding, bench.scratch), options
