"""The variables and attributes of results, declared once."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from tcx.configs.config import Config
from tcx.errors import ConfigError, ResultsError, unknown_name
from tcx.market.periods import finest_frequency
from tcx.market.schema import yields_of
from tcx.storage.locations import stamp

DIMS = ("config", "date")
# Amounts are on the scale on which wealth starts at 1000. CF's units know no currency.
CURRENCY = "1"
_CURRENCY_OF_FORMAT_1 = "currency units"
DATE_ATTRS = {"long_name": "date"}
# Where data came from, which every variable repeats so that it still says so alone.
ORIGIN = ("source", "synthetic")
# The attribute of `date` that marks returns by period, and gives their frequency.
RETURNS = "returns"
# Coordinates along date of results with a monthly or yearly record.
PERIOD_START, PERIOD_END, QUOTES = "period_start", "period_end", "rf_quotes"
# What the names of their coordinates along config begin with, which keep statistics of every date.
KEPT = "run_"


@dataclass(frozen=True)
class Quantity:
    long_name: str
    units: str = "1"

    @property
    def attrs(self) -> dict[str, str]:
        return {"long_name": self.long_name, "units": self.units}


DAILY = {
    "wealth": Quantity("wealth", CURRENCY),
    "cost": Quantity("transaction costs paid", CURRENCY),
    "dividends": Quantity("dividends received", CURRENCY),
    "turnover": Quantity("turnover, (bought + sold) / (2 x wealth)"),
    "index_wealth": Quantity("wealth of the index strategy", CURRENCY),
    "cap_index": Quantity("capitalisation index", CURRENCY),
    "relative_cost": Quantity("cost / the baseline's holdings before the trade"),
    "effective_alpha": Quantity("alpha in force"),
}
# Amounts that add up over dates.
FLOWS = ("cost", "dividends", "turnover")
GROSS = "gross_wealth"
SERIES = {
    **DAILY,
    GROSS: Quantity("wealth compounded from the daily returns before costs", CURRENCY),
}
FOR_SMOOTHING = ("relative_cost", "effective_alpha")
BY_STOCK = {
    "holdings": Quantity("value held at the close", CURRENCY),
    "trades": Quantity("value bought, negative when sold", CURRENCY),
}
RF = Quantity("yearly risk-free rate")

CONVENTIONS = (
    "Backtest after Ruf and Xie (arXiv:1904.08925). Wealth starts at 1000, at the targets and "
    "free of cost. Trades are at the close and land on the targets after proportional costs. "
    "Dividends wait as cash until the next trading day. Rates and returns are fractions. Yearly "
    "statistics use whole calendar years, and the Sharpe ratio uses 0 where there is no rf."
)


def chosen_variables(
    variables: Iterable[str] | str | None, configs: Collection[Config]
) -> list[str]:
    if variables is None:
        smooths = any(config.alpha is not None for config in configs)
        return [name for name in DAILY if smooths or name not in FOR_SMOOTHING]
    names = list(dict.fromkeys([variables] if isinstance(variables, str) else variables))
    for name in names:
        if name not in DAILY:
            raise ConfigError(unknown_name("daily result", name, DAILY))
    if not names:
        raise ConfigError(f"variables is empty. Choose from: {', '.join(DAILY)}.")
    return names


def assemble(
    market: xr.Dataset, configs: xr.Coordinates, daily: Mapping[str, np.ndarray]
) -> xr.Dataset:
    """Results with their labels, yields and provenance."""
    # Nanoseconds are what every reader decodes dates to.
    days = market.variables["date"].values.astype("datetime64[ns]")
    dates = xr.indexes.PandasIndex(days, "date")
    rf, attrs = yields_of(market), provenance(market.attrs)
    origin = {name: attrs[name] for name in ORIGIN}
    variables = {n: xr.Variable(DIMS, x, DAILY[n].attrs | origin) for n, x in daily.items()}
    variables |= {**configs.variables, **dates.create_variables()}  # type: ignore[dict-item]
    variables["date"].attrs = DATE_ATTRS
    if rf is not None:
        # As a coordinate, it is not scaled, masked or dropped along with the results.
        variables["rf"] = xr.Variable("date", rf, RF.attrs)
    # Nothing needs aligning, and Dataset's constructor would take a tenth of a short sweep.
    everything = xr.Coordinates(variables, {**configs.xindexes, "date": dates}).to_dataset()
    results = everything.reset_coords(list(daily))
    results.attrs = {**attrs, "frequency": finest_frequency(days), "has_rf": int(rf is not None)}
    return results


def with_origin(dataset: xr.Dataset) -> xr.Dataset:
    """Repeat the Dataset's source and synthetic mark on each of its variables."""
    origin = {name: dataset.attrs[name] for name in ORIGIN if name in dataset.attrs}
    marked = dataset.copy()
    for name in marked.data_vars:
        marked.variables[name].attrs = cf_attrs(marked.variables[name].attrs) | origin
    return marked


def cf_attrs(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """A variable's attributes, with units that CF accepts."""
    is_old = attrs.get("units") == _CURRENCY_OF_FORMAT_1
    return {**attrs, "units": CURRENCY} if is_old else dict(attrs)


def kept_in(results: xr.Dataset) -> list[str]:
    return [str(name) for name in results.coords if str(name).startswith(KEPT)]


def are_returns(dataset: xr.Dataset) -> bool:
    """Their `cost` and `turnover` must not be taken for those of results."""
    is_marked = "date" in dataset.variables and RETURNS in dataset.variables["date"].attrs
    return (is_marked or "net" in dataset) and "wealth" not in dataset


def provenance(market_attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {
        "source": without_locations(str(market_attrs.get("source", "the user's own market"))),
        "synthetic": int(market_attrs.get("synthetic", 0) in (1, "1", "true", "True", "yes")),
        "conventions_used": CONVENTIONS,
        **stamp("results"),
    }


_URL = re.compile(r"\b[a-zA-Z][\w+.-]*://\S+")
_FOLDERS = re.compile(
    r"(?<![^\s\"'(=,;])(?:[A-Za-z]:|~\w*|\.{1,2})?[\\/]+(?=\S)(?:[^\\/\n,;]*[\\/])*"
)


def without_locations(text: str) -> str:
    """Cut paths and URLs down to their last name, which drops any credentials with them.

    >>> without_locations("/home/a b/crsp.csv, s3://key:secret@bucket/m.zarr?token=1, N/A")
    'crsp.csv, m.zarr, N/A'
    """

    def last_name(url: re.Match[str]) -> str:
        address = url[0].rstrip(",;")
        name = re.split(r"[/@]", re.split(r"[?#]", address.rpartition("@")[2])[0].rstrip("/"))[-1]
        return name + url[0][len(address) :]

    return _FOLDERS.sub("", _URL.sub(last_name, text))


def require(results: Any, names: Sequence[str], purpose: str) -> None:
    """Check that `results` has these variables along date."""
    if not isinstance(results, xr.Dataset):
        raise ResultsError(f"{purpose} needs a Dataset of results, not a {type(results).__name__}.")
    for name in names:
        if name not in results.variables or "date" not in results.variables[name].dims:
            raise ResultsError(
                f"{purpose} needs {name} along date, but the results have: "
                f"{', '.join(map(str, results.data_vars)) or 'nothing'}."
            )
