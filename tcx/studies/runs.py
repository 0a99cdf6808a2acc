"""The paper's study: one sweep, then its tables, figures and page."""

import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import xarray as xr

from tcx.errors import TcxWarning
from tcx.progress import notify
from tcx.reports.documents import as_html
from tcx.results.display import as_text
from tcx.results.exports import export
from tcx.results.summaries import summary
from tcx.storage.locations import PathLike
from tcx.studies.experiments import RATES
from tcx.studies.folders import study_folder
from tcx.studies.plans import Plan
from tcx.studies.sheets import house_style
from tcx.studies.sources import Sources
from tcx.studies.writing import Writer, file_names
from tcx.sweeps.runs import sweep

REPORT, RESULTS = "report.html", "results.nc"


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
    with study_folder(out, [RESULTS, *file_names(plan), REPORT], overwrite=overwrite) as folder:
        for reason in plan.left_out:
            notify(reason, progress=progress)
        with _noted_warnings() as cautions:
            results = sweep(market, plan.grids(), client=client, progress=progress)
        with warnings.catch_warnings(), house_style():
            # The sweep has warned about this market already.
            warnings.simplefilter("ignore", TcxWarning)
            writer = Writer(Sources(market, results), plan, folder, cautions)
            writer.analyse(client, progress)
            # Compressing runs outside the interpreter, so it can share the time that drawing takes.
            with ThreadPoolExecutor(1) as beside:
                exported = beside.submit(export, results, folder / RESULTS, progress=False)
                page = writer.page(progress)
            exported.result()
        (folder / REPORT).write_text(as_html(page), encoding="utf-8")
    return results


def overview(results: xr.Dataset) -> str:
    """A few rows of a study's results, for the terminal."""
    usual = results.sel(d=[100], renew=["monthly"], tc=list(RATES))
    finest = usual.sel(trade=[usual["trade"].sel(strategy=["entropy"]).values[0]])
    shown = ["yearly_return", "excess_return", "std", "sharpe", "final_wealth", "total_cost"]
    return as_text(summary(finest)[[*shown, "years"]])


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
