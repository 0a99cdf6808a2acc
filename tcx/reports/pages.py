"""A page to explore, for any results."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tcx.analysis.significance import FEWEST_YEARS, significance
from tcx.configs.index import DIM
from tcx.errors import StoreError
from tcx.plot.names import along_config, axes_of, shared
from tcx.progress import counted
from tcx.reports import contents
from tcx.reports.documents import GENERATOR, Cell, Page, Section, Table, as_html
from tcx.reports.findings import Luck, definition, findings, toll
from tcx.reports.leads import YEARLY, Leads
from tcx.results.display import notes, summary_table
from tcx.results.schema import CONVENTIONS, provenance
from tcx.results.summaries import as_summary
from tcx.results.timelines import Timeline
from tcx.storage.atomic import atomic_file
from tcx.storage.locations import Location, PathLike, check_replaceable

ROWS_WITHOUT_SCRIPTS = 100
# The bootstrap takes about half a millisecond for each.
MOST_TESTED = 100_000
SYNTHETIC_CAUTION = (
    "This page shows synthetic data. Its numbers illustrate the method and say nothing about any "
    "real market."
)


def report(results: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Write one offline HTML page with the findings, and filters, a table and charts to explore.

    `results` may be a sweep, a backtest, a slice, a summary or a cube.
    """
    from plotly.offline import get_plotlyjs  # Only this call needs it.

    target = _checked_target(path, overwrite)
    results = along_config(results, "A report")
    results = results.assign_attrs(provenance({"source": "unknown", **results.attrs}))
    summaries = as_summary(results).compute()
    about, leads = notes(summaries), Leads.of(results, summaries)
    data, cuts = _contents(results, summaries)
    page = Page(
        "Backtest results",
        f"{counted(results.sizes[DIM], 'configuration')}. {about[0]}",
        [SYNTHETIC_CAUTION] * results.attrs["synthetic"] + cuts,
        _findings(leads, results, summaries),
        definition(leads) if len(leads) else "",
        [conventions(about)],
    )
    html = as_html(
        page,
        "explorer.html",
        data=data,
        library=get_plotlyjs(),
        fixed=shared(axes_of(summaries)),
        about=about,
        plain_table=_plain_table(summaries),
    )
    with atomic_file(target) as draft:
        draft.write_text(html, encoding="utf-8")


def conventions(about: Sequence[str], *more: str) -> Section:
    return Section("Data and conventions", paragraphs=[" ".join(about), CONVENTIONS, *more])


def _checked_target(path: PathLike, overwrite: bool) -> Path:
    location = Location.of(path)
    target = Path(location.address)
    if location.is_url or target.suffix.lower() not in (".html", ".htm"):
        raise StoreError(f"Cannot write a report to {location}: name a local .html file.")
    if target.exists():
        ours = target.is_file() and GENERATOR.encode() in _opening(target)
        check_replaceable(location, ours=ours, overwrite=overwrite, what="a report")
    return target


def _opening(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(500)


def _contents(results: xr.Dataset, summaries: xr.Dataset) -> tuple[dict[str, Any], list[str]]:
    """The page's data, and what had to be left out of it."""
    count, cuts = summaries.sizes[DIM], []
    ranks = contents.statistics_of(summaries)[:1]
    by = contents.label_of(summaries[ranks[0]]) if ranks else "place in the results"
    if count > contents.MOST_ROWS:
        rows = {DIM: np.sort(contents.ranking(summaries)[: contents.MOST_ROWS])}
        results, summaries = results.isel(rows), summaries.isel(rows)
        cuts.append(
            f"The table and charts hold only the {contents.MOST_ROWS:,} highest of the {count:,} "
            f"configurations, by {by}. The findings cover all. To choose others, use "
            "tcx report --sel."
        )
    curves = contents.curves(results, contents.ranking(summaries))
    if curves and (kept := len(curves["rows"])) < summaries.sizes[DIM]:
        cuts.append(
            f"To keep this page small, only {kept:,} of the table's {summaries.sizes[DIM]:,} rows "
            f"have a curve: the {kept // 2:,} highest by {by}, and others evenly spaced below them."
        )
    synthetic = bool(summaries.attrs["synthetic"])
    return contents.table(summaries) | {"curves": curves, "synthetic": synthetic}, cuts


def _findings(leads: Leads, results: xr.Dataset, summaries: xr.Dataset) -> list[str]:
    if len(leads):
        return findings(leads, _luck(results, summaries))
    axes, taken = axes_of(summaries), []
    if YEARLY in summaries and (axes["strategy"] == "index").all():
        taken = toll(Leads(axes, pd.Series(summaries[YEARLY].values), YEARLY))
    return taken or findings(leads, Luck())


def _luck(results: xr.Dataset, summaries: xr.Dataset) -> Luck:
    if "p_adjusted" in summaries:
        # They may be a selection from the configurations that were tested.
        return Luck(summaries["p_adjusted"].values, tried="all configurations tested")
    if "date" not in results.dims or not {"wealth", "index_wealth"} <= set(results):
        return Luck(obstacle="a test needs wealth and index_wealth by date")
    if len(Timeline.of(results).years) < FEWEST_YEARS:
        return Luck(obstacle=f"a test needs {FEWEST_YEARS} whole calendar years")
    if results.sizes[DIM] > MOST_TESTED:
        return Luck(obstacle=f"a report tests at most {MOST_TESTED:,} configurations")
    count = results.sizes[DIM]
    tried = f"the {count:,} configurations on this page" * (count > 1)
    return Luck(significance(results)["p_adjusted"].values, tried=tried)


def _plain_table(summaries: xr.Dataset) -> Table:
    """For viewers that run no scripts, such as the preview of a mail program."""
    frame = summary_table(summaries.isel({DIM: slice(ROWS_WITHOUT_SCRIPTS)}))
    count = summaries.sizes[DIM]
    cut = f" These are the first {len(frame)} of {count:,} rows." * (count > len(frame))
    return Table(
        "",
        "Statistics of each configuration",
        f"The filters and charts need a browser with JavaScript.{cut}",
        [[Cell(str(name)) for name in frame.columns]],
        [[Cell(text) for text in row] for row in frame.itertuples(index=False)],
    )
