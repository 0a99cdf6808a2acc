"""A page for any sweep."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from tcx import plot
from tcx.configs.axes import RATES
from tcx.configs.index import DIM
from tcx.errors import StoreError
from tcx.plot import canvas
from tcx.plot.histories import evenly
from tcx.plot.lines import MOST_NAMED
from tcx.plot.names import along_config, axes_of, names_of, shared, varying
from tcx.reports.documents import (
    GENERATOR,
    Cell,
    Chart,
    Page,
    Section,
    Table,
    as_html,
    house_style,
    image,
)
from tcx.reports.findings import MOST_STRATEGIES, Leads
from tcx.results.display import notes, summary_table
from tcx.results.schema import CONVENTIONS, provenance
from tcx.results.summaries import as_summary
from tcx.storage.atomic import atomic_file
from tcx.storage.locations import Location, PathLike, check_replaceable

MOST_ROWS = 500
MOST_LINES = 9
# The statistic that ranks and charts the configurations is the first of these with a value.
HEADLINES = ("sharpe", "yearly_return", "final_wealth", "total_cost")
SYNTHETIC_CAUTION = (
    "This page shows synthetic data. Its numbers illustrate the method and say nothing about any "
    "real market."
)


def report(results: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Write one self-contained HTML page with the findings, summary and charts of `results`.

    `results` may be a sweep, a backtest, a slice, a summary or a cube.
    """
    target = _checked_target(path, overwrite)
    results = along_config(results, "A report")
    results = results.assign_attrs(provenance({"source": "unknown", **results.attrs}))
    summaries = as_summary(results).compute()
    about = notes(summaries)
    with house_style():
        charts = [*_histories(results, summaries), *_comparisons(summaries)]
    page = Page(
        "Backtest results",
        f"Configurations: {results.sizes[DIM]:,}. {about[0]}",
        [SYNTHETIC_CAUTION] * results.attrs["synthetic"],
        _findings(Leads.of(results, summaries)),
        [
            *([Section("Charts", charts)] if charts else []),
            Section("Summary", [_summary_table(summaries, about)]),
            conventions(about),
        ],
    )
    with atomic_file(target) as draft:
        draft.write_text(as_html(page), encoding="utf-8")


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


def _findings(leads: Leads) -> list[str]:
    if leads.lead.empty:
        return [
            "Nothing here can be set against an index: that takes a strategy other than index, "
            "with its wealth and index_wealth."
        ]
    turns = leads.turns()
    found = [f"{text} {turns.get(name, '')}".strip() for name, text in leads.by_strategy().items()]
    if (more := leads.axes["strategy"].nunique() - MOST_STRATEGIES) > 0:
        found.append(f"Further strategies, not described here: {more:,}.")
    return [*found, *leads.extremes(), leads.definition()]


def _summary_table(summaries: xr.Dataset, about: Sequence[str]) -> Table:
    count = summaries.sizes[DIM]
    shown = summaries.isel({DIM: slice(MOST_ROWS)})
    frame = summary_table(shown)
    cut = f" These are the first {MOST_ROWS} of {count:,}. tcx export writes all of them."
    fixed = shared(axes_of(shown), without=["strategy"])
    return Table(
        "",
        "Statistics of each configuration",
        "Return, excess, std and Sharpe ratio are taken over whole calendar years, the rest over "
        "the whole span." + cut * (count > MOST_ROWS),
        [[Cell(str(name)) for name in frame.columns]],
        [[Cell(text) for text in row] for row in frame.itertuples(index=False)],
        notes=[*([f"Fixed: {fixed}."] if fixed else []), *about],
    )


def _chart(title: str, caption: str, draw: Callable[..., Axes]) -> Chart:
    figure = canvas.new_figure()
    draw(ax=figure.subplots())
    return Chart("", title, caption.strip(), image(figure, "png"))


def _headline(summaries: xr.Dataset) -> xr.DataArray | None:
    present = (summaries[name] for name in HEADLINES if name in summaries)
    return next((values for values in present if values.notnull().any()), None)


def _histories(results: xr.Dataset, summaries: xr.Dataset) -> Iterator[Chart]:
    if "date" not in results.dims or (headline := _headline(summaries)) is None:
        return
    count, choice = results.sizes[DIM], ""
    if count > MOST_LINES:
        ranked = np.argsort(headline.values, kind="stable")
        results = results.isel({DIM: np.sort(ranked[evenly(count, MOST_LINES)])})
        choice = (
            f"Shown are {MOST_LINES} of the {count:,} configurations, evenly spaced from the "
            f"lowest {headline.attrs.get('long_name', headline.name)} to the highest."
        )
    results = results[[n for n in ("wealth", "index_wealth", "cost") if n in results]].compute()
    if "wealth" in results:
        yield _chart("Wealth", f"After costs. {choice}", partial(plot.wealth, results))
    if {"wealth", "index_wealth"} <= set(results):
        caption = f"Above 1 a portfolio is ahead of its index. {choice}"
        yield _chart(
            "Wealth relative to the index", caption, partial(plot.relative_wealth, results)
        )
    if "cost" in results and (results["cost"] > 0).any():
        caption = f"All costs paid up to each date, by those that pay any. {choice}"
        yield _chart("Cumulative costs", caption, partial(plot.cumulative_costs, results))


def _comparisons(summaries: xr.Dataset) -> Iterator[Chart]:
    """Against the cost rate, or else the axis with the most values, and over two such axes."""
    axes, headline = axes_of(summaries), _headline(summaries)
    names = sorted(varying(axes), key=lambda name: (name not in RATES, -axes[name].nunique()))
    if headline is None or not names:
        return
    name, best = str(headline.name), int(np.nanargmax(headline.values))
    label = headline.attrs.get("long_name", name)
    label = label[:1].upper() + label[1:]
    held = "Other axes are held at the values above the chart, where this statistic peaks."

    # Hold ever more of the other axes fixed, until every line can be named.
    for free in range(len(names), 0, -1):
        rows = _like(axes, best, names[free:])
        if len(set(names_of(axes[rows], names[1:]))) <= MOST_NAMED // 2:
            break
    caption = f"A line for each setting in the legend. {held * (free < len(names))}"
    draw = partial(plot.statistic, summaries.isel({DIM: rows}), name, names[0])
    yield _chart(f"{label} against {names[0]}", caption, draw)

    for x, y in [(names[0], other) for other in names[1:]]:
        rows = _like(axes, best, [other for other in names if other not in (x, y)])
        cells = axes.loc[rows, [x, y]]
        if cells.nunique().min() > 1 and _fills_cells_once(axes[rows], x, y):
            caption = f"Blank cells were not run. {held * (len(names) > 2)}"
            draw = partial(plot.heatmap, summaries.isel({DIM: rows}), name, x, y)
            yield _chart(f"{label} over {x} and {y}", caption, draw)
            return


def _like(axes: pd.DataFrame, row: int, names: Sequence[str]) -> np.ndarray:
    """The rows that agree with `row` on `names`, or do not use them.

    Where `row` itself does not use an axis, that axis is held at its first value.
    """
    wanted = {n: pd.concat([axes[n][[row]], axes[n]]).dropna().iloc[0] for n in names}
    agrees = [axes[name].isna() | (axes[name] == value) for name, value in wanted.items()]
    return np.logical_and.reduce([np.ones(len(axes), dtype=bool), *agrees])


def _fills_cells_once(axes: pd.DataFrame, x: str, y: str) -> bool:
    return not axes.duplicated([x, y]).any() and not varying(axes, without=(x, y))
