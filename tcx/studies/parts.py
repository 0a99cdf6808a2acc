"""The parts of the report that have sweeps of their own."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from tcx.errors import MarketError, TcxWarning
from tcx.reports.documents import Section
from tcx.studies import crsp, edge_page
from tcx.studies.edge import Capacity, Edge
from tcx.studies.plans import Limits

NO_YEAR = "This part is left out, because it needs a whole calendar year."


class Parts:
    """Each method writes a part's files, and adds to what goes on the page."""

    def __init__(self, market: xr.Dataset, limits: Limits, folder: Path, notes: list[str]) -> None:
        self.market, self.limits, self.folder, self.notes = market, limits, folder, notes
        self.sections: list[Section] = []
        self.findings: list[str] = []
        self.cautions: list[str] = []

    @staticmethod
    def file_names(market: xr.Dataset, *, edge: bool) -> list[str]:
        """Those that may be written."""
        has_returns = any(name in market.variables for name in crsp.COUNTERPARTS)
        return edge_page.FILES * edge + [crsp.FILE] * has_returns

    def add_edge(self, **how: Any) -> None:
        if not self.limits.years:
            self.sections.append(Section(edge_page.TITLE, paragraphs=[NO_YEAR]))
            return
        with self._if_the_market_allows(edge_page.TITLE):
            edge = Edge.run(self.market, self.limits.frequency, **how)
            capacity = Capacity.run(self.market, edge, **how)
            self.sections.append(edge_page.section(edge, capacity, self.folder, self.notes))
            self.findings.append(edge_page.finding(edge))

    def add_crsp(self, **how: Any) -> None:
        with self._if_the_market_allows(crsp.TITLE):
            if comparison := crsp.Comparison.run(self.market, **how):
                self.sections.append(comparison.section(self.folder, self.notes))
                self.cautions += comparison.cautions()

    @contextmanager
    def _if_the_market_allows(self, title: str) -> Iterator[None]:
        """These sweeps reach other dates and stocks. A fault there must not cost the study."""
        try:
            yield
        except MarketError as error:
            warnings.warn(f"“{title}” is left out. {error}", TcxWarning, stacklevel=2)
