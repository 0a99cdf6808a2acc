"""The paper's study: one sweep, then its tables, figures and page."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from tcx import plot
from tcx.analysis.attribution import attribution
from tcx.analysis.break_even import break_even
from tcx.analysis.significance import FEWEST_YEARS, significance
from tcx.errors import TcxWarning
from tcx.plot import canvas
from tcx.progress import notify, progress_bar
from tcx.reports.documents import Chart, Page, Section, Table, as_html, house_style, image
from tcx.reports.findings import Leads
from tcx.reports.pages import SYNTHETIC_CAUTION, conventions
from tcx.results.display import as_text, notes
from tcx.results.exports import export
from tcx.results.summaries import summary
from tcx.storage.locations import PathLike
from tcx.studies import beyond, figures, published, tables
from tcx.studies.experiments import PARTS, RATES
from tcx.studies.folders import study_folder
from tcx.studies.plans import Entry, Plan, grids_of
from tcx.sweeps.runs import sweep

REPORT, RESULTS, ALL_TABLES = "report.html", "results.nc", "tables.tex"
BREAK_EVEN, SIGNIFICANCE = "beyond/break-even.csv", "beyond/significance.csv"
ATTRIBUTION = "beyond/attribution"
IMAGES, TEXTS = ("png", "pdf"), ("csv", "tex")
OPEN_POINTS = (
    "Points that the paper leaves open are decided as follows. A week, month or quarter is "
    "represented by its last market date. A stock that loses its cap is sold at its last value on "
    "the next trading day. Dividends are the part of a return that the change in cap does not "
    "explain, so buybacks count as dividends. The capitalisation index is not chain-linked."
)


def study(
    market: xr.Dataset,
    out: PathLike,
    *,
    client: Any = None,
    progress: bool | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Run the paper's experiments on `market`, and write tables, figures and a report to `out`.

    Experiments that the market cannot carry are left out, and the report says why. With
    `overwrite` the files of an earlier study are replaced, and no others. Returns the results of
    the sweep.
    """
    plan = Plan.of(market)
    with study_folder(out, _file_names(plan), overwrite=overwrite) as folder:
        for reason in plan.left_out:
            notify(reason, progress=progress)
        with _noted_warnings() as cautions:
            results = sweep(market, plan.grids(), client=client, progress=progress)
        export(results, folder / RESULTS, progress=progress)
        with warnings.catch_warnings(), house_style():
            # The sweep has warned about this market already.
            warnings.simplefilter("ignore", TcxWarning)
            page = _Writer(market, results, plan, folder, cautions).page(client, progress)
        (folder / REPORT).write_text(as_html(page), encoding="utf-8")
    return results


def overview(results: xr.Dataset) -> str:
    """A few rows of a study's results, for the terminal."""
    usual = results.sel(d=[100], renew=["monthly"], tc=list(RATES))
    finest = usual.sel(trade=[usual["trade"].sel(strategy=["entropy"]).values[0]])
    shown = ["yearly_return", "excess_return", "std", "sharpe", "final_wealth", "total_cost"]
    return as_text(summary(finest)[[*shown, "years"]])


def _file_names(plan: Plan) -> list[str]:
    names = [RESULTS, ALL_TABLES, BREAK_EVEN, *(f"{ATTRIBUTION}.{suffix}" for suffix in IMAGES)]
    names += [SIGNIFICANCE] * (plan.limits.years >= FEWEST_YEARS)
    for entry in plan.entries:
        names += [f"{entry.stem}.{suffix}" for suffix in (IMAGES if entry.exhibit.chart else TEXTS)]
    return [*names, REPORT]


