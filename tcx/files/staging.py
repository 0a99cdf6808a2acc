"""Tables copied once into DuckDB, with numbers read and every row's place remembered."""

import itertools
import warnings
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias

import duckdb
import numpy as np
import pandas as pd

from tcx.errors import InputError, TcxWarning
from tcx.files.conversion import Binding, Conversion
from tcx.files.database import run_watched
from tcx.files.labels import NO_DAY, parse_days, parse_stocks
from tcx.files.numbers import Number
from tcx.files.tables import Relation, Spelling, Table
from tcx.progress import progress_bar

MAX_LABELS = 500_000
EXCEL_ROWS = 1_048_576

Columns: TypeAlias = dict[str, np.ndarray]

_serial = itertools.count()


@dataclass(frozen=True)
class Workbench:
    """What reading any table needs."""

    db: duckdb.DuckDBPyConnection
    scratch: Path
    spelling: Spelling
    progress: bool | None = False


class Staged:
    """The rows of several tables, end to end. Roles not in `numbers` are kept as text."""

    def __init__(
        self, bench: Workbench, bindings: Sequence[Binding], numbers: Mapping[str, Number]
    ) -> None:
        self.bench, self.db, self.bindings = bench, bench.db, bindings
        roles = dict.fromkeys(
            role for binding in bindings for role in (*binding.constants, *binding.positions)
        )
        # Roles may hold users' text, so SQL gets other names.
        self.fields = {role: f"f{i}" for i, role in enumerate(roles)}
        self.numbers = {role: numbers[role] for role in roles if role in numbers}
        self.name = f"rows{next(_serial)}"
        self.count = 0
        self._starts: list[int] = []
        self._labels: dict[str, list[str]] = {}
        self._days: dict[str, np.ndarray] = {}
        declared = ", ".join(
            f"{name} {'DOUBLE' if role in self.numbers else 'VARCHAR'}"
            for role, name in self.fields.items()
        )
        self.db.execute(f"CREATE TABLE {self.name} ({declared})")
        total = 100 * len(bindings)
        with progress_bar("Reading", total=total, unit="%", progress=bench.progress) as bar:
            self._bar, self._shown = bar, 0
            for binding in bindings:
                self._load(binding)
        if not self.count:
            raise InputError(f"{self.sources} has a header but no rows.")

    @property
    def sources(self) -> str:
        names = [binding.table.name for binding in self.bindings]
        return (
            ", ".join(names) if len(names) <= 6 else f"{names[0]} and {len(names) - 1} more files"
        )

    def place(self, row: int, role: str = "") -> str:
        """The file and line of a row, and the column of `role`."""
        at = bisect_right(self._starts, row) - 1
        table, positions = self.bindings[at].table, self.bindings[at].positions
        place = table.place(int(row) - self._starts[at])
        heading = table.header[positions[role]] if role in positions else ""
        return f"{place}, column {heading}" if heading else place

    def empty_tables(self) -> list[Table]:
        sizes = np.diff(self._starts, append=self.count)
        return [self.bindings[at].table for at in np.flatnonzero(sizes == 0).tolist()]

    def heading(self, role: str) -> str:
        """The name of the column that plays `role`."""
        found = (b.table.header[b.positions[role]] for b in self.bindings if role in b.positions)
        return next(found, "the file's name")

    def distinct(self, role: str) -> np.ndarray:
        """Some of the values of a numeric role, for a message."""
        sql = f"SELECT DISTINCT {self.fields[role]} FROM {self.name} ORDER BY 1 LIMIT 100"
        return np.array([value for (value,) in self.db.execute(sql).fetchall()])

    def labels(self, role: str) -> list[str]:
        """The distinct texts of a role. `fetch` gives positions in this list."""
        if role not in self._labels:
            name, kind = self.fields[role], self._enum(role)
            self.db.execute(
                f"CREATE TYPE {kind} AS ENUM (SELECT * FROM (SELECT DISTINCT {name} "
                f"FROM {self.name} LIMIT {MAX_LABELS + 1}) ORDER BY ALL)"
            )
            found = self.db.execute(f"SELECT enum_range(NULL::{kind})").fetchall()[0][0]
            if len(found) > MAX_LABELS:
                raise InputError(
                    f"{self.sources} has more than the limit of {MAX_LABELS:,} different values "
                    f"for {role}. Check that the right column plays that role."
                )
            self._labels[role] = found
        return self._labels[role]

    def days(self, role: str, beside: str | None = None) -> np.ndarray:
        """The day of each of `labels(role)`.

        A sparse column, in which 0 is no date, takes the order of day and month from one `beside`.
        """
        if role not in self._days:
            self._days[role] = self._parse_days(role, beside)
        return self._days[role]

    def stocks(self, role: str = "stock", *, numeric: bool) -> list[int | str | None]:
        """The stock or company of each of `labels(role)`."""
        locate = partial(self._place_of_label, role)
        return parse_stocks(self.labels(role), numeric=numeric, locate=locate)

    def fetch(self, roles: Sequence[str], start: int = 0, stop: int | None = None) -> Columns:
        """Some rows, with their positions as "row". Thread-safe once the `labels` are known."""
        chosen = ["rowid AS row"]
        for role in roles:
            name = self.fields[role]
            if role not in self.numbers:
                self.labels(role)
                name = f"enum_code({name}::{self._enum(role)})"
            chosen.append(name)
        with self.db.cursor() as cursor:
            arrays = cursor.sql(
                f"SELECT {', '.join(chosen)} FROM {self.name} "
                f"WHERE rowid >= {start} AND rowid < {self.count if stop is None else stop}"
            ).fetchnumpy()
        return dict(zip(["row", *roles], map(np.asarray, arrays.values()), strict=True))

    def require(self, rows: Columns, blank: Mapping[str, np.ndarray]) -> np.ndarray:
        """Which rows are not empty. Those must have a value for each role in `blank`."""
        filled = ~np.logical_and.reduce(list(blank.values()))
        if not filled.all():
            for role in self.numbers.keys() & rows.keys():
                filled |= ~np.isnan(rows[role])
        for role, is_blank in blank.items():
            if (faulty := is_blank & filled).any():
                place = self.place(rows["row"][faulty].min(), role)
                raise InputError(f"{place} is empty, but the row has other values.")
        return filled

    def latest(
        self, role: str, days: np.ndarray, blank: Sequence[str] = ()
    ) -> list[tuple[str, int, str]]:
        """For each spelling of a stock, the day and text of the last filled cell of `role`."""
        texts = pd.Series(self.labels("date"), dtype=object)
        self.db.register("calendar", pd.DataFrame({"text": texts, "day": days}))
        name = self.fields[role]
        is_telling = (
            f"NOT list_contains(?, upper(trim({name})))" if blank else f"ltrim({name}) <> ''"
        )
        return self.db.execute(
            f"SELECT {self.fields['stock']}, max(day), arg_max({name}, day) "
            f"FROM {self.name} JOIN calendar ON {self.fields['date']} = text "
            f"WHERE {name} > ' ' AND day > {NO_DAY} AND {is_telling} GROUP BY 1",
            [list(blank)] if blank else [],
        ).fetchall()

    def _parse_days(self, role: str, beside: str | None) -> np.ndarray:
        texts = own = self.labels(role)
        if beside:
            texts = ["" if text.strip() in ("0", "0.0") else text for text in own]
            texts += self.labels(beside)
        locate = partial(self._place_of_label, role)
        return parse_days(texts, self.bench.spelling.date_format, locate)[: len(own)]

    def _enum(self, role: str) -> str:
        return f"{self.name}_{self.fields[role]}"

    def _place_of_label(self, role: str, at: int) -> str:
        sql = f"SELECT min(rowid) FROM {self.name} WHERE {self.fields[role]} = ?"
        return self.place(self.db.execute(sql, [self.labels(role)[at]]).fetchall()[0][0], role)

    def _load(self, binding: Binding) -> None:
        self._starts.append(self.count)
        used = sorted(set(binding.positions.values()))
        binding.table.feed(self.db, used, self.bench.scratch, partial(self._insert, binding))
        self._show_progress(1)
        if self.count - self._starts[-1] == EXCEL_ROWS - 1 and len(used) > 1:
            warnings.warn(
                f"{binding.table.name} has exactly the {EXCEL_ROWS:,} rows that Excel can hold, "
                "so Excel has probably cut it off.",
                TcxWarning,
                stacklevel=2,
            )

    def _show_progress(self, fraction: float) -> None:
        done = max(int(100 * (len(self._starts) - 1 + fraction)), self._shown)
        self._bar.update(done - self._shown)
        self._shown = done

    def _insert(self, binding: Binding, source: Relation) -> None:
        decimal = self.bench.spelling.decimal
        cells = Conversion(self.db, binding, source, self.fields, self.numbers, decimal)
        sql = f"INSERT INTO {self.name} {cells.query}"
        with cells.naming_faults(lambda row, role: self.place(self.count + row, role)):
            self.count += run_watched(self.db, sql, source.parameters, self._show_progress)[0][0]
