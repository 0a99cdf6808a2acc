"""The market's variables, declared once, and the check of its structure.

Values are checked as a backtest reads them (`tcx.engine.scan`), since that takes a full pass.
"""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from tcx.errors import MarketError
from tcx.market.periods import as_days

DIMS = ("date", "stock")
# What datetime64[ns] can hold, in whole years.
EARLIEST, LATEST = np.datetime64("1678-01-01"), np.datetime64("2261-12-31")


@dataclass(frozen=True)
class MarketVariable:
    dims: tuple[str, ...]
    description: str
    required: bool = False
    lowest: float = -np.inf


VARIABLES = {
    "cap": MarketVariable(DIMS, "capitalisation at the close", required=True, lowest=0),
    "ret": MarketVariable(DIMS, "total return since the previous value", required=True, lowest=-1),
    "retx": MarketVariable(DIMS, "return without dividends", lowest=-1),
    "rf": MarketVariable(("date",), "yearly risk-free rate, as a fraction"),
}


# Only to fill in the advice of an error. Ingest never guesses a column.
_USUAL_NAMES = {
    "date": r".*date|day|month|time",
    "stock": r"ticker|symbol|code|isin|cusip|gvkey|id",
    "cap": r"(market|mkt|mar|m)[ _]?(cap|value)|mv|me",
    "ret": r"(total[ _]?)?returns?",
}


def check_market(market: xr.Dataset) -> None:
    """Raise a MarketError unless dims, labels and types follow the schema. Reads no panel."""
    if not isinstance(market, xr.Dataset):
        raise MarketError(
            f"A market is an xarray.Dataset, not a {type(market).__name__}. {_way_in(market)}"
        )
    for name, declared in VARIABLES.items():
        if name in market.variables:
            _check_variable(name, market.variables[name], declared)
        elif declared.required:
            found = ", ".join(map(str, market.data_vars)) or "nothing"
            raise MarketError(
                f"The market has no variable {name!r} ({declared.description}). It has: {found}."
            )
    for dim in DIMS:
        if dim not in market.variables:
            raise MarketError(f"The market's dimension {dim!r} has no coordinate of labels.")
        if market.sizes[dim] == 0:
            raise MarketError(f"The market is empty: it has no {dim}s.")
    _check_dates(market.variables["date"].values)
    _check_stocks(market.variables["stock"].to_index())
    if "rf" in market.variables and market.variables["rf"].ndim == 1:
        yields_of(market)


def yields_of(market: xr.Dataset) -> np.ndarray | None:
    """The market's `rf` along date, or None if it has none.

    `market.where(mask)` spreads `rf` over the stocks. Folding it back reads the whole mask, so
    call this once.
    """
    if "rf" not in market.variables:
        return None
    rf, dates = market.variables["rf"].to_base_variable(), market.variables["date"].values
    if "stock" in rf.dims:
        # Skipping NaN instead would warn of each date on which every stock is masked.
        lowest = rf.fillna(np.inf).min("stock", skipna=False)
        highest = rf.fillna(-np.inf).max("stock", skipna=False)
        low, high = xr.Variable.concat([lowest, highest], "bound").values
        if (low < high).any():
            raise MarketError(
                f"The market's rf differs between stocks on {day(dates[(low < high).argmax()])}. "
                "It must be one rate for each date."
            )
        rates = np.where(low == high, low, np.nan).astype(float)
    else:
        rates = rf.values.astype(float)
    if np.isinf(rates).any():
        raise MarketError(f"The market's rf is infinite on {day(dates[np.isinf(rates).argmax()])}.")
    return rates


def day(date: np.datetime64) -> str:
    """
    >>> day(np.datetime64("2020-03-02T00:00"))
    '2020-03-02'
    """
    return str(date.astype("datetime64[D]"))


def _way_in(given: object) -> str:
    """The line that makes a market of what was given instead of one."""
    wide = 'market = tcx.ingest({"cap": caps, "ret": returns})'
    if isinstance(given, str | os.PathLike):
        is_store = "://" in str(given) or Path(given).is_dir() or str(given).endswith(".zarr")
        call = "open_market" if is_store else "ingest"
        return f"Make one with: market = tcx.{call}({str(given)!r})"
    if isinstance(given, Mapping):
        return "Make one of wide tables with: market = tcx.ingest(tables)"
    if not isinstance(given, pd.DataFrame):
        return "Open a store with tcx.open_market, or read a table with tcx.ingest."
    labels = [*given.index.names, *given.columns]
    names = {str(label).strip().lower() for label in labels}
    if "permno" in names or names >= {"date", "stock", "cap", "ret"}:
        return "Make one with: market = tcx.ingest(frame)"
    dated = (pd.DatetimeIndex, pd.PeriodIndex)
    has_labels = any(kind.kind == "O" for kind in given.dtypes) or not given.index.is_unique
    if isinstance(given.columns, dated) or (isinstance(given.index, dated) and not has_labels):
        return f"Make one of two such tables with: {wide}"
    roles = ", ".join(
        f'"{role}": "{_column_for(role, labels)}"' for role in _USUAL_NAMES if role not in names
    )
    return f"Make one with: market = tcx.ingest(frame, columns={{{roles}}})"


def _column_for(role: str, labels: list[object]) -> str:
    """The only column that is named as `role` usually is, or a blank to fill in."""
    found = [str(x) for x in labels if re.fullmatch(_USUAL_NAMES[role], str(x), re.IGNORECASE)]
    return found[0] if len(found) == 1 else "COLUMN"


def _check_variable(name: str, variable: xr.Variable, declared: MarketVariable) -> None:
    is_spread = name == "rf" and set(variable.dims) == set(DIMS)
    if set(variable.dims) != set(declared.dims) and not is_spread:
        raise MarketError(
            f"The market's {name!r} has dims {variable.dims}, but must have {declared.dims}."
        )
    if variable.dtype.kind not in "fiub":
        raise MarketError(f"The market's {name!r} must hold numbers, not {variable.dtype}.")


def _check_dates(dates: np.ndarray) -> None:
    if dates.dtype.kind != "M":
        raise MarketError(
            f"The market's dates must be datetime64 without a time zone, not {dates.dtype}. "
            "Convert them with pandas.to_datetime, and drop a zone with tz_localize(None)."
        )
    if np.isnat(dates).any():
        raise MarketError(f"The market's date at position {np.isnat(dates).argmax()} is missing.")
    days = as_days(dates).view(np.int64)
    if days.min() < EARLIEST.view(np.int64) or days.max() > LATEST.view(np.int64):
        raise MarketError(f"The market's dates must lie between {EARLIEST} and {LATEST}.")
    steps = np.diff(days)
    if (steps <= 0).any():
        at = int((steps <= 0).argmax())
        if steps[at] == 0:
            raise MarketError(f"The market's date {day(dates[at])} is repeated.")
        raise MarketError(
            f"The market's dates are not sorted: {day(dates[at + 1])} follows {day(dates[at])}. "
            'Use market.sortby("date").'
        )


def _check_stocks(stocks: pd.Index) -> None:
    if stocks.hasnans or stocks.inferred_type not in ("integer", "string", "categorical"):
        raise MarketError(
            "The market's stock labels must be all integers or all text, with none missing. "
            f"They are {stocks.inferred_type}."
        )
    if not stocks.is_unique:
        raise MarketError(f"The market's stock {stocks[stocks.duplicated()][0]} is repeated.")