@contextmanager
def _noted_warnings() -> Iterator[list[str]]:
    """What tcx warns of belongs beside the numbers too, not only in the terminal."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TcxWarning)
        yield messages
    for each in caught:
        messages += [str(each.message)] * issubclass(each.category, TcxWarning)
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


class _Writer:
    """Writes the files of each table and figure, and gathers them into the page."""

    def __init__(
        self, market: xr.Dataset, results: xr.Dataset, plan: Plan, folder: Path, cautions: list[str]
    ) -> None:
        self.plan, self.folder, self.cautions = plan, folder, cautions
        self.sources = figures.Sources(market, results)
        self.summaries = summary(results)
        self.notes = [*notes(self.summaries), *cautions]
        self.obstacle = published.why_not_comparable(market)
        self.readings: dict[str, str] = {}

    def page(self, client: Any, progress: bool | None) -> Page:
        plan = self.plan
        contests = self.sources.of(plan.contests)
        leads = Leads.of(contests, summary(contests))
        grids = grids_of(plan.contenders)
        rates = break_even(
            self.sources.market, grids, leads.metric, client=client, progress=progress
        )
        export(rates.to_dataset(promote_attrs=True), self.folder / BREAK_EVEN)
        findings = [
            f"{text} {beyond.break_even_sentence(strategy, plan.contenders, rates)}".strip()
            for strategy, text in leads.by_strategy().items()
        ]

        sections = self._paper_sections(progress)
        findings += [self.readings.get(chart, "") for chart in ("sharpe", "qv")]
        additions: list[Table | Chart] = [self._attribution()]
        if plan.limits.years >= FEWEST_YEARS:
            tests = significance(self.sources.results)
            export(tests, self.folder / SIGNIFICANCE)
            additions.append(beyond.significance_table(plan.contenders, tests, self.notes))
            findings.append(beyond.significance_sentence(plan.contests, tests))
        aside = "These analyses are not in the paper, nor are the break-even rates in the findings."
        sections.append(Section("Beyond the paper", additions, [aside]))
        cautions = [published.comparison_notice(self.obstacle), *self.cautions]
        if plan.left_out:
            sections.append(Section("What was left out", paragraphs=plan.left_out))
            cautions.append('Not all of the study applies to this market: see "What was left out".')
        credit = f"The experiments and the published values are those of {published.CREDIT}."
        return Page(
            "Portfolios after transaction costs",
            self.notes[0],
            [SYNTHETIC_CAUTION] * self.summaries.attrs["synthetic"] + cautions,
            [*filter(None, findings), leads.definition()],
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
        self._write(ALL_TABLES, tables.latex_document(inputs))
        sections = (
            Section(part.title, [item for entry, item in made if entry.part is part])
            for part in PARTS
        )
        return [section for section in sections if section.items]

    def _table(self, entry: Entry) -> Table:
        results = self.sources.results
        numbers = tables.PaperTable.of(entry, results, self.summaries)
        table = numbers.display(self.notes, comparable=not self.obstacle, has_rf="rf" in results)
        self._write(f"{entry.stem}.csv", numbers.as_csv(self.summaries))
        self._write(f"{entry.stem}.tex", tables.as_latex(table))
        return table

    def _figure(self, entry: Entry) -> Chart:
        figure, reading = figures.draw(entry, self.sources)
        self.readings[entry.exhibit.chart] = reading
        if reading and entry.exhibit.chart == "sharpe" and "rf" not in self.sources.results:
            self.readings["sharpe"] += " Both use a risk-free rate of 0, as the market has no rf."
        caption = f"{entry.caption} {reading}".strip()
        return Chart(entry.label, entry.exhibit.title, caption, self._save(figure, entry.stem))

    def _attribution(self) -> Chart:
        terms = attribution(self.sources.market, **self.plan.attributed.axes)
        figure = canvas.new_figure()
        plot.attribution(terms, ax=figure.subplots())
        title = "Where equal weight gains and loses against the index"
        return Chart("", title, beyond.attribution_caption(terms), self._save(figure, ATTRIBUTION))

    def _save(self, figure: Figure, stem: str) -> bytes:
        images = {suffix: image(figure, suffix) for suffix in IMAGES}
        for suffix, content in images.items():
            (self.folder / f"{stem}.{suffix}").write_bytes(content)
        return images["png"]

    def _write(self, name: str, text: str) -> None:
        (self.folder / name).write_text(text, encoding="utf-8")
