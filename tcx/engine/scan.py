"""From a market to a Panel in two passes, a chunk at a time: rank, then extract."""

import hashlib
import json
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import dask
import numpy as np
import xarray as xr

from tcx.configs.config import Config
from tcx.engine import notices, reuse
from tcx.engine.chunks import Inspection, Reader, as_floats, inspect, is_in_memory
from tcx.engine.constituents import Seen, positives, rank, sieved
from tcx.engine.extraction import Extraction, Piece, laid_out
from tcx.engine.lists import Sieve
from tcx.engine.panel import Claims, Lanes, Panel, claimed
from tcx.engine.ranking import Ranking
from tcx.engine.requirements import Needs
from tcx.kernels.chunks import last_positive
from tcx.market.periods import DAY
from tcx.market.schema import DIMS, yields_of

# A scan that is kept serves any default moving average, and a short lag.
USUAL_LOOKBACK, USUAL_LAG = 400 * DAY, 10


@dataclass(frozen=True)
class _Survey:
    """What the first pass finds."""

    rankings: Mapping[Sieve, Ranking]
    claims: list[Claims]
    lanes: Lanes
    # By stock, the position of its last date with a cap.
    last_cap: np.ndarray
    fingerprint: str


def read_panel(
    market: xr.Dataset, configs: Collection[Config], reader: Reader, *, hashed: bool = False
) -> Any:
    """The Panel for `configs`, or a `Delayed` of it where a cluster reads a lazy market.

    Every value of the variables used is checked. With `hashed` they are fingerprinted too.
    """
    scan = _Scan(market, Needs.of(market, configs), reader, hashed)
    return scan.whole() if scan.is_compact else scan.in_lanes()


