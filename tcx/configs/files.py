"""Grids from text: TOML files and the values of command-line flags."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from tcx.configs.axes import AXES, axis_named
from tcx.configs.grids import MOST_CONFIGS, grids
from tcx.configs.strategies import Strategy
from tcx.configs.values import DIGITS, has_unit, number
from tcx.errors import ConfigError

LARGEST_FILE = 10_000_000
DEEPEST = 10


def grids_from(
    flags: Mapping[str, str], file: str | None, own: Sequence[Strategy] = ()
) -> list[xr.Dataset]:
    """The grids in a TOML file, or the one grid of the flags. Flags override the file.

    The strategies in `own` count as further values of the flag `strategy`.
    """
    overrides = {name: _values(name, text.split(",")) for name, text in flags.items()}
    if own:
        overrides["strategy"] = [*overrides.get("strategy", ()), *own]
    if file is None:
        return grids([overrides])
    shared = _read_toml(Path(file))
    tables = shared.pop("grid", [{}])
    tables = [tables] if isinstance(tables, dict) else tables
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise ConfigError(f"{file}: `grid` must be a table, written [[grid]].")
    begun: list[dict[str, Any]] = []

    def each_axes() -> Iterator[dict[str, Any]]:
        for table in tables:
            begun.append(table)
            yield {
                name: _values(name, value) for name, value in (shared | table).items()
            } | overrides

    try:
        return grids(each_axes())
    except ConfigError as error:
        raise ConfigError(f"{file}, grid {len(begun)}: {error}") from None


def _read_toml(file: Path) -> dict[str, Any]:
    try:
        if file.stat().st_size > LARGEST_FILE:
            raise ConfigError(f"it is larger than the limit of {LARGEST_FILE:,} bytes")
        raw = file.read_bytes()
        is_utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        # Names and values are ASCII as a rule, so a comment in a Windows code page does no harm.
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
        content = tomllib.loads("\n".join(text.replace("\N{NO-BREAK SPACE}", " ").splitlines()))
        _check_depth(content, DEEPEST)
        return content
    except RecursionError:
        raise ConfigError(f"The grid file {file} nests more than {DEEPEST} levels deep.") from None
    except (OSError, ValueError) as error:
        raise ConfigError(f"Cannot read the grid file {file}: {error}") from None


def _check_depth(content: Any, levels: int) -> None:
    """Dotted keys nest without limit, and would overflow the stack when a message shows them."""
    if not levels:
        raise RecursionError
    if isinstance(content, dict | list):
        for part in content.values() if isinstance(content, dict) else content:
            _check_depth(part, levels - 1)


def _values(name: str, given: Any) -> list[Any]:
    """Expand ranges, written {start, stop, step} or "start:stop:step"."""
    is_numeric = axis_named(name).dtype is not str or AXES[name].is_calendar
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
    in_units = AXES[name].in_percent and has_unit(bounds["stop"])
    return [AXES[name].show(value) for value in values] if in_units else values
