"""The paper's tables, for the page and as CSV and LaTeX."""

import itertools
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import pandas as pd
import xarray as xr

from tcx.configs.axes import AXES
from tcx.configs.index import DIM
from tcx.plot.words import in_words
from tcx.reports.documents import Cell, Table
from tcx.results.summaries import ZERO_RF, summary
from tcx.results.text import csv_text
from tcx.studies.experiments import CAP_INDEX, Portfolio
from tcx.studies.plans import Entry
from tcx.studies.published import IN_ITALICS, SUSPECT, Published, not_comparable, published
from tcx.studies.sources import Sources

# The heading of each row, and the factor from the statistic to the paper's unit.
ROWS = {
    "yearly_return": ("Yearly return (%)", 100),
    "excess_return": ("Excess return (%)", 100),
    "std": ("Std (%)", 100),
    "sharpe": ("Sharpe ratio", 1),
    "final_wealth": ("Wealth (1000s)", 0.001),
    "total_cost": ("Costs (1000s)", 0.001),
}
SHORT_NAMES = {
    CAP_INDEX: ("CI", "capitalisation index"),
    "index": ("IT", "index tracking"),
    "equal": ("EW", "equal weight"),
    "entropy": ("ET", "entropy weight"),
    "diversity": ("DW", "diversity weight"),
}
HEADINGS = {"trade": "Trading", "renew": "Renewal", "d": "List size", "tc": "Cost rate"}
# From this final wealth on, the paper's one decimal in thousands says enough.
LARGE_WEALTH = 20_000


