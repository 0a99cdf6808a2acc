"""tcx's whole-market portfolios beside CRSP's own market returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tcx.configs.grids import grid
from tcx.plot.words import listed
from tcx.reports.documents import Cell, Section, Table
from tcx.reports.findings import amount
from tcx.results.schema import provenance
from tcx.results.statistics import Years, ratio
from tcx.results.text import csv_text
from tcx.sweeps.runs import sweep

TITLE = "Beside CRSP's own returns"
FILE = "beyond/crsp-returns.csv"
# CRSP's series, with the strategy that weights the stocks in the same way.
COUNTERPARTS = {"vwretd": "index", "ewretd": "equal"}
NAMES = {"vwretd": "Whole-market index", "ewretd": "Equal-weighted market"}
FEWEST_DATES, WORST_DATES = 3, 5
DATES_AT_ONCE = 2048
# The universes alone should not take the correlation below this.
LOWEST_CORRELATION = 0.9
UNIVERSES = (
    "The universes differ, so expect a small gap. CRSP's series cover the securities on its "
    "exchanges, among them REITs, closed-end funds and ETFs, though vwretd leaves out ADRs. tcx "
    "holds the stocks of this market, which by default are ordinary common shares only, and "
    "includes their delisting returns. An extract, or a filter on exchanges, widens the gap. It "
    "is usually wider for equal weight, where each small security counts as much as a large one."
)
BY_COMPANY = "This market also merges share classes, which CRSP's ewretd counts one by one."


@dataclass(frozen=True)
class Comparison:
    """For each of CRSP's series, its returns and tcx's, on the dates that have both."""

    pairs: dict[str, pd.DataFrame]
    dates_a_year: float
    market_attrs: dict[Any, Any]

    @classmethod
    def run(cls, market: xr.Dataset, **how: Any) -> "Comparison | None":
        given = {name: _along_date(market, name) for name in COUNTERPARTS}
        theirs = {n: x[1:] for n, x in given.items() if np.isfinite(x[1:]).sum() >= FEWEST_DATES}
        if not theirs:
            return None
        ours = _own_returns(market, [COUNTERPARTS[name] for name in theirs], how)
        dates = market.indexes["date"]
        pairs = {
            name: pd.DataFrame({"tcx": own, "crsp": theirs[name]}, dates[1:]).dropna()
            for name, own in zip(theirs, ours, strict=True)
        }
        dates_a_year = (len(dates) - 1) / Years.of(dates.to_numpy()).span
        return cls(pairs, dates_a_year, {**market.attrs, **provenance(market.attrs)})

    def correlation(self, name: str) -> float:
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.pairs[name]["tcx"].corr(self.pairs[name]["crsp"])

    def gaps(self, name: str) -> pd.Series:
        return self.pairs[name]["tcx"] - self.pairs[name]["crsp"]

    def cautions(self) -> list[str]:
        low = [name for name in self.pairs if not self.correlation(name) >= LOWEST_CORRELATION]
        if not low:
            return []
        return [
            f"The whole market's returns follow CRSP's {listed(low)} poorly: see “{TITLE}”. That "
            "is to be expected of a small extract. Otherwise run tcx check on the market."
        ]

    def section(self, folder: Path, notes: Sequence[str]) -> Section:
        self._write(folder / FILE)
        answers = map(self._answer, self.pairs)
        method = "Both hold every stock, and are renewed and traded on every date at no cost."
        by_company = [BY_COMPANY] * (self.market_attrs.get("by") == "company")
        return Section(
            TITLE,
            [self._agreement(notes), self._worst()],
            [" ".join([*answers, method]), " ".join([UNIVERSES, *by_company])],
        )

    def _answer(self, name: str) -> str:
        gap = self._yearly_gap(name) / 100
        return (
            f"The {NAMES[name].lower()} has a correlation of {self.correlation(name):.4f} with "
            f"{name}, and is {'behind' if gap < 0 else 'ahead'} by {amount(gap)}."
        )

    def _yearly_gap(self, name: str) -> float:
        return 100 * self.gaps(name).mean() * self.dates_a_year

    def _agreement(self, notes: Sequence[str]) -> Table:
        body = [
            [
                Cell(f"{NAMES[name]} and {name}"),
                Cell(f"{len(pair):,}"),
                Cell(f"{self.correlation(name):.4f}"),
                Cell(f"{self._yearly_gap(name):+z.2f}"),
                Cell(f"{100 * self.gaps(name).std() * self.dates_a_year**0.5:.2f}"),
            ]
            for name, pair in self.pairs.items()
        ]
        return Table(
            "",
            "Agreement with CRSP",
            "A gap is tcx's return on a date less CRSP's. Its mean and std are scaled to points a "
            f"year, at {self.dates_a_year:.0f} dates a year.",
            [[*map(Cell, ("Series", "Dates", "Correlation", "Mean gap", "Std of gaps"))]],
            body,
            notes=notes[:1],
        )

    def _worst(self) -> Table:
        body = []
        for name, pair in self.pairs.items():
            worst = pair.loc[self.gaps(name).abs().nlargest(WORST_DATES).index]
            body += [
                [
                    Cell("" if place else name),
                    Cell(f"{date:%Y-%m-%d}"),
                    *(Cell(f"{100 * value:+z.3f}") for value in (own, crsp, own - crsp)),
                ]
                for place, (date, own, crsp) in enumerate(worst.itertuples())
            ]
        return Table(
            "",
            "The dates with the widest gaps",
            "Returns in percent. A gap far wider than the rest points to a fault in that date's "
            "rows.",
            [[*map(Cell, ("Series", "Date", "tcx", "CRSP", "Gap"))]],
            body,
            stubs=2,
        )

    def _write(self, path: Path) -> None:
        columns = [
            pair.set_axis([COUNTERPARTS[name], name], axis=1) for name, pair in self.pairs.items()
        ]
        attrs = self.market_attrs
        pd.concat(columns, axis=1, sort=True).assign(
            source=csv_text(attrs["source"]),
            synthetic=attrs["synthetic"],
            tcx_format=attrs["tcx_format"],
        ).to_csv(path, lineterminator="\n", encoding="utf-8")


def _own_returns(market: xr.Dataset, strategies: list[str], how: dict[str, Any]) -> np.ndarray:
    """A span at a time, since every stock on every date takes several gigabytes.

    Traded on every date at no cost, a portfolio's return does not depend on its past.
    """
    configs, returns = grid(strategy=strategies, d="all", trade=1, renew=1), []
    for first in range(0, market.sizes["date"] - 1, DATES_AT_ONCE):
        span = market.isel(date=slice(first, first + DATES_AT_ONCE + 1))
        wealth = sweep(span, configs, variables=["wealth"], **how)["wealth"].values
        returns.append(ratio(wealth[:, 1:], wealth[:, :-1]) - 1)
    return np.hstack(returns)


def _along_date(market: xr.Dataset, name: str) -> np.ndarray:
    """NaN throughout if the market has no such series."""
    series = market.variables.get(name)
    if series is None or "date" not in series.dims or series.dtype.kind != "f":
        return np.full(market.sizes["date"], np.nan)
    if "stock" in series.dims:
        # `where` spreads it over the stocks, and blanks some.
        series = series.fillna(-np.inf).max("stock", skipna=False)
    return np.where(np.isfinite(values := series.values), values, np.nan).astype(float)
