"""The paper's tables, for the page and as CSV and LaTeX."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd
import xarray as xr

from tcx.configs.axes import AXES
from tcx.plot.names import name_of
from tcx.reports.documents import Cell, Table
from tcx.results.exports import TEX_MARK
from tcx.results.summaries import ZERO_RF, summary
from tcx.results.text import csv_text, latex_text
from tcx.storage.locations import FORMATS
from tcx.studies.experiments import CAP_INDEX, Portfolio
from tcx.studies.plans import Entry
from tcx.studies.published import SUSPECT, Published, published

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
# LaTeX tables with more columns are set tighter.
ROOMY_COLUMNS = 10


@dataclass(frozen=True)
class PaperTable:
    """A column per portfolio, and a row per statistic and, where it varies, per alpha."""

    entry: Entry
    values: dict[Portfolio, dict[str, float]]

    @classmethod
    def of(cls, entry: Entry, results: xr.Dataset, summaries: xr.Dataset) -> "PaperTable":
        return cls(entry, {p: _statistics(p, results, summaries) for p in entry.portfolios})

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
        names = [
            f"cap_index d={p.d} renew={p.renew}"
            if p.series == CAP_INDEX
            else name_of(p.axes, ["strategy", "d", "trade", "renew", "tc"]).replace(",", "")
            for p in self.columns
        ]
        frame = pd.DataFrame(
            [[name, alpha, *(self.value(p, name) for p in at)] for name, alpha, at in self.rows()],
            columns=["statistic", "alpha", *names],
        )
        frame = frame.drop(columns=["alpha"] * (len(self.alphas) == 1)).assign(
            sharpe_rf="zero" if summaries["sharpe"].attrs["long_name"] == ZERO_RF else "market",
            source=csv_text(summaries.attrs["source"]),
            synthetic=summaries.attrs["synthetic"],
        )
        return frame.to_csv(index=False, lineterminator="\n")

    def display(self, notes: Sequence[str], *, comparable: bool, has_rf: bool) -> Table:
        exhibit, paper = self.entry.exhibit, published(self.entry.exhibit)
        body = []
        for name, alpha, portfolios in self.rows():
            stub = [Cell(ROWS[name][0] if alpha == self.alphas[0] else "")]
            stub += [] if alpha is None else [Cell(f"{alpha:g}")]
            # The paper's Sharpe ratios are net of Treasury yields.
            compare = comparable and (has_rf or name != "sharpe")
            cells = [
                self._cell(p, name, paper[name].get(p), compare) if p else Cell("")
                for p in portfolios
            ]
            body.append(stub + cells)
        caveat = "." if comparable else ", which are not comparable with this data."
        published_notes = [f"In italics: the values of Ruf and Xie for CRSP{caveat}"]
        published_notes += [SUSPECT] * any(cell.mark == "suspect" for row in body for cell in row)
        return Table(
            self.entry.label,
            exhibit.title,
            self.entry.caption,
            self._head(),
            body,
            stubs=1 + (len(self.alphas) > 1),
            notes=[*self._key(), *notes],
            published_notes=published_notes,
        )

    def _cell(
        self, portfolio: Portfolio, name: str, paper: Published | None, compare: bool
    ) -> Cell:
        value, decimals = self.value(portfolio, name) * ROWS[name][1], self._decimals(name)
        if math.isnan(value) or (name == "total_cost" and not portfolio.tc):
            return Cell("")
        cell = Cell(f"{value:z,.{decimals}f}")
        if paper is None:
            return cell
        if paper.suspect:
            return replace(cell, published=f"{paper.text}†", mark="suspect")
        if not compare:
            return replace(cell, published=paper.text)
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
            f"Fixed: {name_of(self.columns[-1].axes, fixed)}.",
            "Wealth is at the end, from a start of 1000, and costs are the total paid.",
        ]


def _statistics(
    portfolio: Portfolio, results: xr.Dataset, summaries: xr.Dataset
) -> dict[str, float]:
    if portfolio.series == CAP_INDEX:
        daily = portfolio.within(results)
        daily = daily[[name for name in (CAP_INDEX, "rf") if name in daily]]
        found = summary(daily.rename({CAP_INDEX: "wealth"}))
    else:
        found = portfolio.within(summaries)
    if portfolio.strategy == "index":
        found = found.drop_vars("excess_return", errors="ignore")
    return {name: float(found[name]) for name in ROWS if name in found}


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


def as_latex(table: Table) -> str:
    """A `tabular` that needs no package, with the notes below it."""
    width = len(table.body[0])
    # A wider space before each group of columns. The first header row has the widest groups.
    groups = "".join(
        r"@{\hspace{3.5\tabcolsep}}" + "r" * cell.span for cell in table.head[0][table.stubs :]
    )

    def line(row: Sequence[Cell]) -> str:
        texts = (
            rf"\multicolumn{{{cell.span}}}{{c}}{{{latex_text(cell.text)}}}"
            if cell.span > 1
            else latex_text(cell.text).replace("-", "$-$")
            for cell in row
        )
        return " & ".join(texts) + r" \\"

    size, gap = ("footnotesize", 2.5) if width <= ROOMY_COLUMNS else ("scriptsize", 2)
    lines = [
        f"{TEX_MARK}{FORMATS['results']}",
        rf"{{\{size}\setlength{{\tabcolsep}}{{{gap}pt}}\renewcommand{{\arraystretch}}{{1.2}}",
        rf"\centering\begin{{tabular}}{{@{{}}{'l' * table.stubs}{groups}@{{}}}}",
        r"\hline",
        *map(line, table.head),
        r"\hline",
        *map(line, table.body),
        r"\hline",
        r"\end{tabular}\par\smallskip",
        rf"\parbox{{\linewidth}}{{\raggedright {latex_text(' '.join(table.notes))}}}\par}}",
    ]
    return "\n".join(lines) + "\n"


def latex_document(tables: dict[str, Table]) -> str:
    """An article that inputs each table's file, under the table's number and caption."""
    margins = r"\setlength{\textwidth}{16cm}\setlength{\oddsidemargin}{0cm}"
    lines = [r"\documentclass{article}", margins, r"\begin{document}"]
    for path, table in tables.items():
        lines += [
            r"\begin{table}[!htbp]",
            rf"\renewcommand{{\thetable}}{{{table.label.split()[-1]}}}",
            rf"\caption{{{latex_text(f'{table.title}. {table.caption}')}}}\medskip",
            rf"\input{{{path}}}",
            r"\end{table}",
        ]
    return "\n".join([*lines, r"\end{document}", ""])
