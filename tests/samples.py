"""Small helpers shared by the tests of ingest."""

import itertools
import textwrap
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import tcx

DATA = Path(__file__).parent / "data"
REAL = Path(__file__).parents[2] / "shared" / "real"

some_vanish = pytest.mark.filterwarnings("ignore:Stocks vanish")
needs_real = pytest.mark.skipif(not REAL.is_dir(), reason="the third-party files are absent")


class Desk:
    """Writes files into one folder, and ingests them into memory, or into new stores there."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._serial = folder, itertools.count()

    def file(self, content: str | bytes, name: str = "rows.csv") -> Path:
        if isinstance(content, str):
            content = textwrap.dedent(content).removeprefix("\n").rstrip(" ").encode()
        (self.folder / name).write_bytes(content)
        return self.folder / name

    def ingest(self, source, stored=False, **options) -> xr.Dataset:
        if isinstance(source, str | bytes):
            source = self.file(source)
        store = self.folder / f"{next(self._serial)}.zarr" if stored else None
        return tcx.ingest(source, store, **options).load()

    def refusal(self, source, **options) -> str:
        with pytest.raises(tcx.TcxError) as caught:
            self.ingest(source, **options)
        return str(caught.value)


def assert_same_market(actual: xr.Dataset, expected: xr.Dataset) -> None:
    for name in ("date", "stock"):
        np.testing.assert_array_equal(actual[name], expected[name])
    for name in ("cap", "ret"):
        np.testing.assert_allclose(actual[name], expected[name], rtol=1e-13, atol=1e-15)


def days(market: xr.Dataset) -> list[str]:
    return [str(day) for day in market["date"].values.astype("datetime64[D]")]


def report(market: xr.Dataset) -> str:
    return " ".join(market.attrs["ingest_report"].split())
