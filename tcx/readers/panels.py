"""The tables that make one market: their layout, their columns, and their size."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from tcx.errors import ConfigError, InputError
from tcx.readers import layouts
from tcx.readers.formats import Source, open_tables
from tcx.readers.keys import Keyed
from tcx.readers.layouts import KEPT, Layout
from tcx.readers.ledger import Ledger
from tcx.readers.staging import Binding, Staged, Workbench

MAX_CELLS = 5_000_000_000

_TAKEN = {"date", "stock", "cap", "ret", "retx", "rf", "ticker", "name"}


@dataclass(frozen=True)
class Selection:
    """The columns that the user asked for."""

    columns: Mapping[str, str]
    keep: Sequence[str]
    half_spread: bool
    percent: bool

    def variables(self) -> dict[str, str]:
        """The market's name for each further variable, by role."""
        names = {"half_spread": "half_spread"} if self.half_spread else {}
        for column in self.keep:
            name = re.sub(r"\W+", "_", column).strip("_")
            if not name or name.lower() in {*_TAKEN, *map(str.lower, names.values())}:
                raise ConfigError(
                    f"Cannot keep the column {column!r}: its name is not free for a variable."
                )
            names[KEPT + column] = name
        return names


def bind_panel(
    bench: Workbench, source: Source, selection: Selection, ledger: Ledger
) -> tuple[Layout, list[Binding]]:
    """Recognise the layout and find the columns, from the headers alone."""
    chosen = {**selection.columns, **{KEPT + name: name for name in selection.keep}}
    search = layouts.search_for(layouts.PANELS, chosen.values())
    tables = open_tables(source, search, bench.spelling.encoding, bench.scratch)
    layout = layouts.recognise(tables[0], chosen)
    quotes = ("bid", "ask")
    if not selection.half_spread and chosen.keys() & quotes:
        raise ConfigError("The roles bid and ask are used only with --half-spread (half_spread=).")
    bindings = []
    for table in tables:
        own = layouts.recognise(table, chosen)
        bindings.append(layouts.bind(table, own, chosen, () if selection.half_spread else quotes))
        if own is not layout:
            raise InputError(
                f"{tables[0].name} is {layout.title}, but {table.name} is {own.title}. "
                "All files of one market must have the same layout."
            )
    layouts.check_alike(bindings)
    if selection.half_spread and not bindings[0].positions.keys() >= set(quotes):
        needed = " and ".join(layout.columns[role][0] for role in quotes)
        raise InputError(
            f"A half spread needs the columns {needed}. {tables[0].name} has: "
            f"{tables[0].listing()}. Name others with --column bid=NAME --column ask=NAME."
        )
    if selection.percent and (layout.is_crsp or "ret" not in bindings[0].positions):
        reason = "CRSP's returns are fractions" if layout.is_crsp else "returns come from prices"
        raise ConfigError(f"Leave out --percent (percent=): {reason}.")
    if not layout.is_crsp:
        for name in ("DLRET", "DlyDelFlg", "SHRCD"):
            if tables[0].find(name) is not None and name not in chosen.values():
                ledger.warn(f"{name} is not used, as CRSP's rules need the stocks to be PERMNOs.")
    return layout, bindings


def stage_panel(
    bench: Workbench, layout: Layout, bindings: Sequence[Binding], selection: Selection
) -> Keyed:
    numbers = layouts.number_roles(
        crsp=layout.is_crsp, percent=selection.percent, kept=selection.keep
    )
    panel = Keyed(Staged(bench, bindings, numbers), numeric=layout.is_crsp)
    dates, stocks = len(set(panel.days.tolist())), len(panel.stocks)
    if dates * stocks > MAX_CELLS:
        raise InputError(
            f"{panel.staged.sources} has {dates:,} dates and {stocks:,} stocks, and the limit for "
            f"dates x stocks is {MAX_CELLS:,}. Check the columns for date and stock."
        )
    return panel


def stage_side_table(
    bench: Workbench, source: Source | None, layout: Layout, *, percent: bool = False
) -> Staged | None:
    """A names or delistings table."""
    if source is None:
        return None
    search = layouts.search_for([layout])
    tables = open_tables(source, search, bench.spelling.encoding, bench.scratch)
    bindings = [layouts.bind(table, layout, {}) for table in tables]
    layouts.check_alike(bindings)
    return Staged(bench, bindings, layouts.number_roles(crsp=True, percent=percent))


def matched(table: Staged | None, stocks: pd.Index, *, numeric: bool) -> Keyed | None:
    return Keyed(table, numeric=numeric, stocks=stocks) if table else None
