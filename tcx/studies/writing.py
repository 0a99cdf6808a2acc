"""The files of a study's tables and figures, and the page that gathers them."""

from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from tcx import plot
from tcx.analysis.attribution import attribution
from tcx.analysis.break_even import break_even
from tcx.analysis.significance import FEWEST_YEARS, significance
from tcx.progress import progress_bar
from tcx.reports.documents import Chart, Page, Section, Table
from tcx.reports.findings import Luck, definition, findings
from tcx.reports.leads import Leads
from tcx.reports.pages import SYNTHETIC_CAUTION, conventions
from tcx.results.display import notes
from tcx.results.exports import export
from tcx.studies import beyond, figures, latex, published, sheets
from tcx.studies.experiments import PARTS
from tcx.studies.parts import Parts
from tcx.studies.plans import Entry, Plan, grids_of
from tcx.studies.sources import Sources
from tcx.studies.tables import PaperTable

ALL_TABLES = "tables.tex"
BREAK_EVEN, SIGNIFICANCE = "beyond/break-even.csv", "beyond/significance.csv"
ATTRIBUTION = "beyond/attribution"
TEXTS = ("csv", "tex")
OPEN_POINTS = (
    "Points that the paper leaves open are decided as follows. A week, month or quarter is "
    "represented by its last market date. A stock that loses its cap is sold at its last value on "
    "the next trading day. Dividends are the part of a return that the change in cap does not "
    "explain, so buybacks count as dividends. The capitalisation index is not chain-linked."
)


def file_names(plan: Plan) -> list[str]:
    names = [ALL_TABLES, BREAK_EVEN, *(f"{ATTRIBUTION}.{suffix}" for suffix in sheets.FORMATS)]
    names += [SIGNIFICANCE] * (plan.limits.years >= FEWEST_YEARS)
    for entry in plan.entries:
        suffixes = sheets.FORMATS if entry.exhibit.chart else TEXTS
        names += [f"{entry.stem}.{suffix}" for suffix in suffixes]
    return names


class Writer:
    def __init__(self, sources: Sources, plan: Plan, folder: Path, cautions: list[str]) -> None:
        self.sources, self.plan, self.folder, self.cautions = sources, plan, folder, cautions
        self.notes = [*notes(sources.summaries), *cautions]
        self.obstacle = published.why_not_comparable(sources.market)
        self.contests = sources.rows(plan.contests)
        self.leads = Leads.of(sources.of(plan.contests), sources.summaries.isel(self.contests))
        self.readings: list[str] = []

    def analyse(self, client: Any, progress: bool | None) -> None:
        """Everything that reads the market, so that it can all share the sweep's scan."""
        market, plan = self.sources.market, self.plan
        grids = grids_of(plan.contenders)
        self.rates = break_even(market, grids, self.leads.metric, client=client, progress=progress)
        export(self.rates.to_dataset(promote_attrs=True), self.folder / BREAK_EVEN)
        self.terms = attribution(market, **plan.attributed.axes)
        for entry in plan.entries:
            if entry.exhibit.chart == "relative_costs":
                self.sources.list_changes(entry.portfolios[0])
        self.tests: xr.Dataset | None = None
        if plan.limits.years >= FEWEST_YEARS:
            self.tests = significance(self.sources.results)
            export(self.tests, self.folder / SIGNIFICANCE)

    def page(self, parts: Parts, progress: bool | None) -> Page:
        plan, leads, rates = self.plan, self.leads, self.rates.values
        sections = self._paper_sections(progress)
        additions: list[Table | Chart] = [self._attribution()]
        luck = Luck(obstacle=f"a test needs {FEWEST_YEARS} whole calendar years")
        if self.tests is not None:
            tests, tried = self.tests.isel(self.contests), self.tests.sizes["config"]
            additions.append(beyond.significance_table(plan.contests, tests, tried, self.notes))
            luck = Luck(tests["p_adjusted"].values, tried=f"the {tried} configurations tried")
        aside = "These analyses are not in the paper, nor are the break-even rates in the findings."
        sections += [Section("Beyond the paper", additions, [aside]), *parts.sections]
        cautions = [published.COMPARABLE] * (not self.obstacle) + self.cautions + parts.cautions
        if plan.left_out:
            sections.append(Section("What was left out", paragraphs=plan.left_out))
            cautions.append('Not all of the study applies to this market: see "What was left out".')
        ends = beyond.ends_of_leads(plan.contenders, leads, rates)
        credit = f"The experiments and the published values are those of {published.CREDIT}."
        return Page(
            "Portfolios after transaction costs",
            self.notes[0],
            [SYNTHETIC_CAUTION] * self.sources.summaries.attrs["synthetic"] + cautions,
            [
                *findings(leads, luck, ends),
                *self.readings,
                *parts.findings,
            ],
            definition(leads),
            [*sections, conventions(self.notes, OPEN_POINTS, credit)],
            [beyond.break_even_table(plan.contenders, leads, rates, self.notes)],
        )

    def _paper_sections(self, progress: bool | None) -> list[Section]:
        entries = self.plan.entries
        made: list[tuple[Entry, Table | Chart]] = []
        with progress_bar("Drawing", total=len(entries), unit="items", progress=progress) as bar:
            for entry in entries:
                made.append((entry, (self._figure if entry.exhibit.chart else self._table)(entry)))
                bar.update()
        inputs = {f"{entry.stem}.tex": item for entry, item in made if isinstance(item, Table)}
        self._write(ALL_TABLES, latex.latex_document(inputs))
        sections = (
            Section(part.title, [item for entry, item in made if entry.part is part])
            for part in PARTS
        )
        return [section for section in sections if section.items]

    def _table(self, entry: Entry) -> Table:
        numbers, has_rf = PaperTable.of(entry, self.sources), "rf" in self.sources.results
        table = numbers.display(self.notes, obstacle=self.obstacle, has_rf=has_rf)
        self._write(f"{entry.stem}.csv", numbers.as_csv(self.sources.summaries))
        self._write(f"{entry.stem}.tex", latex.as_latex(table))
        return table

    def _figure(self, entry: Entry) -> Chart:
        figure, reading = figures.draw(entry, self.sources)
        self.readings += [reading.text] * reading.matters
        caption = f"{entry.caption} {reading.text}".strip()
        return Chart(entry.label, entry.exhibit.title, caption, self._save(figure, entry.stem))

    def _attribution(self) -> Chart:
        figure, caption = sheets.new_sheet(), beyond.attribution_caption(self.terms)
        plot.attribution(self.terms, ax=figure.subplots())
        title = "Where equal weight gains and loses against the index"
        return Chart("", title, caption, self._save(figure, ATTRIBUTION))

    def _save(self, figure: Figure, stem: str) -> bytes:
        return sheets.save(figure, self.folder / stem)

    def _write(self, name: str, text: str) -> None:
        (self.folder / name).write_text(text, encoding="utf-8")
