"""Keeps what a scan has read of a lazy market, for the next call.

Only values that cannot change are kept: Dask arrays that read a tcx store, as long as its files
are as they were, and plain arithmetic on those. Never an array in memory, which users change in
place, nor the output of a function that tcx cannot see into.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

import dask
import xarray as xr
from dask.utils import key_split, parse_bytes

from tcx.errors import ConfigError
from tcx.market.store import layer_state

SETTING, DEFAULT_LIMIT = "tcx.scan-cache", "1 GB"
# Dask copies a NumPy array into a layer named `array`, and names the layer by its content.
_PURE = {
    *("array", "getitem", "transpose", "astype", "where", "isnan", "rechunk-merge", "concatenate"),
    *("gt", "ge", "lt", "le", "eq", "ne", "and_", "or_", "invert", "neg", "logical_not"),
    *("add", "sub", "mul", "truediv", "broadcast_to"),
}

_kept: OrderedDict[tuple[Any, ...], tuple[Any, int]] = OrderedDict()
_lock = threading.Lock()


def signature(variable: xr.Variable) -> Hashable | None:
    """Equal only for variables with the same values. None where that cannot be known."""
    if variable.chunks is None or not _limit():
        return None
    layers = [name for name in variable.data.dask.layers if key_split(name) not in _PURE]
    states = tuple(layer_state(name) for name in layers)
    return None if None in states else (variable.data.name, variable.dims, states)


def recall(key: tuple[Any, ...]) -> Any:
    """What was kept under `key`, or None. A key with a None in it never matches."""
    with _lock:
        _trim()
        if None in key or key not in _kept:
            return None
        _kept.move_to_end(key)
        return _kept[key][0]


def find(prefix: tuple[Any, ...], suits: Callable[[Any], bool]) -> Any:
    """The latest value that suits, of those whose keys start with `prefix`, or None."""
    with _lock:
        _trim()
        entries = [
            (key, value) for key, (value, _) in _kept.items() if key[: len(prefix)] == prefix
        ]
    return next((recall(key) for key, value in reversed(entries) if suits(value)), None)


def keep(key: tuple[Any, ...], value: Any, size: int) -> None:
    if None not in key and size <= _limit():
        with _lock:
            _kept[key] = value, size
            _trim()


def _trim() -> None:
    excess = sum(size for _, size in _kept.values()) - _limit()
    while excess > 0:
        excess -= _kept.popitem(last=False)[1][1]


def _limit() -> int:
    setting = dask.config.get(SETTING, DEFAULT_LIMIT) or 0
    try:
        return max(parse_bytes(setting), 0)
    except (ValueError, AttributeError):
        raise ConfigError(
            f'{SETTING} must be a size such as "1 GB", or 0, not {setting!r}.'
        ) from None
