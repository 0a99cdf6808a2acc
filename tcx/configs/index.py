"""An xarray index over all axes along `config`, so that `.sel` takes any mix of them."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from tcx.configs.axes import AXES
from tcx.configs.strategies import Strategy
from tcx.configs.values import ALL, DIGITS, NONE, number
from tcx.errors import ConfigError, ResultsError, SelectionError

DIM = "config"
MOST_LISTED = 20

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)


@dataclass(frozen=True)
class Origin:
    """What a grid knows beyond its coordinates."""

    strategies: Mapping[str, Strategy] = field(default_factory=dict)
    # The (axis, value) pairs that the user gave. None counts every value as given.
    given: frozenset[tuple[str, Any]] | None = None

    @classmethod
    def joined(cls, origins: Sequence["Origin"]) -> "Origin":
        strategies = by_name(rule for each in origins for rule in each.strategies.values())
        known = [each.given for each in origins if each.given is not None]
        return cls(strategies, frozenset().union(*known) if len(known) == len(origins) else None)


class ConfigIndex(xr.Index):
    """Holds the label of each configuration, its axes and, in a grid, their origin.

    A Dataset has two, with the same columns: one `owns` the label coordinate and one the axes.
    Assigning a variable makes xarray drop the axes but not the label, which one index cannot do.
    """

    def __init__(
        self,
        columns: Mapping[Hashable, np.ndarray],
        owns: Iterable[Hashable],
        origin: Origin | None = None,
        dim: Hashable = DIM,
    ) -> None:
        self.columns, self.owns, self.dim = dict(columns), tuple(owns), dim
        self.origin = origin or Origin()

    def create_variables(self, variables: Mapping[Any, xr.Variable] | None = None) -> Any:
        created = {}
        for name in self.owns:
            attrs = variables[name].attrs if variables and name in variables else _attrs(name)
            # The fast path keeps pandas from turning text into an extension array.
            created[name] = xr.Variable((self.dim,), self.columns[name], attrs, fastpath=True)
        return created

    @property
    def labels(self) -> pd.Index:
        return pd.Index(self.columns[self.dim], dtype=object)

    def column(self, name: Hashable) -> np.ndarray:
        """The values of an axis, also of a hidden one that is not among the columns."""
        if name in self.columns:
            return self.columns[name]
        return _column(name, np.full(len(self.columns[self.dim]), AXES[str(name)].absent))

    def to_pandas_index(self) -> pd.Index:
        # `to_dataframe` makes no columns of indexed coordinates, so the axes must be levels.
        return pd.MultiIndex.from_arrays(list(self.columns.values()), names=list(self.columns))

    def _take(self, positions: Any) -> Self:
        columns = {name: values[positions] for name, values in self.columns.items()}
        return type(self)(columns, self.owns, self.origin, self.dim)

    def isel(self, indexers: Mapping[Any, Any]) -> Self | None:
        indexer = indexers[self.dim]
        if isinstance(indexer, xr.Variable):
            if indexer.dims != (self.dim,):
                return None
            indexer = indexer.values
        if not isinstance(indexer, slice) and np.ndim(indexer) == 0:
            return None
        return self._take(indexer)

    def roll(self, shifts: Mapping[Any, int]) -> Self:
        return self._take(np.roll(np.arange(len(self.columns[self.dim])), shifts[self.dim]))

    def rename(self, name_dict: Mapping[Any, Hashable], dims_dict: Mapping[Any, Hashable]) -> Self:
        dim = dims_dict.get(self.dim, self.dim)
        # The labels are found under the dimension's name, and also under their own if it differs.
        columns = {name_dict.get(name, name): values for name, values in self.columns.items()}
        owns = (name_dict.get(name, name) for name in self.owns)
        return type(self)({dim: self.columns[self.dim], **columns}, owns, self.origin, dim)

    def _copy(self, deep: bool = True, memo: Any = None) -> Self:
        return self._take(np.arange(len(self.columns[self.dim])) if deep else slice(None))

    @classmethod
    def concat(
        cls,
        indexes: Sequence[Self],
        dim: Hashable,
        positions: Iterable[Iterable[int]] | None = None,
    ) -> Self:
        if not all(isinstance(index, ConfigIndex) for index in indexes):
            raise ResultsError(
                "To join a single configuration to others, keep its dimension: select it with a "
                "list, as in isel(config=[0])."
            )
        columns = {
            name: np.concatenate([index.column(name) for index in indexes])
            for name in dict.fromkeys(name for index in indexes for name in index.columns)
        }
        joined = cls(columns, indexes[0].owns, Origin.joined([x.origin for x in indexes]), dim)
        if positions is None:
            return joined
        return joined._take(np.argsort([at for group in positions for at in group]))

    def equals(self, other: xr.Index, *, exclude: Any = None) -> bool:
        return isinstance(other, ConfigIndex) and np.array_equal(
            self.columns[self.dim], other.columns[other.dim]
        )

    def join(self, other: Self, how: str = "inner") -> Self:
        mine, theirs = self.labels, other.labels
        if how == "outer":
            return self.concat([self, other._take(~theirs.isin(mine))], self.dim)
        shared = mine.isin(theirs)
        if len(mine) and len(theirs) and not shared.any():
            raise ResultsError(
                f"These results share no configuration ({mine[0]!r} against {theirs[0]!r}), so "
                "combining them would leave nothing. To compare along an axis, make it a "
                "dimension with tcx.cube first."
            )
        return self._take(shared)

    def reindex_like(self, other: Self) -> dict[Hashable, Any]:
        return {self.dim: self.labels.get_indexer(other.labels)}

    def sel(self, labels: dict[Any, Any], method: Any = None, tolerance: Any = None) -> Any:
        """`method` is left to `date`: an axis never settles for the nearest value."""
        positions = np.arange(len(self.columns[self.dim]))
        applied: list[str] = []
        for name, label in labels.items():
            values = self.columns[name][positions]
            if isinstance(label, pd.MultiIndex):  # As `drop_sel` passes it.
                label = label.get_level_values(name)
            if isinstance(label, slice):
                wanted = [label]
            elif np.asarray(label).dtype == bool:
                positions = positions[np.asarray(label)[positions]]
                continue
            else:
                wanted = list(np.ravel(np.asarray(label, dtype=object)))
            found = [np.flatnonzero(_matches(name, values, each)) for each in wanted]
            for each, matched in zip(wanted, found, strict=True):
                if not matched.size:
                    raise SelectionError(_no_match(name, each, values, applied))
            chosen = np.concatenate([np.arange(0), *found])
            # Whole labels come back in the order asked for. Axes filter and keep the order.
            positions = positions[chosen if name == self.dim else np.unique(chosen)]
            applied.append(f"{name}={label}")
        single = all(not isinstance(x, slice) and np.ndim(x) == 0 for x in labels.values())
        return xr.IndexSelResult(
            {self.dim: positions[0] if single and len(positions) == 1 else positions}
        )

    # xarray's errors for a facet or reduction over an axis ask no index, so the hint goes here.
    def __repr__(self) -> str:
        return "ConfigIndex (axes along config; tcx.cube makes them dimensions)"

    def _repr_inline_(self, max_width: int) -> str:
        return repr(self)


def config_coordinates(columns: Mapping[Any, Any], origin: Origin | None = None) -> xr.Coordinates:
    """Indexed coordinates from the values of `config` and of the axes."""
    columns = {name: _column(name, values) for name, values in columns.items()}
    variables: dict[Any, xr.Variable] = {}
    indexes: dict[Any, xr.Index] = {}
    for owns in ([DIM], [name for name in columns if name != DIM]):
        index = ConfigIndex(columns, owns, origin)
        variables |= index.create_variables()
        indexes |= dict.fromkeys(owns, index)
    return xr.Coordinates(variables, indexes)


def by_name(strategies: Iterable[Strategy]) -> dict[str, Strategy]:
    named: dict[str, Strategy] = {}
    for strategy in strategies:
        if named.setdefault(strategy.name, strategy) is not strategy:
            raise ConfigError(f"Two different strategies are both named {strategy.name!r}.")
    return named


def indexed(labelled: Labelled) -> Labelled:
    """Make the axes along `config` selectable, as after reading a file."""
    if DIM not in labelled.dims or isinstance(labelled.xindexes.get(DIM), ConfigIndex):
        return labelled
    # Joining single configurations leaves the axes that they share as scalars.
    names = [n for n in (DIM, *AXES) if n in labelled.coords and set(labelled[n].dims) <= {DIM}]
    if DIM not in names:
        return labelled
    columns = {name: np.broadcast_to(labelled[name].values, labelled.sizes[DIM]) for name in names}
    return labelled.drop_vars(names).assign_coords(config_coordinates(columns))


def revealed(labelled: Labelled, names: Iterable[str]) -> Labelled:
    """With a coordinate for each hidden axis among `names`, at the value that its absence means."""
    absent: list[Any] = [
        n for n in names if n in AXES and AXES[n].hidden and n not in labelled.coords
    ]
    if not absent:
        return labelled
    index = indexed(labelled).xindexes.get(DIM)
    if not isinstance(index, ConfigIndex):
        return labelled.assign_coords({name: AXES[name].absent for name in absent})
    present: list[Any] = [name for name in index.columns if name in labelled.coords]
    columns = {name: index.column(name) for name in (DIM, *AXES) if name in (*present, *absent)}
    return labelled.drop_vars(present).assign_coords(config_coordinates(columns, index.origin))


def _column(name: Hashable, values: np.ndarray) -> np.ndarray:
    is_text = name == DIM or (name in AXES and AXES[str(name)].dtype is str)
    return np.asarray(values, dtype=object if is_text else None)


def _attrs(name: Hashable) -> dict[str, str]:
    description = AXES[str(name)].description if name in AXES else "configuration"
    is_number = name in AXES and AXES[str(name)].dtype is not str
    return {"long_name": description, **({"units": "1"} if is_number else {})}


def _matches(name: Hashable, values: np.ndarray, label: Any) -> np.ndarray:
    if isinstance(label, slice):
        return _in_slice(name, values, label)
    if values.dtype == object:
        return values == _as_text(name, label)
    target = _as_number(name, label)
    # The absolute part lets 0.1 + 0.2 - 0.3 find 0.
    return np.isclose(values, target, rtol=10.0**-DIGITS, atol=1e-16, equal_nan=True)


def _in_slice(name: Hashable, values: np.ndarray, bounds: slice) -> np.ndarray:
    """Both ends are included. Frequencies run from fine to coarse, other text alphabetically."""
    if bounds.step is not None:
        raise ConfigError(f"A slice of {name} takes no step.")
    inside = np.ones(len(values), dtype=bool)
    for bound, beyond in ((bounds.start, np.greater), (bounds.stop, np.less)):
        if bound is None:
            continue
        if name in AXES and (axis := AXES[str(name)]).is_calendar:
            order = sorted({*values, axis.parse(bound)}, key=axis.sort_key)
            passed = beyond(pd.Index(order).get_indexer(values), order.index(axis.parse(bound)))
        else:
            passed = beyond(values, bound if values.dtype == object else _as_number(name, bound))
        inside &= passed | _matches(name, values, bound)
    return inside


def _as_text(name: Hashable, label: Any) -> Any:
    if name in AXES and AXES[str(name)].is_calendar:
        with suppress(ConfigError):
            return AXES[str(name)].parse(label)
    return label.name if isinstance(label, Strategy) else NONE if label is None else label


def _as_number(name: Hashable, label: Any) -> float:
    if name == "d" and str(label).strip().lower() == "all":
        return ALL
    try:
        return np.nan if label is None else number(label)
    except (ValueError, TypeError, ArithmeticError):
        raise SelectionError(f"{name} is selected by a number, not by {label!r}.") from None


def _no_match(name: Hashable, label: Any, values: np.ndarray, applied: list[str]) -> str:
    present = ["all" if name == "d" and x == ALL else str(x) for x in pd.unique(values)]
    more = f" and {len(present) - MOST_LISTED} more" if len(present) > MOST_LISTED else ""
    among = f" with {', '.join(applied)}" if applied else ""
    return (
        f"No configuration has {name}={label}{among}. "
        f"Values of {name} present: {', '.join(present[:MOST_LISTED])}{more}."
    )
