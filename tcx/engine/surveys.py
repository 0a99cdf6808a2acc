"""What the first pass over a market finds, and which later calls it can serve."""

import hashlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np

from tcx.engine.chunks import Inspection
from tcx.engine.constituents import Ranked
from tcx.engine.lists import Sieve
from tcx.engine.panel import Claims, Lanes
from tcx.engine.ranking import Ranking
from tcx.engine.requirements import Needs
from tcx.market.periods import DAY

# A survey that may be kept allows for any default moving average, and for a short lag.
USUAL_LOOKBACK, USUAL_LAG = 400 * DAY, 10

# A variable in lanes, and the findings on all of it.
LaidOut = tuple[np.ndarray, list[Inspection]]


@dataclass(frozen=True, eq=False)
class Scope:
    """Which stocks are wanted on which dates, by position and free of any label."""

    ranked_dates: np.ndarray
    replaced: np.ndarray
    depths: Mapping[Sieve, int]
    # The dates by which a stock is needed before its list starts, and after it is replaced.
    before: int
    after: int
    # Of the masks and tables, by name.
    digests: Mapping[tuple[str, str], Hashable]

    @classmethod
    def of(cls, needs: Needs, masks: Mapping[str, np.ndarray], *, to_keep: bool) -> "Scope":
        before, after, days = needs.lookback, needs.lag + 1, needs.calendars.days
        digests: dict[tuple[str, str], Hashable] = {}
        if to_keep:
            usual = days.searchsorted(days + USUAL_LOOKBACK) - np.arange(len(days))
            before, after = max(before, int(usual.max())), max(after, USUAL_LAG + 1)
            for name, mask in masks.items():
                digests["mask", name] = digest(needs.ranked_dates, np.packbits(mask))
            for name, orders in needs.tables.items():
                digests["table", name] = digest(orders.dates, orders.stocks)
        return cls(needs.ranked_dates, needs.replaced, needs.depths, before, after, digests)

    def covers(self, other: "Scope") -> bool:
        rows = self.ranked_dates.searchsorted(other.ranked_dates).clip(max=len(self.replaced) - 1)
        return (
            np.array_equal(self.ranked_dates[rows], other.ranked_dates)
            and bool((self.replaced[rows] >= other.replaced).all())
            and all(self.depths.get(sieve, 0) >= depth for sieve, depth in other.depths.items())
            and self.before >= other.before
            and self.after >= other.after
            and other.digests.items() <= self.digests.items()
        )


@dataclass(frozen=True, eq=False)
class Survey:
    scope: Scope
    rankings: Mapping[Sieve, Ranking]
    claims: list[Claims]
    lanes: Lanes
    # By stock, the position of its last date with a cap.
    last_cap: np.ndarray
    # On the caps.
    findings: list[Inspection]
    # The variables that have been laid out in its lanes and cannot change, by what they are.
    kept: Mapping[Hashable, LaidOut] = field(default_factory=dict)

    @classmethod
    def of(cls, scope: Scope, needs: Needs, ranked: Ranked, stocks: int) -> "Survey":
        last_cap = np.full(stocks, -1)
        for seen in ranked.chunks:
            last_cap[seen.stocks] = seen.last_dates
        starts, stops = (
            np.maximum(scope.ranked_dates - scope.before, 0),
            scope.replaced + scope.after,
        )
        claims = [Claims(ranking.stocks, starts, stops) for ranking in ranked.rankings.values()]
        for orders in needs.tables.values():
            replaced = np.append(orders.dates[1:], len(needs.calendars.days))
            claims.append(Claims(orders.stocks, orders.dates, replaced + scope.after))
        findings = [seen.inspection for seen in ranked.chunks]
        return cls(scope, ranked.rankings, claims, Lanes.assign(claims, stocks), last_cap, findings)

    @property
    def nbytes(self) -> int:
        ranked = sum(ranking.nbytes for ranking in self.rankings.values())
        return ranked + sum(values.nbytes for values, _ in self.kept.values())


def digest(*arrays: np.ndarray) -> Hashable:
    return tuple((x.shape, hashlib.sha256(np.ascontiguousarray(x).data).digest()) for x in arrays)
