"""What `check` returns, and how it prints."""

import html
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tcx.market.schema import day
from tcx.progress import counted
from tcx.quality.surveys import Survey

MOST_NAMED = 5
_WIDTH = 100


@dataclass(frozen=True)
class Finding:
    """One reason to doubt a market. `stocks` and `dates` list the worst first.

    Where `is_paired`, each of the `stocks` goes with the date at the same position.
    """

    kind: str
    title: str
    cause: str
    size: str
    remedy: str
    stocks: tuple[Any, ...] = ()
    dates: tuple[str, ...] = ()
    is_paired: bool = False

    @property
    def worst(self) -> str:
        if self.is_paired:
            pairs = zip(self.stocks, self.dates, strict=True)
            return ", ".join(f"stock {stock} on {date}" for stock, date in pairs)
        lists = (("stock", self.stocks), ("date", self.dates))
        return "; ".join(
            f"{noun}{'s' * (len(labels) > 1)} {', '.join(map(str, labels))}"
            for noun, labels in lists
            if labels
        )

    @property
    def paragraph(self) -> str:
        worst = f" Worst: {self.worst}." if self.worst else ""
        return f"{self.title} {self.cause} {self.size}{worst} {self.remedy}"

    def __str__(self) -> str:
        parts = {"Cause": self.cause, "Size": self.size, "Worst": self.worst, "Remedy": self.remedy}
        lines = [_filled(f"{self.title} ({self.kind})", "", "")]
        lines += [_filled(text, f"  {label:<8}", " " * 10) for label, text in parts.items() if text]
        return "\n".join(lines)


class Findings(tuple[Finding, ...]):
    """The findings about a market, the gravest first. It is empty, and false, if there are none."""

    def __str__(self) -> str:
        if not self:
            return "No findings: nothing suggests that the data is wrong."
        return "\n\n".join([counted(len(self), "finding"), *map(str, self)])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    def as_warning(self) -> str:
        return "\n".join(finding.paragraph for finding in self)


def worst(sizes: np.ndarray) -> np.ndarray:
    """The positions of the largest few that are above 0."""
    order = np.argsort(-sizes, kind="stable")[:MOST_NAMED]
    return order[sizes[order] > 0]


def labelled(
    survey: Survey, stocks: Sequence[int] | np.ndarray, dates: Iterable[int]
) -> dict[str, Any]:
    """Positions as the `stocks` and `dates` of a finding."""
    return {
        "stocks": tuple(survey.stocks[np.asarray(stocks, dtype=int)].tolist()),
        "dates": tuple(day(survey.dates[at]) for at in dates),
    }


def worst_cells(survey: Survey, sign: int, sizes: np.ndarray) -> dict[str, Any]:
    """The stocks with the largest `sizes`, each with the date on which `sign` was largest."""
    stocks = worst(sizes)
    return {**labelled(survey, stocks, survey.worst_date(sign)[stocks]), "is_paired": True}


def listed(dates: np.ndarray) -> str:
    """
    >>> listed(np.arange("2020-01-01", "2020-01-06", dtype="datetime64[D]"))
    '2020-01-01, 2020-01-02, 2020-01-03 and 2 more'
    """
    more = f" and {len(dates) - 3:,} more" if len(dates) > 3 else ""
    return ", ".join(map(day, dates[:3])) + more


def percent(share: float) -> str:
    """
    >>> percent(0.963), percent(0.0263), percent(0.00012)
    ('96%', '2.6%', '0.012%')
    """
    return f"{share:,.0%}" if abs(share) >= 0.0995 else f"{100 * share:.2g}%"


def _filled(text: str, first: str, later: str) -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )
