"""The market's variables, declared once, and the check of its structure.

Values are checked as a backtest reads them (`tcx.engine.scan`), since that takes a full pass.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from tcx.errors import MarketError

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


def check_market(market: xr.Dataset) -> None:
    """Raise a MarketError unless dims, labels and types follow the schema. Reads no panel."""
    if not isinstance(market, xr.Dataset):
        raise MarketError(
            f"A market is an xarray.Dataset, not a {type(market).__name__}. "
            "Open a store with tcx.open_market, or read a table with tcx.ingest."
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
    if "rf" in market.variables and (infinite := np.isinf(market.variables["rf"].values)).any():
        date = market.variables["date"].values[infinite.argmax()]
        raise MarketError(f"The market's rf is infinite on {day(date)}.")


def day(date: np.datetime64) -> str:
    """
    >>> day(np.datetime64("2020-03-02T00:00"))
    '2020-03-02'
    """
    return str(date.astype("datetime64[D]"))


def _check_variable(name: str, variable: xr.Variable, declared: MarketVariable) -> None:
    if set(variable.dims) != set(declared.dims):
        raise MarketError(
            f"The market's {name!r} has dims {variable.dims}, but must have {declared.dims}."
        )
    if variable.dtype.kind not in "fiu":
        raise MarketError(f"The market's {name!r} must hold numbers, not {variable.dtype}.")


def _check_dates(dates: np.ndarray) -> None:
    if dates.dtype.kind != "M":
        raise MarketError(
            f"The market's dates must be datetime64 without a time zone, not {dates.dtype}. "
            "Convert them with pandas.to_datetime, and drop a zone with tz_localize(None)."
        )
    if np.isnat(dates).any():
        raise MarketError(f"The market's date at position {np.isnat(dates).argmax()} is missing.")
    days = dates.astype("datetime64[D]")
    if days.min() < EARLIEST or days.max() > LATEST:
        raise MarketError(f"The market's dates must lie between {EARLIEST} and {LATEST}.")
    steps = np.diff(days.view(np.int64))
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
