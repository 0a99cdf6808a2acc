"""From a market to a Panel in two passes, a chunk at a time: rank, then extract."""

import hashlib
import json
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import dask
import numpy as np
import xarray as xr

from tcx.configs.config import Config
from tcx.engine import notices, reuse
from tcx.engine.chunks import Inspection, Reader, as_floats, inspect, is_in_memory
from tcx.engine.constituents import Seen, positives, rank, sieved
from tcx.engine.extraction import Extraction, laid_out
from tcx.engine.lists import Sieve
from tcx.engine.panel import Panel, claimed
from tcx.engine.ranking import Ranking
from tcx.engine.requirements import Needs
from tcx.engine.sharing import shared_panel
from tcx.engine.surveys import Scope, Survey, digest
from tcx.kernels.chunks import last_positive
from tcx.market.schema import DIMS, yields_of


def read_panel(
    market: xr.Dataset, configs: Collection[Config], reader: Reader, *, hashed: bool = False
) -> Any:
    """The Panel for `configs`, or a `Delayed` of it where a cluster reads a lazy market.

    Every value of the variables used is checked. With `hashed` they are fingerprinted too.
    """

    def read() -> Any:
        scan = _Scan(market, Needs.of(market, configs), reader, hashed)
        return scan.whole() if scan.is_compact else scan.in_lanes()

    return read() if hashed else shared_panel(market, configs, read)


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
        panel = replace(self._outline(needs.ranked_dates, rankings, stocks), variables=variables)
        last_cap = last_positive(variables["cap"], stocks)
        return notices.noted(panel, needs.configs, last_cap, lambda: check(*audited))

    def in_lanes(self) -> Any:
        needs, key = self._needs, ("survey", self._signatures["cap"], self._hashed)
        scope = Scope.of(needs, self._masks, to_keep=None not in key)
        survey, seen = reuse.find(key, lambda survey: survey.scope.covers(scope)), None
        if survey is None:
            cap, rows = self._variables["cap"], needs.ranked_dates
            ranked = rank(cap, rows, needs.depths, self._masks, self._reader, self._hashed)
            survey, seen = Survey.of(scope, needs, ranked, self._shape[1]), ranked.chunks
        self._conclude("cap", survey.findings)
        outline = self._outline(survey.scope.ranked_dates, survey.rankings, survey.lanes.lane)
        notices.check_lists(outline, needs.configs)

        kinds = {
            name: (
                self._signatures[name],
                name in needs.daily,
                name == "cap",
                needs.checks[name].lowest,
            )
            for name in (*needs.daily, *needs.sampled)
        }
        found = {name: survey.kept[kind] for name, kind in kinds.items() if kind in survey.kept}
        found |= self._extract(survey, seen, [name for name in kinds if name not in found])
        plan = outline, needs, survey.last_cap
        if lazy := {name: task for name, task in found.items() if not isinstance(task, tuple)}:
            if not self._reader.is_local:
                ready = {name: value for name, value in found.items() if name not in lazy}
                return dask.delayed(_finish)(self._reader.share((*plan, ready)), lazy)
            found |= self._reader.compute(dask.delayed(dict)(lazy), "Reading the market")
        fixed = {kind: found[name] for name, kind in kinds.items() if None not in kind}
        survey = replace(survey, kept={**survey.kept, **fixed})
        reuse.keep((*key, survey.scope), survey, survey.nbytes)
        return _finish((*plan, found), {})

    def _extract(self, survey: Survey, seen: list[Seen] | None, names: list[str]) -> dict[str, Any]:
        """Each variable in lanes, or a `Delayed` of that."""
        needed = cache(lambda *span: claimed(survey.claims, slice(*span), self._shape[1]))
        extraction, share = Extraction(survey.lanes, needed, self._hashed), self._reader.share
        found = {}
        for name in names:
            variable, rows = self._variables[name], survey.scope.ranked_dates
            rows = np.arange(self._shape[0]) if name in self._needs.daily else rows
            if name == "cap":
                ready, more = extraction.caps(variable, seen)
            else:
                ready, more = extraction.pieces(variable, self._needs.checks[name], rows)
            plan = survey.lanes, rows, ready
            is_lazy = dask.is_dask_collection(more)
            found[name] = (
                dask.delayed(laid_out)(share(plan), more) if is_lazy else laid_out(plan, more)
            )
        return found

    def _mask(self, name: str) -> np.ndarray:
        rows, check = self._needs.ranked_dates, (self._needs.checks[name].lowest, self._hashed)
        key = ("mask", self._signatures[name], digest(rows), self._shape, *check)
        found = reuse.recall(key) or positives(
            self._variables[name], self._shape, rows, self._reader, *check
        )
        reuse.keep(key, found, found[0].nbytes)
        self._conclude(name, found[1])
        return found[0]

    def _conclude(self, name: str, findings: list[Inspection]) -> None:
        self._fingerprints[name] = self._needs.checks[name].conclude(findings, *self._labels)

    def _outline(
        self, ranked_dates: np.ndarray, rankings: Mapping[Sieve, Ranking], lanes: np.ndarray
    ) -> Panel:
        needs = self._needs
        frame = (*self._labels, needs.calendars, ranked_dates, rankings, needs.tables, lanes)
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
