"""Grids from text: TOML files and the values of command-line flags."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from tcx.configs.axes import AXES, DIGITS, axis_named, number
from tcx.configs.grids import MOST_CONFIGS, grid
from tcx.errors import ConfigError

LARGEST_FILE = 10_000_000


def grids_from(flags: Mapping[str, str], file: str | None) -> list[xr.Dataset]:
    """The grids in a TOML file, or the one grid of the flags. Flags override the file."""
    overrides = {name: _values(name, text.split(",")) for name, text in flags.items()}
    if file is None:
        return [grid(**overrides)]
    shared = _read_toml(Path(file))
    tables = shared.pop("grid", [{}])
    tables = [tables] if isinstance(tables, dict) else tables
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise ConfigError(f"{file}: `grid` must be a table, written [[grid]].")
    grids = []
    for position, table in enumerate(tables, start=1):
        try:
            axes = {name: _values(name, value) for name, value in {**shared, **table}.items()}
            grids.append(grid(**{**axes, **overrides}))
        except ConfigError as error:
            raise ConfigError(f"{file}, grid {position}: {error}") from None
    return grids


def _read_toml(file: Path) -> dict[str, Any]:
    try:
        if file.stat().st_size > LARGEST_FILE:
            raise ConfigError(f"it is larger than the limit of {LARGEST_FILE:,} bytes")
        raw = file.read_bytes()
        is_utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        # Names and values are ASCII as a rule, so a comment in a Windows code page does no harm.
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
        return tomllib.loads("\n".join(text.replace("\N{NO-BREAK SPACE}", " ").splitlines()))
    except (OSError, ValueError) as error:
        raise ConfigError(f"Cannot read the grid file {file}: {error}") from None


def _values(name: str, given: Any) -> list[Any]:
    """Expand ranges, written {start, stop, step} or "start:stop:step"."""
    is_numeric = axis_named(name).dtype is not str
    values: list[Any] = []
    for item in given if isinstance(given, list) else [given]:
        if is_numeric and isinstance(item, str) and item.count(":") == 2:
            item = dict(zip(("start", "stop", "step"), item.split(":"), strict=True))
        if is_numeric and isinstance(item, dict):
            values += _range(name, item)
        else:
            values.append(item.strip() if isinstance(item, str) else item)
    return values


def _range(name: str, bounds: Mapping[str, Any]) -> list[Any]:
    """
    >>> _range("alpha", {"start": 0.2, "stop": 1, "step": 0.4})
    [0.2, 0.6, 1.0]
    """
    try:
        start, stop, step = (number(bounds[key]) for key in ("start", "stop", "step"))
        steps = int((stop - start) / step + 1e-9)
        valid = len(bounds) == 3 and step > 0 and (steps > 0 or stop == start)
    except (KeyError, ValueError, TypeError, ArithmeticError):
        valid = False
    if not valid:
        raise ConfigError(
            f"A range of {name} needs a start, a stop and a positive step that fits between, "
            f"not {dict(bounds)}."
        )
    if steps >= MOST_CONFIGS:
        raise ConfigError(f"The range of {name} has more than {MOST_CONFIGS:,} values.")
    values = [float(f"{start + count * step:.{DIGITS}g}") for count in range(steps + 1)]
    # Keeping the unit spares a range written in percent the warning about units.
    in_units = AXES[name].is_rate and str(bounds["stop"]).strip().endswith(("%", "bp", "bps"))
    return [AXES[name].show(value) for value in values] if in_units else values
