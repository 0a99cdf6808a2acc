"""Parquet and Feather files."""

import base64
import glob
import json
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from tcx.errors import InputError
from tcx.extras import require
from tcx.files.database import connect
from tcx.files.frames import FRAME_CELLS, FrameTable
from tcx.files.streams import File, library_errors
from tcx.files.tables import Consumer, Relation, Search, Table, column_list

_READ = "read_parquet(?, hive_partitioning = false)"
_INSTANT = "TIMESTAMP WITH TIME ZONE"
_UTC = ("UTC", "Etc/UTC", "GMT", "+00:00", "Z")


class ParquetTable(Table):
    def __init__(self, file: File, header: Sequence[str]) -> None:
        super().__init__(file.name, header)
        self.file = file

    def feed(
        self, db: duckdb.DuckDBPyConnection, used: Sequence[int], scratch: Path, consume: Consumer
    ) -> None:
        sql = f"{_READ} AS file({column_list(len(self.header))})"
        with self.file.unpacked(scratch) as path:
            try:
                consume(Relation(sql, [glob.escape(str(path))]))
            except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException):
                raise
            except duckdb.Error as error:
                raise InputError(f"{self.name} is damaged: {error}") from error


def open_parquet(file: File, search: Search, scratch: Path) -> list[Table]:
    """DuckDB reads it, unless it has time zones or periods: only Arrow's schema records those."""
    with file.unpacked(scratch) as path, connect(scratch) as db:
        place = [glob.escape(str(path))]
        described = db.execute(f"DESCRIBE FROM {_READ}", place).fetchall()
        notes = dict(db.execute("SELECT key, value FROM parquet_kv_metadata(?)", place).fetchall())
    header = [column[0] for column in described]
    schema = base64.b64decode(notes.get(b"ARROW:schema", b""))
    has_instants = any(column[1] == _INSTANT for column in described)
    # Instants that are in UTC do not call for an extra to be installed.
    may_be_zoned = has_instants and (b"UTC" not in schema or find_spec("pyarrow"))
    if not (schema and (may_be_zoned or b"pandas.period" in schema)):
        return [ParquetTable(file, _with_dated_index(header, notes.get(b"pandas")))]
    parquet = require("pyarrow.parquet", extra="parquet", purpose="Reading a date's time zone")

    def pieces(used: list[int]) -> Iterator[pd.DataFrame]:
        names = [header[at] for at in used]
        with (
            file.unpacked(scratch) as path,
            library_errors(file.name),
            parquet.ParquetFile(path) as reader,
        ):
            for batch in reader.iter_batches(FRAME_CELLS // len(used), columns=names):
                yield _as_frame(batch.select(names))

    return [FrameTable(file.name, _with_dated_index(header, notes.get(b"pandas")), pieces)]


def open_feather(file: File, search: Search, scratch: Path) -> list[Table]:
    arrow = require("pyarrow", extra="parquet", purpose="Reading a Feather file")
    with file.unpacked(scratch) as path, path.open("rb") as stream:
        schema = arrow.ipc.open_file(stream).schema

    def pieces(used: list[int]) -> Iterator[pd.DataFrame]:
        options = arrow.ipc.IpcReadOptions(included_fields=sorted(used))
        order = [sorted(used).index(at) for at in used]
        with file.unpacked(scratch) as path, library_errors(file.name), path.open("rb") as stream:
            reader, batches, rows = arrow.ipc.open_file(stream, options=options), [], 0
            for at in range(reader.num_record_batches):
                batches.append(reader.get_batch(at))
                rows += batches[-1].num_rows
                if rows * len(used) >= FRAME_CELLS or at + 1 == reader.num_record_batches:
                    yield _as_frame(arrow.Table.from_batches(batches).select(order))
                    batches, rows = [], 0

    header = _with_dated_index(schema.names, (schema.metadata or {}).get(b"pandas"))
    return [FrameTable(file.name, header, pieces)]


def _with_dated_index(header: Sequence[str], pandas_notes: bytes | None) -> list[str]:
    """pandas saves an index without a name under a made-up one. If it holds dates, say so."""
    columns = json.loads(pandas_notes or "{}").get("columns", [])
    dated = {
        column.get("field_name")
        for column in columns
        if column["name"] is None and column["numpy_type"].startswith(("datetime", "period"))
    }
    return ["date" if name in dated and "date" not in header else name for name in header]


def _as_frame(table: Any) -> pd.DataFrame:
    columns = zip(table.schema, table.columns, strict=True)
    return pd.DataFrame({at: _as_series(*each) for at, each in enumerate(columns)}, copy=False)


def _as_series(field: Any, column: Any) -> pd.Series:
    notes = field.metadata or {}
    if notes.get(b"ARROW:extension:name") == b"pandas.period":
        frequency = json.loads(notes[b"ARROW:extension:metadata"])["freq"]
    else:
        frequency = getattr(field.type, "freq", None)
    if frequency:
        ordinals = column.cast("int64").fill_null(pd.NaT.value).to_numpy()
        return pd.Series(pd.PeriodIndex.from_ordinals(ordinals, freq=frequency))
    if getattr(field.type, "tz", None) in _UTC:
        # As text with its zone, a late hour in UTC is refused: it may be the next local date.
        return column.to_pandas().astype("category")
    return column.to_pandas(integer_object_nulls=True, date_as_object=False)
