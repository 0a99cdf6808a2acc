"""Rows identified by stock and day."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from tcx.files.labels import NO_DAY, as_dates, tidy_text
from tcx.files.staging import Columns, Staged
from tcx.ingestion.spill import select
from tcx.market.periods import finest_frequency


class Keyed:
    """Staged rows whose stock is a position in `stocks` and whose date is a day number.

    With `stocks` given, rows of other stocks are left out.
    """

    def __init__(self, staged: Staged, *, numeric: bool, stocks: pd.Index | None = None) -> None:
        self.staged = staged
        labels = staged.stocks(numeric=numeric)
        if stocks is None:
            stocks = pd.Index(sorted(set(labels) - {None}))  # type: ignore[type-var]
        elif stocks.dtype.kind != "i":
            labels = [tidy_text(text) or None for text in staged.labels("stock")]
        self.stocks = stocks
        # By text, since one table may have only integers where another has more.
        position = {str(label): at for at, label in enumerate(stocks)}
        self.positions = np.array([position.get(str(label), -1) for label in labels], np.int32)
        self._unlabelled = np.array([label is None for label in labels])
        self.positions[self._unlabelled] = -1
        self.days = staged.days("date")

    @cached_property
    def is_monthly(self) -> bool:
        return finest_frequency(as_dates(np.setdiff1d(self.days, NO_DAY))) not in (
            "daily",
            "weekly",
        )

    @cached_property
    def companies(self) -> tuple[pd.Index, np.ndarray]:
        """All companies, and the position among them of each spelling, or NaN for an empty one."""
        labels = self.staged.stocks("company", numeric=False)
        companies = pd.Index(sorted(set(labels) - {None}))  # type: ignore[type-var]
        position = {label: at for at, label in enumerate(companies)}
        return companies, np.array([position.get(label, np.nan) for label in labels], dtype=float)

    def fetch(self, roles: Sequence[str], start: int = 0, stop: int | None = None) -> Columns:
        """The rows that are not empty, with "row", "stock" and "day" beside `roles`."""
        rows = self.staged.fetch(["stock", "date", *roles], start, stop)
        spelling = rows["stock"]
        rows["stock"], rows["day"] = self.positions[spelling], self.days[rows.pop("date")]
        blank = {"stock": self._unlabelled[spelling], "date": rows["day"] == NO_DAY}
        return select(rows, self.staged.require(rows, blank) & (rows["stock"] >= 0))

    def latest(self, role: str, blank: Sequence[str] = ()) -> np.ndarray:
        """Each stock's last text for `role`, apart from those that are `blank`, or an empty one."""
        texts = np.full(len(self.stocks), "", dtype=object)
        position = dict(zip(self.staged.labels("stock"), self.positions, strict=True))
        for spelling, _, text in sorted(
            self.staged.latest(role, self.days, blank), key=lambda r: r[1]
        ):
            if position[spelling] >= 0:
                texts[position[spelling]] = tidy_text(text)
        return texts


def key(stock: np.ndarray, time: np.ndarray) -> np.ndarray:
    """One integer that sorts by stock, then by day or date position. Steps in time stay steps."""
    return (stock.astype(np.int64) << 32) + (time - NO_DAY)


def stock_of(keys: np.ndarray) -> np.ndarray:
    return keys >> 32


def time_of(keys: np.ndarray) -> np.ndarray:
    return (keys & 0xFFFFFFFF) + NO_DAY


def last_at_or_before(keys: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In sorted `keys`, the same stock's last position up to each of `wanted`, and if it exists."""
    at = np.searchsorted(keys, wanted, side="right") - 1
    if not len(keys):
        return at, np.zeros(len(wanted), dtype=bool)
    return at, (at >= 0) & (stock_of(keys[at]) == stock_of(wanted))
