"""The part of the report called "Keeping the edge", and its files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tcx.analysis.crossings import NO_LEAD
from tcx.analysis.significance import FEWEST_YEARS
from tcx.configs.axes import AXES
from tcx.plot.words import phrase, sentence_case
from tcx.reports.documents import Cell, Chart, Section, Table
from tcx.reports.findings import LEVEL, MATTERS, Luck, amount, p_value, standing
from tcx.results.exports import export
from tcx.studies import edge_figures, sheets
from tcx.studies.edge import RATE, STRATEGIES, Capacity, Edge, Setting

TITLE = "Keeping the edge"
DATA, TURNOVER, DAYS, CAPACITY = (
    f"beyond/{name}" for name in ("keeping-the-edge", "turnover", "day-of-month", "capacity")
)
FILES = [
    *(f"{stem}.{suffix}" for stem in (DATA, CAPACITY) for suffix in ("nc", "csv")),
    *(f"{stem}.{suffix}" for stem in (TURNOVER, DAYS, CAPACITY) for suffix in sheets.FORMATS),
]
_COST = f"a cost of {AXES['tc'].show(RATE)}"
INTRODUCTION = (
    f"This part is not in the paper. It asks how much of their lead equal and entropy weight can "
    f"keep at {_COST}, on the 100 largest stocks, by trading less. Each best setting was chosen "
    "with hindsight, on the data that it is judged on, so expect less of it in future."
)
KINDS = (
    "A band leaves a weight alone while it is that close to its target, relatively. A partial "
    "trade goes only part of the way to the targets. A buffer lets a stock slip that far, as a "
    "share of the list's length, before it is sold. Each portfolio is set against the index with "
    "its own calendar and buffer."
)


def section(edge: Edge, capacity: Capacity | str, folder: Path, notes: Sequence[str]) -> Section:
    export(edge.results, folder / f"{DATA}.nc", progress=False)
    export(edge.table, folder / f"{DATA}.csv")
    items: list[Table | Chart] = [
        Chart(
            "",
            "Net excess return against turnover",
            "Each line starts at the plain portfolio and passes through ever stronger settings, "
            "which the next table lists.",
            sheets.save(edge_figures.against_turnover(edge), folder / TURNOVER),
        ),
        _savings_table(edge, notes),
        _lag_table(edge),
    ]
    paragraphs = [INTRODUCTION, *(_best_sentences(edge, strategy) for strategy in STRATEGIES)]
    if edge.trials.days:
        caption = " ".join(_day_sentence(edge, strategy) for strategy in STRATEGIES)
        png = sheets.save(edge_figures.by_day(edge), folder / DAYS)
        items.append(Chart("", "The luck of the day of the month", caption, png))
    else:
        paragraphs.append("The day of the month is left out, because the market is monthly.")
    if isinstance(capacity, str):
        return Section(TITLE, items, [*paragraphs, capacity])
    export(capacity.results, folder / f"{CAPACITY}.nc", progress=False)
    export(capacity.found, folder / f"{CAPACITY}.csv")
    caption = " ".join(
        [
            "The best settings again, now also paying for their price impact, as does the index.",
            *(_capacity_sentence(edge, capacity, strategy) for strategy in STRATEGIES),
        ]
    )
    png = sheets.save(edge_figures.against_size(capacity), folder / CAPACITY)
    return Section(
        TITLE, [*items, Chart("", "How much money it can carry", caption, png)], paragraphs
    )


def finding(edge: Edge) -> str:
    """On the strategy that can keep the most."""
    kept = [edge.values("excess_return", name, [edge.best(name)]).item() for name in STRATEGIES]
    text = _best_sentences(edge, STRATEGIES[np.nan_to_num(kept, nan=-np.inf).argmax()])
    return f"Beyond the paper's settings, {text[0].lower()}{text[1:]}"


def _best_sentences(edge: Edge, strategy: str) -> str:
    plain, best = edge.trials.plain, edge.best(strategy)
    before, after = edge.values("excess_return", strategy, [plain, best])
    name = phrase("strategy", strategy)
    if np.isnan([before, after]).any():
        return f"{sentence_case(name)} loses everything, so its settings cannot be compared."
    start = f"at {_COST}, {plain.in_words(plain)}, it {standing(before)}"
    if after - before < MATTERS:
        return f"Trading less does little or nothing for {name}: {start}."
    luck = Luck(
        edge.table["p_adjusted"].values, f"a test needs {FEWEST_YEARS} whole calendar years"
    )
    turnover = edge.values("yearly_turnover", strategy, [plain, best])
    verdict = "keeps an edge for" if before <= NO_LEAD < after else "helps"
    return (
        f"Trading less {verdict} {name}: {start}. With the best setting, chosen with hindsight "
        f"({best.in_words(plain)}), it {standing(after)}, and turns over {turnover[1]:.0%} a year "
        f"in place of {turnover[0]:.0%}. {luck.of(edge.row(strategy, best))}"
    )


def _savings_table(edge: Edge, notes: Sequence[str]) -> Table:
    def cells(strategy: str, setting: Setting) -> list[Cell]:
        turnover, excess, p = (
            edge.values(name, strategy, [setting]).item()
            for name in ("yearly_turnover", "excess_return", "p_adjusted")
        )
        mark = "ahead" * (setting == edge.best(strategy))
        return [Cell(f"{turnover:.0%}"), Cell(_points(excess), mark=mark), Cell(p_value(p))]

    plain, headings = edge.trials.plain, ("Turnover", "Excess", "Adjusted p")
    return Table(
        "",
        "Ways of trading less",
        f"Turnover a year, and the mean yearly excess return in points after {_COST}. {KINDS}",
        [
            [Cell(""), *(Cell(_name(strategy), span=len(headings)) for strategy in STRATEGIES)],
            [Cell("Setting"), *map(Cell, headings * len(STRATEGIES))],
        ],
        [
            [Cell(x.in_words(plain)), *(cell for s in STRATEGIES for cell in cells(s, x))]
            for x in edge.trials.candidates
        ],
        notes=[
            "Shaded cells are the best with hindsight. The adjusted p allows for all "
            f"{edge.table.sizes['config']} configurations of this part, and is two-sided: below "
            f"{LEVEL}, a gap in either direction is unlikely to be luck. Unless named: "
            f"{plain.in_words(plain)}, renewed monthly.",
            *notes,
        ],
    )


def _lag_table(edge: Edge) -> Table:
    body, sentences = [], []
    for strategy in STRATEGIES:
        at_once, late = edge.values("excess_return", strategy, edge.trials.lags)
        share = f"{late / at_once:z.0%}" if at_once >= MATTERS else "-"
        body.append(
            [Cell(_name(strategy)), Cell(_points(at_once)), Cell(_points(late)), Cell(share)]
        )
        if not at_once >= MATTERS:
            sentences.append(f"{_name(strategy)} has no gain to speak of, even without a lag.")
        else:
            kept = "none" if late <= 0 else "all" if late >= at_once else share
            sentences.append(f"{_name(strategy)} keeps {kept} of its gain.")
    return Table(
        "",
        "What survives a lag of 1",
        "Excess returns before costs, in points a year, when each trade is made one market date "
        "after it is decided. That removes any gain from prices bouncing between bid and ask, "
        f"which no one can earn. {' '.join(sentences)}",
        [[*map(Cell, ("Portfolio", "No lag", "Lag of 1", "Share left"))]],
        body,
    )


def _day_sentence(edge: Edge, strategy: str) -> str:
    excess = edge.values("excess_return", strategy, edge.trials.days)
    return (
        f"For {phrase('strategy', strategy)} the choice of day moves the net excess return by "
        f"{amount(np.ptp(excess))}, from {_points(excess.min())} to {_points(excess.max())}."
    )


def _capacity_sentence(edge: Edge, capacity: Capacity, strategy: str) -> str:
    share, size = capacity.of(strategy)
    if not edge.values("excess_return", strategy, [edge.best(strategy)]).item() > NO_LEAD:
        return f"{_name(strategy)} has no lead to lose, at any size."
    if np.isnan(share):
        return f"{_name(strategy)} keeps a lead at every size."
    percent, money = (
        np.format_float_positional(x, 2, fractional=False, trim="-") for x in (100 * share, size)
    )
    return (
        f"{_name(strategy)} loses its lead once the fund holds {percent}% of the list's cap, "
        f"which on the last date is {float(money):,.15g} in the units of cap."
    )


def _name(strategy: str) -> str:
    return sentence_case(phrase("strategy", strategy))


def _points(excess: float) -> str:
    return "-" if np.isnan(excess) else f"{100 * excess:+z.2f}"
