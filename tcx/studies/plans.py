"""The parts of the study that a market can carry, and why the others are left out."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from tcx.analysis.significance import FEWEST_YEARS
from tcx.configs.grids import grids
from tcx.configs.values import FREQUENCIES
from tcx.engine.calendars import renewal_days
from tcx.errors import MarketError
from tcx.market.periods import finest_frequency
from tcx.market.schema import check_market, yields_of
from tcx.results.statistics import Years
from tcx.studies import experiments
from tcx.studies.experiments import FINEST, WEALTH, Exhibit, Part, Portfolio, Portfolios

# Alpha first moves on the fourth renewal after the first date.
RENEWALS_FOR_ALPHA = 4


@dataclass(frozen=True)
class Entry:
    """An exhibit as the paper numbers it, with the portfolios that the market allows."""

    part: Part
    exhibit: Exhibit
    number: int
    portfolios: Portfolios

    @property
    def label(self) -> str:
        return f"{'Figure' if self.exhibit.chart else 'Table'} {self.number}"

    @property
    def caption(self) -> str:
        is_cut = len(self.portfolios) < len(self.exhibit.portfolios)
        return self.exhibit.caption + " This market allows only some of its portfolios." * is_cut

    @property
    def stem(self) -> str:
        folder = "figures" if self.exhibit.chart else "tables"
        return f"{folder}/{self.number:02d}-{self.exhibit.name}"


@dataclass(frozen=True)
class Limits:
    frequency: str
    stocks: int
    years: int
    quarters: int
    has_yields: bool

    @classmethod
    def of(cls, market: xr.Dataset) -> "Limits":
        check_market(market)
        dates = market["date"].values
        if len(dates) < 2:
            raise MarketError("A study needs a market with at least two dates.")
        frequency = finest_frequency(dates)
        if frequency not in experiments.TRADES:
            raise MarketError(
                f"The paper's experiments trade at least monthly, but the market is {frequency}. "
                "Use tcx sweep and tcx report instead."
            )
        # Three dates, since counting on all of them would take a pass over the market.
        sample = market["cap"].isel(date=[0, len(dates) // 2, -1]).compute(scheduler="threads")
        years, rf = Years.of(dates), yields_of(market)
        return cls(
            frequency,
            stocks=int(np.median((sample > 0).sum("stock"))),
            years=len(years),
            quarters=int(renewal_days(dates, "quarterly", "end").sum()) - 1,
            has_yields=rf is None or bool(np.isfinite(years.mean_yield(rf))),
        )

    def resolve(self, portfolio: Portfolio) -> Portfolio:
        return replace(portfolio, trade=self.frequency) if portfolio.trade == FINEST else portfolio

    def against_portfolio(self, portfolio: Portfolio) -> str | None:
        if (
            max(map(FREQUENCIES.__getitem__, (portfolio.trade, portfolio.renew)))
            > (FREQUENCIES[self.frequency])
        ):
            return f"The market's dates are {self.frequency}, so nothing can trade more often."
        # The shortest list always runs, if need be on the whole market, which draws a warning.
        if portfolio.d > max(self.stocks, min(experiments.SIZES)):
            return f"The market has about {self.stocks:,} stocks at a time, too few for long lists."
        return None

    def against_chart(self, chart: str) -> str | None:
        if chart == "sharpe" and self.years < 2:
            return f"A Sharpe ratio needs 2 whole calendar years, and the market has {self.years}."
        if chart == "sharpe" and not self.has_yields:
            return "A Sharpe ratio needs rf in every year, and the market lacks it for a year."
        if chart in ("alpha", "qv") and self.quarters < RENEWALS_FOR_ALPHA:
            return (
                f"Dynamic alpha needs {RENEWALS_FOR_ALPHA} quarterly renewals, and the market has "
                f"{self.quarters}."
            )
        return None


@dataclass(frozen=True)
class Plan:
    limits: Limits
    entries: list[Entry]
    contenders: Portfolios
    attributed: Portfolio
    left_out: list[str]

    @classmethod
    def of(cls, market: xr.Dataset) -> "Plan":
        limits = Limits.of(market)
        entries, numbers = [], Counter[bool]()
        # By reason: the exhibits that are left out, and those that are only cut.
        lost: dict[str, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
        for part in experiments.PARTS:
            for exhibit in part.exhibits:
                numbers[bool(exhibit.chart)] += 1
                portfolios, reasons = _fit(part, exhibit, limits)
                entry = Entry(part, exhibit, numbers[bool(exhibit.chart)], portfolios)
                entries += [entry] if portfolios else []
                for reason in reasons:
                    lost[reason][bool(portfolios)].append(entry.label)
        left_out = [
            reason + _listed("Left out", gone) + _listed("Shown in part", cut)
            for reason, (gone, cut) in lost.items()
        ]
        if not limits.years:
            left_out.append(
                "The market has no whole calendar year, so the tables show only wealth and costs."
            )
        if limits.years < FEWEST_YEARS:
            left_out.append(
                f"Significance needs {FEWEST_YEARS} whole calendar years, and the market has "
                f"{limits.years}."
            )
        contenders = tuple(p for p in experiments.CONTENDERS if not limits.against_portfolio(p))
        return cls(limits, entries, contenders, limits.resolve(experiments.ATTRIBUTED), left_out)

    @property
    def contests(self) -> Portfolios:
        return tuple(replace(p, tc=rate) for p in self.contenders for rate in experiments.RATES)

    def grids(self) -> list[xr.Dataset]:
        shown = (portfolio for entry in self.entries for portfolio in entry.portfolios)
        return grids_of([*shown, *self.contests])


def grids_of(portfolios: Iterable[Portfolio]) -> list[xr.Dataset]:
    rates: dict[Portfolio, set[float]] = defaultdict(set)
    for portfolio in portfolios:
        rates[replace(portfolio, tc=0, series=WEALTH)].add(portfolio.tc)
    return grids(portfolio.axes | {"tc": sorted(tc)} for portfolio, tc in rates.items())


def _fit(part: Part, exhibit: Exhibit, limits: Limits) -> tuple[Portfolios, list[str]]:
    """The portfolios that remain, and the reasons for dropping the others."""
    verdicts = {p: limits.against_portfolio(p) for p in map(limits.resolve, exhibit.portfolios)}
    kept = tuple(portfolio for portfolio, reason in verdicts.items() if not reason)
    subjects = [
        v for p, v in verdicts.items() if p.strategy == part.strategy and p.series == WEALTH
    ]
    if all(subjects):
        return (), [str(subjects[0])]
    if reason := limits.against_chart(exhibit.chart):
        return (), [reason]
    return kept, list(dict.fromkeys(filter(None, verdicts.values())))


def _listed(heading: str, labels: list[str]) -> str:
    """
    >>> _listed("Left out", ["Table 2", "Figure 1", "Table 3"])
    ' Left out: Tables 2, 3; Figure 1.'
    """
    numbers = {
        kind: [label.split()[1] for label in labels if label.startswith(kind)]
        for kind in ("Table", "Figure")
    }
    groups = [f"{kind}{'s' * (len(n) > 1)} {', '.join(n)}" for kind, n in numbers.items() if n]
    return f" {heading}: {'; '.join(groups)}." if groups else ""
