"""What a study's tables and figures are made from."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import xarray as xr

from tcx.configs.index import DIM
from tcx.plot.names import axes_of
from tcx.results.summaries import summary
from tcx.studies.experiments import PLUS_COSTS, Portfolio, Portfolios
from tcx.sweeps.backtests import list_changes


@dataclass(frozen=True)
class Sources:
    market: xr.Dataset
    results: xr.Dataset
    _changes: dict[Portfolio, np.ndarray] = field(default_factory=dict)

    @cached_property
    def summaries(self) -> xr.Dataset:
        return summary(self.results)

    @cached_property
    def _axes(self) -> dict[str, np.ndarray]:
        return {str(name): values.to_numpy() for name, values in axes_of(self.results).items()}

    def row(self, portfolio: Portfolio) -> int:
        """Its place along `config`. Hundreds of calls to `sel` would take a second."""
        agrees = [self._axes[name] == value for name, value in portfolio.axes.items()]
        return np.flatnonzero(np.all(agrees, axis=0)).item()

    def rows(self, portfolios: Portfolios) -> dict[str, list[int]]:
        """An indexer for the results, or for anything else along their `config`."""
        return {DIM: [*map(self.row, portfolios)]}

    def of(self, portfolios: Portfolios) -> xr.Dataset:
        return self.results.isel(self.rows(portfolios))

    def list_changes(self, portfolio: Portfolio) -> np.ndarray:
        """Only the first call reads the market."""
        if portfolio not in self._changes:
            found = list_changes(self.market, d=portfolio.d, renew=portfolio.renew)
            self._changes[portfolio] = found.values
        return self._changes[portfolio]

    def series(self, portfolio: Portfolio) -> np.ndarray:
        row, daily = self.row(portfolio), self.results.variables
        if portfolio.series == PLUS_COSTS:
            return daily["wealth"].values[row] + daily["cost"].values[row].cumsum()
        return daily[portfolio.series].values[row]
