"""The SQL that turns a table's cells into numbers and labels, and finds a cell that is neither."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import duckdb

from tcx.errors import InputError
from tcx.files.numbers import Number, decimal_mark
from tcx.files.tables import Relation, Table

_UNREADABLE = "tcx: unreadable number"
_NUMERIC_TYPES = ("INT", "FLOAT", "DOUBLE", "DECIMAL")


@dataclass(frozen=True)
class Binding:
    """A table, and the position of the column that plays each role in it."""

    table: Table
    positions: Mapping[str, int]
    # The text of each role that has no column, and is the same in all rows.
    constants: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def by_name(cls, table: Table, names: Mapping[str, str]) -> "Binding":
        positions = {}
        for role, name in names.items():
            if (at := table.find(name)) is None:
                raise InputError(f"{table.name} has no column {name!r}. It has: {table.listing()}.")
            positions[role] = at
        return cls(table, positions)


class Conversion:
    """`query` selects each role of `fields` under its name there, as text unless in `numbers`."""

    def __init__(
        self,
        db: duckdb.DuckDBPyConnection,
        binding: Binding,
        source: Relation,
        fields: Mapping[str, str],
        numbers: Mapping[str, Number],
        decimal: str | None,
    ) -> None:
        self._db, self._source, self._numbers = db, source, list(numbers)
        numeric = {
            row[0] for row in self._fetch(f"DESCRIBE FROM {source.sql}") if _is_numeric(row[1])
        }
        columns = {role: f"c{at}" for role, at in binding.positions.items()}
        self._raw = raw = {role: f"{columns.get(role, 'NULL')}::VARCHAR" for role in fields}
        written = [raw[role] for role in numbers if columns.get(role) not in numeric]
        decimal = decimal or self._decimal(binding.table, written)
        self._values = values = {role: f"coalesce({text}, '')" for role, text in raw.items()}
        for role, text in binding.constants.items():
            values[role] = str(duckdb.ConstantExpression(text))
        for role, number in numbers.items():
            is_text = columns.get(role) not in numeric
            column = raw[role] if is_text else columns[role]
            values[role] = number.sql(column, is_text=is_text, decimal=decimal)
        read = ", ".join(f"{values[role]} AS {name}" for role, name in fields.items())
        checked = ", ".join(
            f"if(isinf({name}), error('{_UNREADABLE}'), {name})" if role in numbers else name
            for role, name in fields.items()
        )
        self.query = f"SELECT {checked} FROM (SELECT {read} FROM {source.sql})"

    @contextmanager
    def naming_faults(self, place: Callable[[int, str], str]) -> Iterator[None]:
        """If `query` meets an unreadable number, find its row and role, and say so."""
        try:
            yield
        except duckdb.InvalidInputException as error:
            if _UNREADABLE not in str(error):
                raise
            raise self._unreadable(place) from None

    def _decimal(self, table: Table, texts: list[str]) -> str:
        if not texts:
            return "."
        found = self._fetch(
            f"SELECT v FROM (SELECT unnest([{', '.join(texts)}]) AS v FROM {self._source.sql}) "
            "WHERE regexp_matches(v, '[.,][0-9]') LIMIT 5000"
        )
        sample = [row[0] for row in found]
        if mark := decimal_mark(sample):
            return mark
        for value in sample:
            if value.strip()[-3:].isdigit() and ("," in value or table.may_group_by_points):
                raise InputError(
                    f"{table.name}: the mark in {value[:60]!r} could separate decimals or "
                    "thousands, and no other number settles it. Name the decimal mark with "
                    "--decimal (decimal=), as '.' or ','."
                )
        return "."

    def _unreadable(self, place: Callable[[int, str], str]) -> InputError:
        cases = " ".join(
            f"WHEN isinf({self._values[role]}) THEN ['{at}', {self._raw[role]}]"
            for at, role in enumerate(self._numbers)
        )
        [(row, (which, text))] = self._fetch(
            f"SELECT * FROM (SELECT row_number() OVER () - 1, CASE {cases} END AS fault "
            f"FROM {self._source.sql}) WHERE fault IS NOT NULL LIMIT 1"
        )
        advice = "Mend the cell, or empty it if the value is unknown."
        if decimal_mark([text]):
            advice = "A file must use one decimal mark throughout. --decimal (decimal=) names it."
        where = place(row, self._numbers[int(which)])
        return InputError(f"{where}: {text[:60]!r} is not a finite number. {advice}")

    def _fetch(self, sql: str) -> list[Any]:
        return self._db.execute(sql, self._source.parameters).fetchall()


def _is_numeric(sql_type: str) -> bool:
    return any(word in sql_type for word in _NUMERIC_TYPES) and not any(
        other in sql_type for other in ("INTERVAL", "[", "STRUCT", "MAP", "ENUM")
    )
