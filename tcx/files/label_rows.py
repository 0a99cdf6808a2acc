"""Rows of descriptions or units between a header and the data, as in CSMAR's files."""

import re
from collections.abc import Sequence

from tcx.files.labels import looks_like_date
from tcx.files.numbers import MISSING, is_number
from tcx.files.tables import Cells

MOST_LABEL_ROWS = 5


def count_label_rows(rows: Sequence[Cells]) -> int:
    """How many of the rows right under a header hold only words, where the data has values.

    >>> count_label_rows([["Code", "Day", "Size"], ["", "", "k$"], ["AB", "2020-01-02", "5"]])
    2
    >>> count_label_rows([["AB", "NA"], ["CD", "5"]])
    0
    """
    for count, cells in enumerate(rows[: MOST_LABEL_ROWS + 1]):
        if valued := [at for at, cell in enumerate(cells) if _is_value(cell)]:
            above = [[row[at] for at in valued if at < len(row)] for row in rows[:count]]
            worded = [at for at, row in enumerate(above) if any(map(_is_word, row))]
            return worded[-1] + 1 if worded else 0
    return 0


def _is_value(cell: str) -> bool:
    # A year at either end marks a date, in a spelling that only a date format can read.
    has_year = re.search(r"^\W*\d{4}|\d\W+\d{4}$", cell.strip())
    return is_number(cell) or looks_like_date(cell) or bool(has_year)


def _is_word(cell: str) -> bool:
    # CRSP writes a missing return as one letter, and a spreadsheet's error is no label.
    text = cell.strip().upper()
    return text not in MISSING and not re.fullmatch(r"\.?[A-Z]|#.+|-?INF", text)
