"""From a market to a Panel in two passes, a chunk at a time: rank, then extract."""

import hashlib
import json
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import dask
import numpy as np
import xarray as xr

from tcx.configs.config import Config
from tcx.engine.calendars import renewal_days, trading_days
from tcx.engine.chunks import Check, Inspection, Reader, as_floats, chunks_of, inspect, is_in_memory
from tcx.engine.constituents import rank
from tcx.engine.panel import Lanes, Panel
from tcx.engine.requirements import required_variables
from tcx.errors import MarketError, TcxWarning
from tcx.kernels.chunks import copy_to_lanes
from tcx.market.schema import DIMS, day

Renewals = Mapping[tuple[str, str], np.ndarray]

HIGHEST_YIELD = 0.5


@dataclass(frozen=True)
class Piece:
    """The values of some stocks from `first_date` on, and the findings on their whole chunk."""

    first_date: int
    stocks: np.ndarray
    values: np.ndarray
    inspection: Inspection


def read_panel(
    market: xr.Dataset, configs: Collection[Config], reader: Reader, *, hashed: bool = False
) -> Any:
    """The Panel for `configs`, or a `Delayed` of it when the market is lazy.

    Every value of the variables used is checked. With `hashed` they are fingerprinted too.
    """
    checks = required_variables(market, configs)
    dates, stocks = (market.variables[dim].values for dim in DIMS)
    _check_yields(market)
    renewals = {key: renewal_days(dates, *key) for key in {(c.renew, c.anchor) for c in configs}}
    ranked_dates = np.flatnonzero(np.logical_or.reduce(list(renewals.values())))
    depth = max(config.d for config in configs)

    ranking, findings = rank(market.variables["cap"], ranked_dates, depth, reader, hashed)
    fingerprints = {"cap": checks["cap"].conclude(findings, dates, stocks)}
    fingerprints |= _frame_fingerprints(market) if hashed else {}
    outline = Panel(dates, stocks, ranked_dates, ranking, np.arange(len(stocks)), {}, fingerprints)
    _check_list_sizes(outline, renewals, configs)

    variables = {name: market.variables[name] for name in checks}
    in_memory = all(is_in_memory(v) or v.ndim < len(DIMS) for v in variables.values())
    # Lanes would cost more than they save on a market that is little more than the list.
    lanes = None
    if not in_memory or len(stocks) > 2 * depth:
        held = max(np.diff([*np.flatnonzero(days), len(dates)]).max() for days in renewals.values())
        lanes = Lanes.assign(ranking, ranked_dates, len(stocks), _lookback(dates, configs), held)
    pieces = {
        # The first pass has checked the caps.
        name: _pieces(variables[name], outline, lanes, None if name == "cap" else check, hashed)
        for name, check in checks.items()
    }
    if in_memory:
        return _assemble((outline, lanes, checks), pieces)
    return dask.delayed(_assemble)(reader.share((outline, lanes, checks)), pieces)


def _pieces(
    variable: xr.Variable, outline: Panel, lanes: Lanes | None, check: Check | None, hashed: bool
) -> list[Any]:
    lowest = check.lowest if check else None
    if lanes and variable.ndim == len(DIMS):
        needs = ((chunk, lanes.needed(chunk.dates, chunk.stocks)) for chunk in chunks_of(variable))
        return [
            chunk.apply(_extract, stocks.astype(np.int32), lowest, hashed)
            for chunk, stocks in needs
            if check or stocks.size
        ]
    values = as_floats(variable.compute().set_dims(DIMS).values)
    stocks = np.flatnonzero(lanes.stop) if lanes else outline.lane_of_stock
    columns = values[:, stocks] if lanes and "stock" in variable.dims else values
    spread = np.broadcast_to(columns, (len(outline.dates), len(stocks)))
    return [Piece(0, stocks, spread, _inspection(values, 0, 0, lowest, hashed))]


def _extract(
    chunk: Any, date: int, stock: int, stocks: np.ndarray, lowest: float | None, hashed: bool
) -> Piece:
    values = as_floats(chunk)
    inspection = _inspection(values, date, stock, lowest, hashed)
    return Piece(date, stocks, values.take(stocks - stock, axis=1), inspection)


def _inspection(
    values: np.ndarray, date: int, stock: int, lowest: float | None, hashed: bool
) -> Inspection:
    return Inspection(None, 0) if lowest is None else inspect(values, date, stock, lowest, hashed)


def _assemble(
    plan: tuple[Panel, Lanes | None, dict[str, Check]], pieces: Mapping[str, list[Piece]]
) -> Panel:
    outline, lanes, checks = plan
    variables, fingerprints = {}, {}
    for name, check in checks.items():
        findings = [piece.inspection for piece in pieces[name]]
        fingerprints[name] = check.conclude(findings, outline.dates, outline.stocks)
        if lanes is None:
            variables[name] = as_floats(pieces[name][0].values)
            continue
        variables[name] = values = np.full((len(outline.dates), lanes.lane.max() + 1), np.nan)
        for piece in pieces[name]:
            places = (each[piece.stocks] for each in (lanes.lane, lanes.start, lanes.stop))
            copy_to_lanes(piece.values, piece.first_date, *places, values)
    return replace(
        outline,
        lane_of_stock=lanes.lane if lanes else outline.lane_of_stock,
        variables=variables,
        fingerprints={**fingerprints, **outline.fingerprints},
    )


def _lookback(dates: np.ndarray, configs: Collection[Config]) -> int:
    """The most dates that a moving average reaches back."""
    windows = {(c.trade, c.renew, c.anchor, c.delta) for c in configs if c.delta}
    reach = 0
    for trade, renew, anchor, delta in windows:
        trades = np.flatnonzero(trading_days(dates, trade, renew, anchor))
        reach = max(reach, (trades - trades[np.maximum(np.arange(len(trades)) - delta, 0)]).max())
    return int(reach)


def _check_list_sizes(panel: Panel, renewals: Renewals, configs: Collection[Config]) -> None:
    counts = (panel.ranking.stocks >= 0).sum(axis=1)
    if not counts.all():
        date = panel.dates[panel.ranked_dates[counts.argmin()]]
        raise MarketError(f"No stock has a cap on {day(date)}, so there is no list to trade.")
    for d, renew, anchor in sorted({(c.d, c.renew, c.anchor) for c in configs}, reverse=True):
        sizes = counts[renewals[renew, anchor][panel.ranked_dates]]
        if sizes.min() < d:
            warnings.warn(
                f"d={d} is larger than the market on {(sizes < d).sum()} of {len(sizes)} renewal "
                f"days, with as few as {sizes.min()} stocks. The list then has them all.",
                TcxWarning,
                stacklevel=2,
            )
            return


def _check_yields(market: xr.Dataset) -> None:
    if "rf" in market.variables and (market.variables["rf"].values > HIGHEST_YIELD).mean() > 0.5:
        warnings.warn(
            f"The market's rf is mostly above {HIGHEST_YIELD:.0%} a year. It must be a fraction, "
            "so divide percent by 100.",
            TcxWarning,
            stacklevel=2,
        )


def _frame_fingerprints(market: xr.Dataset) -> dict[str, str]:
    """Of the labels and yields, which every result depends on or carries."""
    contents = {
        "date": market.variables["date"].values.astype("datetime64[D]").view(np.int64),
        "stock": market.variables["stock"].values,
        "rf": market.variables["rf"].values if "rf" in market.variables else np.array([]),
    }
    return {
        name: hashlib.sha256(json.dumps(values.tolist(), default=int).encode()).hexdigest()[:16]
        for name, values in contents.items()
    }
