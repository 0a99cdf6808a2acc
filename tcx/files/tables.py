"""What every kind of table offers, and how its header is found."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import duckdb

from tcx.errors import ConfigError, InputError

Cells: TypeAlias = Sequence[str]


@dataclass(frozen=True)
class Spelling:
    """The user's answers to what a file may leave ambiguous."""

    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ConfigError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.date_format is not None and not re.search("%[Yy]", str(self.date_format)):
            raise ConfigError(
                f"date_format must be a pattern such as '%d/%m/%Y', not {self.date_format!r}."
            )
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise ConfigError(
                f"Unknown encoding {self.encoding!r}. Use a name such as cp1252 or cp949."
            ) from None


@dataclass(frozen=True)
class Search:
    """How to find the header among a file's first rows: the first with the highest score.

    In a table that needs no header, the row found may be one that `is_data`.
    """

    score: Callable[[Cells], int]
    is_data: Callable[[Cells], bool] = lambda cells: False


@dataclass(frozen=True)
class Relation:
    """SQL for a FROM clause in which column i is named ci. Users' text goes in `parameters`."""

    sql: str
    parameters: Sequence[object] = ()


Consumer: TypeAlias = Callable[[Relation], None]


class Table(ABC):
    # Whether 1.234 may be a whole number with a thousands point.
    may_group_by_points = False
    # The text above the first row of data, in a table without a header.
    preamble = ""
    # Rows of descriptions or units under the header, which are left out.
    label_rows = 0

    def __init__(self, name: str, header: Cells) -> None:
        self.name = name
        self.header = [cell.strip() for cell in header]

    @abstractmethod
    def feed(
        self, db: duckdb.DuckDBPyConnection, used: Sequence[int], scratch: Path, consume: Consumer
    ) -> None:
        """Pass all rows to `consume`, in order, with at least the columns `used`."""

    def place(self, row: int) -> str:
        """Where a person finds the data row with this position."""
        return f"{self.name}, row {self.label_rows + row + 1}"

    def find(self, name: str) -> int | None:
        """The position of the column `name`, whatever its case and spacing."""
        matches = [i for i, cell in enumerate(self.header) if fold(cell) == fold(name)]
        exact = [i for i in matches if self.header[i] == name]
        if len(matches) > 1 and len(exact) != 1:
            raise InputError(
                f"{self.name} has {len(matches)} columns named {name!r}, at positions "
                f"{' and '.join(str(i + 1) for i in matches)}. Rename or remove all but one."
            )
        return next(iter(exact or matches), None)

    def listing(self) -> str:
        """The column names, for a message."""
        names = [cell[:40] for cell in self.header if cell]
        return ", ".join(names[:70]) + (", ..." if len(names) > 70 else "") or "no named column"


def fold(name: str) -> str:
    """
    >>> fold(" Names  Date ")
    'namesdate'
    """
    return re.sub(r"[\s_\ufeff]", "", unicodedata.normalize("NFKC", name)).casefold()


def column_list(count: int) -> str:
    return ", ".join(f"c{i}" for i in range(count))
