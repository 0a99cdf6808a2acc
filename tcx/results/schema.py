"""The variables and attributes of results, declared once."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from tcx.configs.config import Config
from tcx.engine.calendars import finest_frequency
from tcx.errors import ConfigError, ResultsError, unknown_name
from tcx.storage.locations import stamp

DIMS = ("config", "date")
# Wealth starts at 1000 in whatever currency the market has.
CURRENCY = "currency units"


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
    variables = {name: xr.Variable(DIMS, x, DAILY[name].attrs) for name, x in daily.items()}
    variables |= {**configs.variables, **dates.create_variables()}  # type: ignore[dict-item]
    variables["date"].attrs["long_name"] = "date"
    if "rf" in market.variables:
        # As a coordinate, it is not scaled, masked or dropped along with the results.
        variables["rf"] = xr.Variable("date", market.variables["rf"].values.astype(float), RF.attrs)
    # Nothing needs aligning, and Dataset's constructor would take a tenth of a short sweep.
    everything = xr.Coordinates(variables, {**configs.xindexes, "date": dates}).to_dataset()
    results = everything.reset_coords(list(daily))
    results.attrs = {**provenance(market.attrs), "frequency": finest_frequency(days)}
    return results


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