class _Scan:
    def __init__(self, market: xr.Dataset, needs: Needs, reader: Reader, hashed: bool) -> None:
        self._needs, self._reader, self._hashed = needs, reader, hashed
        self._variables = {name: market.variables[name] for name in needs.checks}
        self._labels = market.variables["date"].values, market.variables["stock"].values
        self._shape = len(self._labels[0]), len(self._labels[1])
        self._in_memory = all(v.ndim < 2 or is_in_memory(v) for v in self._variables.values())
        # Lanes would cost more than they save on a market that is little more than the list.
        self.is_compact = self._in_memory and self._shape[1] <= 2 * max(needs.depths.values())
        self._signatures = {
            name: reuse.signature(variable) if reader.is_local else None
            for name, variable in self._variables.items()
        }
        yields = yields_of(market)
        self._notices = notices.on_yields(yields)
        self._fingerprints = _frame_fingerprints(*self._labels, yields) if hashed else {}
        self._masks = {name: self._mask(name) for sieve in needs.depths for name in sieve}

    def whole(self) -> Panel:
        needs, stocks = self._needs, np.arange(self._shape[1])
        given = {n: as_floats(self._variables[n].set_dims(DIMS).values) for n in needs.checks}
        variables = {
            name: as_floats(np.broadcast_to(given[name], self._shape))
            for name in (*needs.daily, *needs.sampled)
        }
        caps = variables["cap"][needs.ranked_dates]
        rankings = {
            sieve: Ranking.of_chunk(sieved(caps, sieve, self._masks), 0, depth)
            for sieve, depth in needs.depths.items()
        }

        def check(*names: str) -> None:
            for name in names:
                finding = inspect(given[name], 0, 0, needs.checks[name].lowest, self._hashed)
                self._conclude(name, [finding])

        # The audit passes over all of cap and ret, and says if they need a closer look.
        audited = () if self._hashed else ("cap", "ret")
        check(*(name for name in variables if name not in audited))
        panel = replace(self._outline(rankings, stocks), variables=variables)
        last_cap = last_positive(variables["cap"], stocks)
        return notices.noted(panel, needs.configs, last_cap, lambda: check(*audited))

    def in_lanes(self) -> Any:
        needs, dates = self._needs, np.arange(self._shape[0])
        key = self._survey_key()
        survey, seen = reuse.recall(key), None
        if survey is None:
            survey, seen = self._survey()
            reuse.keep(key, survey, sum(each.nbytes for each in survey.rankings.values()))
        self._fingerprints["cap"] = survey.fingerprint
        outline = self._outline(survey.rankings, survey.lanes.lane)
        notices.check_lists(outline, needs.configs)
        needed = cache(lambda *span: claimed(survey.claims, slice(*span), self._shape[1]))
        extraction = Extraction(survey.lanes, needed, self._hashed)

        found, keys, lanes = {}, {}, survey.lanes
        if not self._in_memory:
            lanes = self._reader.share(lanes)
        for name in (*needs.daily, *needs.sampled):
            keys[name] = (
                *key,
                self._signatures[name],
                name in needs.daily,
                needs.checks[name].lowest,
            )
            found[name] = reuse.recall(keys[name])
            if found[name] is None:
                variable, rows = (
                    self._variables[name],
                    dates if name in needs.daily else needs.ranked_dates,
                )
                if name == "cap":
                    pieces = extraction.caps(variable, seen)
                else:
                    pieces = extraction.pieces(variable, needs.checks[name], rows)
                found[name] = self._laid_out(survey.lanes, lanes, rows, pieces)
        del seen
        plan = outline, needs, survey.last_cap
        if lazy := {name: task for name, task in found.items() if not isinstance(task, tuple)}:
            if not self._reader.is_local:
                ready = {name: value for name, value in found.items() if name not in lazy}
                return dask.delayed(_finish)(self._reader.share((*plan, ready)), lazy)
            found |= self._reader.compute(dask.delayed(dict)(lazy), "Reading the market")
        for name, value in found.items():
            reuse.keep(keys[name], value, value[0].nbytes)
        return _finish((*plan, found), {})

    def _laid_out(self, lanes: Lanes, shared: Any, rows: np.ndarray, pieces: list[Any]) -> Any:
        ready = [piece for piece in pieces if isinstance(piece, Piece)]
        if len(ready) == len(pieces):
            return laid_out(lanes, rows, ready)
        lazy = [piece for piece in pieces if not isinstance(piece, Piece)]
        return dask.delayed(laid_out)(shared, rows, self._reader.share(ready), lazy)

    def _survey(self) -> tuple[_Survey, list[Seen]]:
        needs, (dates, stocks) = self._needs, self._shape
        cap, ranked_dates = self._variables["cap"], needs.ranked_dates
        ranked = rank(cap, ranked_dates, needs.depths, self._masks, self._reader, self._hashed)
        self._conclude("cap", [seen.inspection for seen in ranked.chunks])
        last_cap = np.full(stocks, -1)
        for seen in ranked.chunks:
            last_cap[seen.stocks] = seen.last_dates
        before, after = self._margins()
        starts = np.maximum(ranked_dates - before, 0)
        claims = [
            Claims(r.stocks, starts, needs.replaced + after) for r in ranked.rankings.values()
        ]
        claims += [
            Claims(orders.stocks, orders.dates, np.append(orders.dates[1:], dates) + after)
            for orders in needs.tables.values()
        ]
        lanes = Lanes.assign(claims, stocks)
        survey = _Survey(ranked.rankings, claims, lanes, last_cap, self._fingerprints["cap"])
        return survey, ranked.chunks

    def _margins(self) -> tuple[int, int]:
        """How many dates a stock is needed before its list starts and after it is replaced."""
        needs, days = self._needs, self._needs.calendars.days
        if self._signatures["cap"] is None:
            return needs.lookback, needs.lag + 1
        usual = (days.searchsorted(days + USUAL_LOOKBACK) - np.arange(len(days))).max()
        return max(needs.lookback, int(usual)), max(needs.lag, USUAL_LAG) + 1

    def _survey_key(self) -> tuple[Hashable, ...]:
        needs = self._needs
        if self._signatures["cap"] is None:
            return (None,)
        arrays = [needs.ranked_dates, needs.replaced, *map(np.packbits, self._masks.values())]
        arrays += [x for orders in needs.tables.values() for x in (orders.dates, orders.stocks)]
        layout = tuple(needs.depths.items()), tuple(self._masks), self._margins(), self._hashed
        return self._signatures["cap"], *layout, *map(_digest, arrays)

    def _mask(self, name: str) -> np.ndarray:
        rows, check = self._needs.ranked_dates, (self._needs.checks[name].lowest, self._hashed)
        key = (self._signatures[name], _digest(rows), self._shape, *check)
        found = reuse.recall(key) or positives(
            self._variables[name], self._shape, rows, self._reader, *check
        )
        reuse.keep(key, found, found[0].nbytes)
        self._conclude(name, found[1])
        return found[0]

    def _conclude(self, name: str, findings: list[Inspection]) -> None:
        self._fingerprints[name] = self._needs.checks[name].conclude(findings, *self._labels)

    def _outline(self, rankings: Mapping[Sieve, Ranking], lanes: np.ndarray) -> Panel:
        needs = self._needs
        frame = (*self._labels, needs.calendars, needs.ranked_dates, rankings, needs.tables, lanes)
        return Panel(*frame, fingerprints=self._fingerprints, notices=self._notices)


def _finish(plan: tuple[Panel, Needs, np.ndarray, dict[str, Any]], more: dict[str, Any]) -> Panel:
    outline, needs, last_cap, found = plan
    found, labels = found | more, (outline.dates, outline.stocks)
    fingerprints = {n: needs.checks[n].conclude(each[1], *labels) for n, each in found.items()}
    panel = replace(
        outline,
        variables={name: found[name][0] for name in needs.daily},
        sampled={name: found[name][0] for name in needs.sampled},
        fingerprints={**fingerprints, **outline.fingerprints},
    )
    return notices.noted(panel, needs.configs, last_cap)


def _digest(array: np.ndarray) -> tuple[Any, ...]:
    return array.shape, hashlib.sha256(np.ascontiguousarray(array).data).digest()


def _frame_fingerprints(
    dates: np.ndarray, stocks: np.ndarray, yields: np.ndarray | None
) -> dict[str, str]:
    """Of the labels and yields, which every result depends on or carries."""
    contents = {
        "date": dates.astype("datetime64[D]").view(np.int64),
        "stock": stocks,
        "rf": np.array([]) if yields is None else yields,
    }
    return {
        name: hashlib.sha256(json.dumps(values.tolist(), default=int).encode()).hexdigest()[:16]
        for name, values in contents.items()
    }
