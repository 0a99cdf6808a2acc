"""Tables that arrive as pandas DataFrames, from the user or from a library's reader."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from tcx.files.label_rows import MOST_LABEL_ROWS, count_label_rows
from tcx.files.tables import Consumer, Relation, Table

FRAME_CELLS = 20_000_000


class FrameTable(Table):
    """`pieces(used)` yields the rows as DataFrames with just those columns."""

    def __init__(
        self, name: str, header: Sequence[object], pieces: Callable[[list[int]], Iterator[Any]]
    ) -> None:
        super().__init__(name, [str(column) for column in header])
        self.pieces = pieces

    def feed(
        self, db: duckdb.DuckDBPyConnection, used: Sequence[int], scratch: Path, consume: Consumer
    ) -> None:
        for piece in self.pieces(list(used)):
            columns = {f"c{i}": _plain(piece.iloc[:, at]) for at, i in enumerate(used)}
            db.register("piece", pd.DataFrame(columns, copy=False))
            consume(Relation("piece"))
            db.unregister("piece")


def frame_table(data: pd.DataFrame | pd.Series, name: str = "the DataFrame") -> FrameTable:
    """An index counts as columns if it has names or holds dates."""
    frame = data.to_frame() if isinstance(data, pd.Series) else data
    named = [each for each in frame.index.names if each is not None and each not in frame.columns]
    if named:
        frame = frame.reset_index(named)
    elif isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and "date" not in frame.columns:
        frame = frame.rename_axis("date").reset_index()
    top = frame.iloc[: MOST_LABEL_ROWS + 1].to_numpy(dtype=object)
    skipped = count_label_rows([["" if x is pd.NaT else str(x) for x in row] for row in top])

    def pieces(used: list[int]) -> Iterator[pd.DataFrame]:
        step = FRAME_CELLS // len(used)
        return (frame.iloc[at : at + step, used] for at in range(skipped, len(frame), step))

    table = FrameTable(name, list(frame.columns), pieces)
    table.label_rows = skipped
    return table


def _plain(column: pd.Series) -> pd.Series:
    """A column that DuckDB takes as it is. It would guess the type of objects from a sample."""
    column = column.reset_index(drop=True)
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.asfreq("D", "end").dt.to_timestamp()
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_localize(None)
    if column.dtype.kind == "f":
        return column.astype("float64")
    if column.dtype.kind in "iuM" and not isinstance(column.dtype, pd.ArrowDtype):
        return column
    codes, values = pd.factorize(column)
    texts = pd.Series([*map(str, values), None], dtype=object)
    return pd.Series(texts.to_numpy()[codes], dtype=object)
