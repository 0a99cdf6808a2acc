"""Recognising a user's strategy in a later process.

Two things are hashed: the functions' code with all that it refers to, and their output on a fixed
probe. Either alone would miss some changes. File names, line numbers and comments do not count.

Bytecode differs between versions of Python, so a fingerprint has two hashes. The exact one decides
under the Python that made it. Under another the portable one does, for which a function's code is
its numbers in order, and the names, texts and operators that it uses.
"""

import hashlib
import io
import logging
import re
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tcx.configs.outlines import outline
from tcx.configs.strategies import Strategy

PROBE_SIZES = (3, 20, 100, 500)
_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def fingerprint(strategy: Strategy) -> str:
    """The exact hash, the version of Python, and the portable hash."""
    functions = strategy._functions
    before = [dict(_references(functions, portable)) for portable in (False, True)]
    outputs = [_probe(function) for function in functions]
    after = [dict(_references(functions, portable)) for portable in (False, True)]
    table = strategy._table
    hashes = []
    for first, second in zip(before, after, strict=True):
        # What a call changes is the function's state, such as a cache, and not its definition.
        definition = sorted(item for item in first.items() if second.get(item[0]) == item[1])
        essence = (strategy._variable, definition, outputs, *([table.digest] if table else []))
        hashes.append(_digest(repr(essence).encode()))
    return f"{hashes[0]} {sys.implementation.cache_tag} {hashes[1]}"


def is_same(recorded: str, current: str) -> bool:
    """Format 1 recorded only the exact hash."""
    exact, *rest = recorded.split()
    current_exact, python, portable = current.split()
    return exact == current_exact or (bool(rest) and rest[0] != python and rest[-1] == portable)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _probe(function: Any) -> list[str]:
    outputs = []
    for size in PROBE_SIZES:
        weights = np.arange(1.0, size + 1)[None, ::-1] ** -np.array([[0.5], [1.0], [2.0]])
        weights /= weights.sum(axis=1, keepdims=True)
        weights.flags.writeable = False
        try:
            with np.errstate(all="ignore"):
                # Few digits, since the last ones differ between processors.
                outputs += [f"{value:.6g}" for value in np.ravel(function(weights))]
        except Exception as error:
            outputs.append(type(error).__name__)
    return outputs


def _references(functions: tuple[Any, ...], portable: bool) -> Iterator[tuple[str, str]]:
    """A (path, digest) for each piece of code and each value that the functions can reach."""
    pending = [(str(position), function) for position, function in enumerate(functions)]
    seen: dict[int, Any] = {}
    while pending:
        path, value = pending.pop()
        nested: list[Any] = []
        yield path, _digest(_describe(value, nested, (), portable).encode())
        for position, holder in enumerate(nested):
            if id(holder) not in seen:
                seen[id(holder)] = holder
                parts = _parts(holder)
                if portable and isinstance(holder, type):
                    # Each Python gives classes and dataclasses other special methods.
                    parts = [(n, v) for n, v in parts if n == "__call__" or not n.endswith("__")]
                pending += [(f"{path}/{position}/{name}", part) for name, part in parts]


def _describe(
    value: Any, nested: list[Any], parents: tuple[int, ...], portable: bool = False
) -> str:
    """Text for data. Objects that have parts of their own are added to `nested`."""
    if id(value) in parents:
        return "cycle"
    inner = partial(_describe, nested=nested, parents=(*parents, id(value)), portable=portable)
    if isinstance(value, CodeType):
        return (
            outline(value) if portable else inner((value.co_code, value.co_consts, value.co_names))
        )
    if isinstance(value, pd.Series | pd.DataFrame):
        return inner((value.to_numpy(), *(axis.to_numpy() for axis in value.axes)))
    if isinstance(value, xr.DataArray | pd.Index):
        return inner(value.to_numpy())
    if isinstance(value, np.ndarray):
        is_plain = value.dtype.kind not in "OT"
        content = _digest(value.tobytes()) if is_plain else inner(value.tolist())
        return f"{value.dtype}{value.shape}{content}"
    if isinstance(value, property):
        return inner(value.fget)
    if isinstance(value, list | tuple):
        return f"[{','.join(map(inner, value))}]"
    if isinstance(value, set | frozenset):
        return inner(sorted(value, key=repr))
    if isinstance(value, ModuleType | FunctionType | type) and _is_library(value):
        name = getattr(value, "__qualname__", value.__name__)
        # A function that a library made on request may hold the user's values.
        if "<locals>" not in name:
            return name
    has_parts = (
        isinstance(value, Mapping) or hasattr(value, "__dict__") or not _is_library(type(value))
    )
    if has_parts and not isinstance(value, np.ufunc):
        nested.append(value)
        return type(value).__name__
    return re.sub(r" at 0x\w+", "", repr(value))


def _is_library(value: Any) -> bool:
    module = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
    if module is None or module.__name__ == "__main__":
        return False
    return (getattr(module, "__file__", None) or _LIBRARY_FOLDERS[0]).startswith(_LIBRARY_FOLDERS)


def _parts(holder: Any) -> list[tuple[str, Any]]:
    if isinstance(holder, FunctionType):
        return _function_parts(holder)
    if isinstance(holder, Mapping):
        # Item by item, so that a counter among them does not hide the others.
        return [(_describe(key, [], ()), item) for key, item in holder.items()]
    if isinstance(holder, partial):
        return [("call", (holder.func, holder.args, holder.keywords))]
    if isinstance(holder, MethodType):
        return [("call", (holder.__func__, holder.__self__))]
    if isinstance(holder, ModuleType):
        return []  # `_function_parts` takes the names that are used.
    if hasattr(holder, "__wrapped__"):
        return [("wrapped", holder.__wrapped__)]
    if isinstance(holder, type):
        members = [(n, v) for n, v in vars(holder).items() if callable(v) or not n.endswith("__")]
        return [("bases", holder.__bases__), *members]
    if isinstance(holder, io.IOBase | logging.Logger):
        return []
    slots = [(name, getattr(holder, name, None)) for name in getattr(holder, "__slots__", ())]
    return [("class", type(holder)), *getattr(holder, "__dict__", {}).items(), *slots]


def _function_parts(function: FunctionType) -> list[tuple[str, Any]]:
    code = function.__code__
    names = sorted(_names_in(code))
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            used[name] = cell.cell_contents
        except ValueError:
            continue
    for name, module in list(used.items()):
        if isinstance(module, ModuleType) and not _is_library(module):
            used |= {f"{name}.{each}": vars(module)[each] for each in names if each in vars(module)}
    return [("<code>", (code, function.__defaults__, function.__kwdefaults__)), *used.items()]


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)
