"""Share classes merged into companies, once each class's own history is clean."""

import threading
from collections.abc import Sequence

import numpy as np
import pandas as pd

from tcx.errors import InputError
from tcx.files.staging import Columns
from tcx.ingestion.keys import Keyed, key, stock_of, time_of
from tcx.ingestion.report import Report
from tcx.ingestion.returns import RETURNS
from tcx.ingestion.spill import Spill, concatenate, select

_SUMS = ("cap", "traded_value")


class Companies:
    """`add` all stocks' cells, then take each of `spill.groups` as `merged`."""

    def __init__(self, table: Keyed, group_size: int, report: Report) -> None:
        self._table, self._group_size, self._report = table, group_size, report
        self.labels, _ = table.companies
        self.spill = Spill(table.staged.bench.scratch)
        self.has_cap = np.zeros(len(self.labels), dtype=bool)
        # The position of each company's largest class on its last date, which lends its name.
        self.leaders = np.zeros(len(self.labels), dtype=np.int64)
        self._lock = threading.Lock()

    def add(self, parts: Sequence[Columns]) -> None:
        """Take in some stocks' whole histories."""
        cells = concatenate(parts)
        cells = select(cells, np.argsort(cells["key"], kind="stable"))
        if not len(cells["key"]):
            return
        stock, date = stock_of(cells["key"]), time_of(cells["key"])
        company = self._filled(cells.pop("company"), stock)
        follows = np.diff(cells["key"], prepend=-2) == 1
        weight = np.where(follows, np.roll(cells["cap"], 1), np.nan)
        cells |= {"key": key(company, date), "stock": stock, "weight": weight}
        with self._lock:
            self.has_cap[company[cells["cap"] > 0]] = True

        # When a class changes hands, that day's return is still its former company's.
        moves = np.flatnonzero((weight > 0) & (company != np.roll(company, 1)))
        former = {name: np.full(len(moves), np.nan) for name in cells}
        former |= {"key": key(company[moves - 1], date[moves]), "stock": stock[moves]}
        for name in cells.keys() & {"weight", *RETURNS}:
            former[name] = cells[name][moves]
            cells[name][moves] = np.nan
        cells = concatenate([cells, former])
        self.spill.add(stock_of(cells["key"]) // self._group_size, dict(sorted(cells.items())))

    def merged(self, group: int) -> Columns:
        """One cell for each company and date. Whatever is no sum or mean is the largest class's."""
        cells = self.spill.pop(group)
        cells = select(cells, self.has_cap[stock_of(cells["key"])])
        cells = select(cells, np.lexsort((cells["stock"], -cells["cap"], cells["key"])))
        is_first = np.diff(cells["key"], prepend=-1) != 0
        cell = is_first.cumsum() - 1
        merged = {name: values[is_first] for name, values in cells.items() if name != "weight"}
        for name in cells.keys() & _SUMS:
            merged[name] = _sum(cell, cells[name])
        for name in cells.keys() & RETURNS:
            merged[name] = _mean(cell, cells[name], cells["weight"], cells["cap"])

        leader, priced = merged.pop("stock"), merged["cap"] > 0
        company = stock_of(merged["key"][priced])
        is_last = np.diff(company, append=-1) != 0
        self.leaders[company[is_last]] = leader[priced][is_last]
        self._report.count(class_caps=(cells["cap"] > 0).sum() - priced.sum())
        return merged

    def _filled(self, company: np.ndarray, stock: np.ndarray) -> np.ndarray:
        """A cell without a company, as in a halt, takes that of its stock's nearest one."""
        filled = pd.Series(company).groupby(stock).ffill().groupby(stock).bfill().to_numpy()
        for at in np.flatnonzero(np.isnan(filled))[:1]:
            staged = self._table.staged
            raise InputError(
                f"Stock {self._table.stocks[stock[at]]} has no company: in {staged.sources}, its "
                f"{staged.heading('company')} is empty. Give it one of its own."
            )
        return filled.astype(np.int64)


def _sum(cell: np.ndarray, values: np.ndarray) -> np.ndarray:
    known = ~np.isnan(values)
    return np.where(np.bincount(cell, known), np.bincount(cell, np.nan_to_num(values)), np.nan)


def _mean(cell: np.ndarray, ret: np.ndarray, previous: np.ndarray, cap: np.ndarray) -> np.ndarray:
    """Over the classes with a return and a previous cap, so a new class does not count."""
    # On a company's first date no class has a previous cap, so the returns imply them.
    is_new = (np.bincount(cell, previous > 0) == 0)[cell]
    with np.errstate(divide="ignore", invalid="ignore"):
        implied = np.nan_to_num(cap / (1 + ret), nan=1.0, posinf=1.0)
    weight = np.where(np.isnan(ret), np.nan, np.where(is_new, implied, previous))
    return _sum(cell, weight / _sum(cell, weight)[cell] * ret)
