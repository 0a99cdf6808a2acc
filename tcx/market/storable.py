"""A market's variables in the forms that Zarr keeps, and their way into a draft."""

import json
import re
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr
import zarr

from tcx.errors import MarketError
from tcx.market.schema import DIMS
from tcx.progress import dask_progress
from tcx.storage import manifests
from tcx.storage.adapters import DraftStore
from tcx.storage.encodings import group_document, write_variables
from tcx.storage.locations import LEASE_FOLDER, ROOT
from tcx.storage.publishing import UNFINISHED

# Each variable is a folder, on whichever system the store is later copied to.
_UNFIT = re.compile(
    r'[<>:"/\\|?*\x00-\x1f]|^(\.|__|$)|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE
)


def check_names(names: Iterable[Any]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        is_fit = isinstance(name, str) and not _UNFIT.search(name)
        if not is_fit or name in (ROOT, LEASE_FOLDER, manifests.FOLDER):
            raise MarketError(
                f"A store cannot have a variable named {name!r}, since each is a folder. Rename it."
            )
        if seen.setdefault(name.casefold(), name) != name:
            raise MarketError(
                f"The variables {seen[name.casefold()]!r} and {name!r} differ only in case, so on "
                "Windows and macOS they would share a folder. Rename one."
            )


def store_variables(
    variables: Mapping[Any, xr.Variable],
    draft: DraftStore,
    chunk_shape: tuple[int, int],
    progress: bool | None = False,
) -> None:
    """Write the variables a few chunks at a time, on threads: only this process has the draft."""
    prepared, chunks = {}, {}
    with dask.config.set(scheduler="threads"):
        for name, given in variables.items():
            variable = given.to_base_variable().transpose(*DIMS, ..., missing_dims="ignore")
            if variable.ndim < 2:
                variable = variable.copy(data=np.asarray(variable.values))
            else:
                steps: dict[Any, int] = dict(zip(DIMS, chunk_shape, strict=True))
                chunks[name] = {d: min(steps.get(d, n), n) for d, n in variable.sizes.items()}
                variable = _chunked(variable, chunks[name])
            prepared[name] = _typed(name, variable)
        with dask_progress("Writing", progress=progress) as callback, callback:
            write_variables(prepared, draft, chunks, UNFINISHED)


def _chunked(variable: xr.Variable, sizes: Mapping[Any, int]) -> xr.Variable:
    # With a name of its own, Dask does not hash an array in memory.
    return variable.chunk(sizes, name=None if variable.chunks else False)  # type: ignore[arg-type]


def _typed(name: str, variable: xr.Variable) -> xr.Variable:
    """Objects become text or floats. `where` leaves NaN among text and among booleans."""
    attrs = {key: _attribute(value) for key, value in variable.attrs.items()}
    data = variable.data
    if variable.dtype.kind in "OU":
        blocks = data.blocks.ravel() if variable.chunks else [data]
        present = (pd.Series(np.ravel(np.asarray(block, object))).dropna() for block in blocks)
        is_text = isinstance(next((each.iloc[0] for each in present if len(each)), ""), str)
        dtype = np.dtypes.StringDType() if is_text else np.dtype(float)
        convert = partial(_converted, name, dtype)
        meta = np.empty((0,) * variable.ndim, dtype)
        data = data.map_blocks(convert, meta=meta) if variable.chunks else convert(data)
    return xr.Variable(variable.dims, data, attrs)


def _converted(name: str, dtype: np.dtype, values: np.ndarray) -> np.ndarray:
    filled = np.where(pd.isna(values), "" if dtype.kind == "T" else np.nan, values.astype(object))
    try:
        return filled.astype(dtype)
    except (ValueError, TypeError) as error:
        raise MarketError(f"The market's {name!r} must be all numbers or all text.") from error


def _attribute(value: Any) -> Any:
    is_plain = isinstance(value, str | int | float | list | tuple | np.number | np.ndarray)
    return value if is_plain else str(value)


def store_attributes(draft: DraftStore, name: str, attrs: Mapping[Any, Any]) -> None:
    array = zarr.open_array(draft, path=name, mode="r+")
    plain = {str(key): _attribute(value) for key, value in attrs.items()}
    array.update_attributes(json.loads(group_document(plain))["attributes"])
