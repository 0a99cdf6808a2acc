"""A Dataset of dates x stocks as a long table, with a row for each cell that is not empty."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import xarray as xr

from tcx.errors import InputError
from tcx.files.labels import parse_days, parse_stocks
from tcx.files.sheets import date_texts
from tcx.files.tables import Consumer, Relation, Table, fold
from tcx.market.schema import DIMS, yields_of
from tcx.market.store import CHUNKS

_SLAB_CELLS = 4_000_000
_KEPT_ATTRIBUTES = ("source", "synthetic", "crsp", "by", "share_updates")


class DatasetTable(Table):
    """Its columns are the date, the stock, and each variable along stock or along both."""

    def __init__(
        self,
        data: xr.Dataset,
        chosen: Mapping[str, str],
        name: str = "the Dataset",
        title: str = "a Dataset",
    ) -> None:
        date, stock = _dims(data, chosen)
        self.data = data.rename(
            {old: new for old, new in ((date, "date"), (stock, "stock")) if old != new}
        )
        self.title, self._where = title, name if title == "a Dataset" else f"the {title}"
        self._variables = [
            key
            for key, variable in self.data.variables.items()
            if key != "stock" and {"stock"} <= set(variable.dims) <= set(DIMS)
        ]
        self._dates = date_texts(self.data.get_index("date"))
        self._stocks = ["" if pd.isna(s) else str(s) for s in self.data.get_index("stock")]
        self._used: Sequence[int] = ()
        heading = "PERMNO" if fold(stock) == "permno" else "stock"
        super().__init__(name, ["date", heading, *map(str, self._variables)])

    def feed(
        self, db: duckdb.DuckDBPyConnection, used: Sequence[int], scratch: Path, consume: Consumer
    ) -> None:
        self._used = [at for at in used if at >= 2]
        for first, (stock, date), arrays in self._slabs():
            columns = {"c0": _coded(self._dates, first + date), "c1": _coded(self._stocks, stock)}
            for at, values in zip(self._used, arrays, strict=True):
                cells = (date, stock) if values.ndim == 2 else stock
                if values.dtype.kind in "fiub":
                    columns[f"c{at}"] = values[cells].astype(float, copy=False)
                else:
                    codes, texts = pd.factorize(values.ravel())
                    columns[f"c{at}"] = _coded(
                        [*map(str, texts), ""], codes.reshape(values.shape)[cells]
                    )
            db.register("piece", pd.DataFrame(columns, copy=False))
            consume(Relation("piece"))
            db.unregister("piece")

    def place(self, row: int) -> str:
        for first, (stock, date), _ in self._slabs():
            if row < len(stock):
                label, day = self._stocks[stock[row]], self._dates[first + date[row]]
                return f"{self._where}, stock {label} on {day}"
            row -= len(stock)
        return self.name

    def days(self, date_format: str | None) -> np.ndarray:
        return parse_days(self._dates, date_format, lambda _: self.name)

    def remainder(
        self,
        used: Collection[int],
        days: np.ndarray,
        stocks: pd.Index | None,
        date_format: str | None,
    ) -> xr.Dataset:
        """All that plays no role, unchanged, on the market's `days` and `stocks`.

        Without `stocks`, whatever lies along them is left out.
        """
        data = self.data
        rest = data.drop_vars(
            [*DIMS, *(self._variables[at - 2] for at in used if at >= 2)], errors="ignore"
        )
        if "rf" in rest.variables:
            rest = rest.drop_vars("rf").assign_coords(
                rf=("date", yields_of(data), data["rf"].attrs)
            )
        if stocks is None:
            rest = rest.drop_dims("stock", errors="ignore")
        else:
            labels = parse_stocks(self._stocks, numeric=False, locate=self.place)
            at = _first_positions(list(map(str, labels)), stocks.astype(str))
            rest = rest.isel(stock=at, missing_dims="ignore")
        at = _first_positions(self.days(date_format), days)
        rest = rest.isel(date=at, missing_dims="ignore").drop_encoding()
        rest.attrs = {key: data.attrs[key] for key in _KEPT_ATTRIBUTES if data.attrs.get(key)}
        return rest

    def _slabs(self) -> Iterator[tuple[int, tuple[np.ndarray, ...], list[np.ndarray]]]:
        """Some dates at a time: the first one's position, the filled cells, and the values."""
        names = [self._variables[at - 2] for at in self._used]
        chosen = xr.Dataset({name: self.data.variables[name].to_base_variable() for name in names})
        chosen = chosen.transpose(*DIMS, missing_dims="ignore")
        step = CHUNKS[0] * max(_SLAB_CELLS // (CHUNKS[0] * len(self._stocks)), 1)
        for first in range(0, len(self._dates), step):
            slab = chosen.isel(date=slice(first, first + step), missing_dims="ignore").compute()
            arrays = [slab.variables[name].values for name in names]
            filled = np.zeros((len(self._dates[first : first + step]), len(self._stocks)), bool)
            for values in arrays:
                filled |= pd.notna(values) if values.ndim == 2 else False
            if filled.any():
                yield first, np.nonzero(filled.T), arrays


def _dims(data: xr.Dataset, chosen: Mapping[str, str]) -> tuple[str, str]:
    dims = {fold(str(dim)): str(dim) for dim in data.dims}
    timed = [dim for dim in dims.values() if data[dim].dtype.kind == "M"]
    date = dims.get(fold(chosen.get("date", "date")))
    if date is None and "date" not in chosen and len(timed) == 1:
        date = timed[0]
    others = [dim for dim in dims.values() if dim != date]
    stock = dims.get(fold(chosen.get("stock", "stock")))
    if stock is None and "stock" not in chosen and len(others) == 1:
        stock = others[0]
    if date is None or stock is None or date == stock:
        raise InputError(
            f"The Dataset needs a dimension of dates and one of stocks. It has: "
            f"{', '.join(dims.values()) or 'none'}. Name them with columns={{'date': ..., "
            "'stock': ...}, or pass a long table as a DataFrame."
        )
    for dim in (date, stock):
        if dim not in data.variables or not data.sizes[dim]:
            raise InputError(f"The Dataset's dimension {dim!r} has no labels.")
    return date, stock


def _coded(texts: list[str], positions: np.ndarray) -> pd.Categorical:
    """`texts[positions]`, without a copy of the text for each row."""
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    return pd.Categorical.from_codes(
        codes[positions], pd.Index(distinct, dtype=object), validate=False
    )


def _first_positions(
    labels: Sequence[object] | np.ndarray, wanted: Collection
) -> np.ndarray | slice:
    index = pd.Index(labels)
    firsts = np.flatnonzero(~index.duplicated())
    positions = firsts[index[firsts].get_indexer(wanted)]
    # A slice keeps a lazy variable's chunks as they are.
    return slice(None) if np.array_equal(positions, np.arange(len(index))) else positions
