"""Exact backtests of systematic stock portfolios under proportional transaction costs.

The names in `__all__` are the public interface. Every submodule but `tcx.derive` and `tcx.plot` is
private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from tcx.errors import TcxError, TcxWarning
from tcx.version import __version__

if TYPE_CHECKING:
    from tcx import derive, plot
    from tcx.analysis.attribution import attribution
    from tcx.analysis.break_even import break_even
    from tcx.analysis.capacity import capacity
    from tcx.analysis.significance import significance
    from tcx.configs.grids import grid
    from tcx.configs.strategies import Strategy
    from tcx.engine.solver import solve_c
    from tcx.ingestion.pipeline import ingest
    from tcx.ingestion.stored_yields import add_yields
    from tcx.ingestion.variables import add_variables
    from tcx.market.store import open_market, save_market
    from tcx.market.synthetic import synthetic_market
    from tcx.quality.checking import check
    from tcx.reports.pages import report
    from tcx.results.cubes import cube
    from tcx.results.dataframes import to_pandas
    from tcx.results.exports import export
    from tcx.results.opening import open_results
    from tcx.results.returns import long_short, returns
    from tcx.results.summaries import summary
    from tcx.studies.runs import study
    from tcx.sweeps.backtests import backtest, trades
    from tcx.sweeps.runs import sweep
    from tcx.wrds.fetching import fetch

# Loaded on first use, so that `tcx --help` needs no numerical stack.
_HOMES = {
    "Strategy": "configs.strategies",
    "add_variables": "ingestion.variables",
    "add_yields": "ingestion.stored_yields",
    "attribution": "analysis.attribution",
    "backtest": "sweeps.backtests",
    "break_even": "analysis.break_even",
    "capacity": "analysis.capacity",
    "check": "quality.checking",
    "cube": "results.cubes",
    "export": "results.exports",
    "fetch": "wrds.fetching",
    "grid": "configs.grids",
    "ingest": "ingestion.pipeline",
    "long_short": "results.returns",
    "open_market": "market.opening",
    "open_results": "results.opening",
    "report": "reports.pages",
    "returns": "results.returns",
    "save_market": "market.store",
    "significance": "analysis.significance",
    "solve_c": "engine.solver",
    "study": "studies.runs",
    "summary": "results.summaries",
    "sweep": "sweeps.runs",
    "synthetic_market": "market.synthetic",
    "to_pandas": "results.dataframes",
    "trades": "sweeps.backtests",
}

__all__ = [
    "Strategy",
    "TcxError",
    "TcxWarning",
    "__version__",
    "add_variables",
    "add_yields",
    "attribution",
    "backtest",
    "break_even",
    "capacity",
    "check",
    "cube",
    "derive",
    "export",
    "fetch",
    "grid",
    "ingest",
    "long_short",
    "open_market",
    "open_results",
    "plot",
    "report",
    "returns",
    "save_market",
    "significance",
    "solve_c",
    "study",
    "summary",
    "sweep",
    "synthetic_market",
    "to_pandas",
    "trades",
]


def __getattr__(name: str) -> Any:
    if name in ("derive", "plot"):
        return importlib.import_module(f"tcx.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'tcx' has no attribute {name!r}")
    return getattr(importlib.import_module(f"tcx.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
