"""The paper's study: one sweep, then its tables, figures and page."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import xarray as xr

from tcx.engine.sharing import shared_scans
from tcx.errors import TcxWarning
from tcx.progress import notify
from tcx.reports.documents import as_html
from tcx.results.display import as_text
from tcx.results.exports import export
from tcx.results.summaries import summary
from tcx.storage.locations import PathLike
from tcx.studies.experiments import RATES
from tcx.studies.folders import study_folder
from tcx.studies.parts import Parts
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
    edge: bool = True,
    client: Any = None,
    progress: bool | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Run the paper's experiments on `market`, and write tables, figures and a report to `out`.

    Experiments that the market cannot carry are left out, and the report says why. With
    `overwrite` the files of an earlier study are replaced, and no others. `edge=False` leaves
    out the part "Keeping the edge". Returns the results of the paper's configurations.
    """
    plan, how = Plan.of(market), {"client": client, "progress": progress}
    names = [RESULTS, *file_names(plan), *Parts.file_names(market, edge=edge), REPORT]
    with study_folder(out, names, overwrite=overwrite) as folder, house_style():
        for reason in plan.left_out:
            notify(reason, progress=progress)
        with _noted_warnings() as cautions, shared_scans(market):
            results = sweep(market, plan.grids(), **how)
            writer = Writer(Sources(market, results), plan, folder, cautions())
            writer.analyse(**how)
        with _noted_warnings(known=writer.cautions) as cautions:
            parts = Parts(market, plan.limits, folder, writer.notes)
            if edge:
                parts.add_edge(**how)
            parts.add_crsp(**how)
            parts.cautions += [f"Beyond the paper's configurations: {text}" for text in cautions()]
        # Compressing runs outside the interpreter, so it can share the time that drawing takes.
        with ThreadPoolExecutor(1) as beside:
            exported = beside.submit(export, results, folder / RESULTS, progress=False)
            page = writer.page(parts, progress)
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
def _noted_warnings(known: Iterable[str] = ()) -> Iterator[Callable[[], list[str]]]:
    """What tcx warns of belongs beside the numbers too, and each kind only once.

    Gives a function that lists the warnings so far, less any of a kind that is `known`.
    """

    def fresh() -> list[warnings.WarningMessage]:
        kinds: dict[str, Any] = dict.fromkeys(map(_kind, known))
        for each in caught:
            kinds.setdefault(_kind(str(each.message)), each)
        return list(filter(None, kinds.values()))

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TcxWarning)
        yield lambda: [str(w.message) for w in fresh() if issubclass(w.category, TcxWarning)]
    for each in fresh():
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def _kind(message: str) -> str:
    """Another sweep finds the same fault with other counts, stocks and dates."""
    return re.sub(r"[\d,]+", "", message)[:40]
