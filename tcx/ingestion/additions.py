"""Which of a table's columns become variables of a market, and under what names."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from tcx.errors import ConfigError, InputError
from tcx.ingestion.values import Values
from tcx.market.schema import DIMS

# Carried forward from date to date, these would be wrong.
RESERVED = ("cap", "ret", "retx", "rf", *DIMS)
_LIKELY = {
    "date": re.compile(r"date|^yyyy|^(f|fiscal.?)?(year|month|day|time|period)$|dt$", re.I),
    "stock": re.compile(
        r"ticker|^tic$|symbol|gvkey|cusip|isin$|sedol|permno|permco|^(code|company|firm|id)$", re.I
    ),
}


def requested(columns: Any, keep: Any) -> tuple[dict[str, str], dict[str, str]]:
    """The headings of date and stock, and those of the variables by name."""
    named = dict(columns) if isinstance(columns, Mapping) else {h: h for h in _listed(columns)}
    roles = {key.lower(): named.pop(key) for key in list(named) if str(key).lower() in DIMS}
    return roles, named | {heading: heading for heading in _listed(keep)}


def _listed(headings: Any) -> list[str]:
    return [] if headings is None else [headings] if isinstance(headings, str) else list(headings)


def check_keys(table: Values, *, timed: bool) -> None:
    """Overlooked dates would look ahead, and overlooked stocks would all get one value."""
    for role, found in (("date", table.dates), ("stock", table.positions)):
        likely = [h for h in (*table.columns, *table.skipped) if _LIKELY[role].search(h)]
        if found is None and (likely or (timed and role == "date")):
            other = f" For values that hold for every {role}, choose them with --keep."
            raise InputError(
                f"{table.source} has no column named {role}. Say which holds the {role}s with "
                f"--column {role}={likely[0] if likely else 'HEADING'} (in Python, columns=)."
                + (other if likely else "")
            )


def named_columns(
    table: Values, wanted: Mapping[str, str], name: str | None
) -> dict[str, np.ndarray]:
    if table.is_wide and (name is None or wanted):
        raise InputError(
            f"{table.source} is a wide table, so it holds one variable and has no columns to "
            "choose from. Name it with --name NAME (in Python, name=NAME)."
        )
    # A table made from the market itself has its returns beside what is new.
    new = {heading: values for heading, values in table.columns.items() if heading not in RESERVED}
    named = {n: table.columns[heading] for n, heading in wanted.items()} or new or table.columns
    if name is None:
        return named
    if len(named) > 1:
        raise ConfigError(
            f"One name cannot serve the columns {', '.join(named)}. Choose one with --keep, or "
            "name each with --column NAME=HEADING."
        )
    return dict.fromkeys([name], *named.values())


def check_name(name: str, market: xr.Dataset, overwrite: bool) -> None:
    choose = (
        "the columns to add with --keep HEADING, or rename one with --column NAME=HEADING (in "
        "Python, keep= and columns=)."
    )
    if name in RESERVED:
        owner = "tcx add-yields" if name == "rf" else "tcx ingest"
        raise InputError(f"A market's {name} comes from {owner}, and is not added. Choose {choose}")
    if name in market.variables and not overwrite:
        raise InputError(
            f"The market already has {name!r}. Replace it with --overwrite (in Python, "
            f"overwrite=True). Or choose {choose}"
        )