@dataclass(frozen=True)
class PaperTable:
    """A column per portfolio, and a row per statistic and, where it varies, per alpha."""

    entry: Entry
    values: dict[Portfolio, dict[str, float]]

    @classmethod
    def of(cls, entry: Entry, sources: Sources) -> "PaperTable":
        return cls(entry, {p: _statistics(p, sources) for p in entry.portfolios})

    @property
    def columns(self) -> list[Portfolio]:
        return list(dict.fromkeys(replace(p, alpha=None) for p in self.values))

    @property
    def alphas(self) -> Sequence[float | None]:
        alphas = sorted({p.alpha for p in self.values if p.alpha is not None})
        return alphas or [None]

    def rows(self) -> list[tuple[str, float | None, list[Portfolio | None]]]:
        """A portfolio without alpha stands once, in the middle of its statistic's rows."""
        middle = self.alphas[len(self.alphas) // 2]

        def at(column: Portfolio, alpha: float | None) -> Portfolio | None:
            if column.strategy == "diversity":
                return replace(column, alpha=alpha)
            return column if alpha == middle else None

        return [
            (name, alpha, [at(column, alpha) for column in self.columns])
            for name in published(self.entry.exhibit)
            if not all(math.isnan(self.value(p, name)) for p in self.values)
            for alpha in self.alphas
        ]

    def value(self, portfolio: Portfolio | None, name: str) -> float:
        return self.values[portfolio].get(name, math.nan) if portfolio else math.nan

    def as_csv(self, summaries: xr.Dataset) -> str:
        """In full precision and as fractions, like every CSV file of tcx."""
        frame = pd.DataFrame(
            [[name, alpha, *(self.value(p, name) for p in at)] for name, alpha, at in self.rows()],
            columns=["statistic", "alpha", *map(_column_name, self.columns)],
        )
        frame = frame.drop(columns=["alpha"] * (len(self.alphas) == 1)).assign(
            sharpe_rf="zero" if summaries["sharpe"].attrs["long_name"] == ZERO_RF else "market",
            source=csv_text(summaries.attrs["source"]),
            synthetic=summaries.attrs["synthetic"],
        )
        return frame.to_csv(index=False, lineterminator="\n")

    def display(self, notes: Sequence[str], *, obstacle: str | None, has_rf: bool) -> Table:
        """With the published values under the cells if comparable, and else in a fold-out."""
        exhibit, paper = self.entry.exhibit, published(self.entry.exhibit)
        # The paper's Sharpe ratios are net of Treasury yields.
        apart = [name for name in paper if obstacle or (name == "sharpe" and not has_rf)]

        def cell(portfolio: Portfolio, name: str) -> Cell:
            return self._cell(
                portfolio, name, None if name in apart else paper[name].get(portfolio)
            )

        def as_printed(portfolio: Portfolio, name: str) -> Cell:
            found = paper[name].get(portfolio)
            return Cell(found.printed, mark="suspect" * found.suspect) if found else Cell("")

        table = Table(
            self.entry.label,
            exhibit.title,
            self.entry.caption,
            self._head(),
            self._body(cell, paper),
            stubs=1 + (len(self.alphas) > 1),
            notes=[*self._key(), *notes],
        )
        fold_out = _with_suspects(
            replace(
                table,
                title="The values that Ruf and Xie published",
                caption=not_comparable(obstacle or "this market has no rf"),
                body=self._body(as_printed, apart),
                notes=[],
            )
        )
        if not obstacle:
            table = _with_suspects(replace(table, published_notes=[IN_ITALICS]))
        return replace(table, fold_out=fold_out if fold_out.body else None)

    def _body(
        self, cell: Callable[[Portfolio, str], Cell], statistics: Collection[str]
    ) -> list[list[Cell]]:
        return [
            [
                Cell(ROWS[name][0] if alpha == self.alphas[0] else ""),
                *([] if alpha is None else [Cell(f"{alpha:g}")]),
                *(cell(p, name) if p else Cell("") for p in portfolios),
            ]
            for name, alpha, portfolios in self.rows()
            if name in statistics
        ]

    def _cell(self, portfolio: Portfolio, name: str, paper: Published | None) -> Cell:
        value, decimals = self.value(portfolio, name) * ROWS[name][1], self._decimals(name)
        if math.isnan(value) or (name == "total_cost" and not portfolio.tc):
            return Cell("")
        cell = Cell(f"{value:z,.{decimals}f}")
        if paper is None:
            return cell
        if paper.suspect:
            return replace(cell, published=paper.printed, mark="suspect")
        decimals = _published_decimals(name)
        gap = round(value, decimals) - float(paper.text)
        mark = "differs" if round(gap, decimals) else ""
        return replace(cell, published=paper.text, difference=f"{gap:+z.{decimals}f}", mark=mark)

    def _decimals(self, name: str) -> int:
        largest = {n: max(each.get(n, 0) for each in self.values.values()) for n in ROWS}
        if ROWS[name][1] >= 1 or largest["final_wealth"] >= LARGE_WEALTH or not largest[name] > 0:
            return _published_decimals(name)
        return min(max(6 - math.floor(math.log10(largest[name])), 1), 6)

    def _head(self) -> list[list[Cell]]:
        heads = self.entry.exhibit.heads
        paths = [tuple(_heading(column, axis) for axis in heads) for column in self.columns]
        rows = []
        for depth, axis in enumerate(heads):
            row = [Cell(HEADINGS.get(axis, "Portfolio"))]
            row += [Cell("alpha" if axis == heads[-1] else "")] * (len(self.alphas) > 1)
            groups = itertools.groupby(path[: depth + 1] for path in paths)
            rows.append(row + [Cell(path[-1], span=len(list(run))) for path, run in groups])
        return rows

    def _key(self) -> list[str]:
        kinds = dict.fromkeys(map(_kind, self.columns))
        fixed = [axis for axis in ("d", "trade", "renew") if axis not in self.entry.exhibit.heads]
        return [
            "; ".join(": ".join(SHORT_NAMES[kind]) for kind in kinds) + ".",
            f"Throughout: {in_words(self.columns[-1].axes, fixed)}.",
            "Wealth is at the end, from a start of 1000, and costs are the total paid.",
        ]


def _statistics(portfolio: Portfolio, sources: Sources) -> dict[str, float]:
    found, row = sources.summaries, sources.row(portfolio)
    if portfolio.series == CAP_INDEX:
        daily = sources.results[[name for name in (CAP_INDEX, "rf") if name in sources.results]]
        found, row = summary(daily.isel({DIM: [row]}).rename({CAP_INDEX: "wealth"})), 0
    left_out = "excess_return" if portfolio.strategy == "index" else None
    return {n: float(found.variables[n].values[row]) for n in ROWS if n in found and n != left_out}


def _with_suspects(table: Table) -> Table:
    has_any = any(cell.mark == "suspect" for row in table.body for cell in row)
    return replace(table, published_notes=[*table.published_notes, *[SUSPECT] * has_any])


def _column_name(portfolio: Portfolio) -> str:
    if portfolio.series == CAP_INDEX:
        return f"cap_index d={portfolio.d} renew={portfolio.renew}"
    settings = (f"{n}={AXES[n].show(portfolio.axes[n])}" for n in ("d", "trade", "renew", "tc"))
    return " ".join([portfolio.strategy, *settings])


def _published_decimals(name: str) -> int:
    return 2 if ROWS[name][1] >= 1 else 1


def _kind(portfolio: Portfolio) -> str:
    return CAP_INDEX if portfolio.series == CAP_INDEX else portfolio.strategy


def _heading(portfolio: Portfolio, axis: str) -> str:
    if axis == "strategy":
        return SHORT_NAMES[_kind(portfolio)][0]
    if portfolio.series == CAP_INDEX and axis in ("trade", "tc"):
        return ""
    return AXES[axis].show(portfolio.axes[axis])
