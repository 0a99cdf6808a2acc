"""Strategies: rules from market weights to target weights."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from tcx.configs import functions
from tcx.configs.axes import AXES, PARAMETERS
from tcx.configs.functions import ArrayFunction
from tcx.errors import ConfigError, unknown_name

if TYPE_CHECKING:
    from tcx.configs.tables import WeightTable

BY_VARIABLE = "by:"
# Keeps logarithms and negative powers finite in empty slots, and is below any real weight.
_TINY = 1e-100


@dataclass(frozen=True)
class Inputs:
    """What a strategy sees on some trading days. Arrays are (day, slot on the list)."""

    # Market weights, 0 for a slot without an active stock.
    mu: np.ndarray
    p: float
    alpha: np.ndarray
    # Lambda, or None where alpha is always 1.
    moving_average: np.ndarray | None
    variable: Callable[[str], np.ndarray]
    # The rows of a table of weights.
    tabled: np.ndarray | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Strategy:
    """A rule for target weights, accepted by the `strategy` axis.

    Make one with `from_weights`, `from_generator`, `from_variable` or `from_table`. The
    constructor and all attributes but `name` are private.
    """

    name: str
    # In proportion to the targets, 0 where `mu` is 0. A new array, unless it is normalised.
    _scores: Callable[[Inputs], np.ndarray]
    # log G of each row of (weights, p), where the strategy is functionally generated.
    _log_generator: Callable[[np.ndarray, float], np.ndarray] | None = None
    _parameters: tuple[str, ...] = ()
    _variable: str | None = None
    # The user's functions, by which a store recognises the strategy.
    _functions: tuple[ArrayFunction, ...] = ()
    _table: "WeightTable | None" = None
    # Whether the scores are weights already.
    _is_normalised: bool = False

    def __repr__(self) -> str:
        return f"<tcx.Strategy {self.name!r}>"

    @classmethod
    def from_weights(cls, name: str, function: ArrayFunction) -> "Strategy":
        """Targets in proportion to `function(mu)`.

        `mu` is a read-only array of market weights, days x active stocks. The function returns
        non-negative scores of that shape. Each row must depend on that row alone, because other
        rows include the future.

        >>> Strategy.from_weights("square root", np.sqrt)
        <tcx.Strategy 'square root'>
        """
        _check_definition(name, function)
        return cls(name, partial(_own_scores, function), _functions=(function,))

    @classmethod
    def from_generator(
        cls, name: str, G: ArrayFunction, gradient: ArrayFunction | None = None
    ) -> "Strategy":
        """Fernholz's portfolio, mu_i (D_i log G + 1 - sum_j mu_j D_j log G).

        `G` maps market weights to a positive number, over the last axis. `gradient` returns the
        partial derivatives of G itself. Without it they are found numerically, which costs four
        evaluations of G per stock and day.
        """
        given = (G,) if gradient is None else (G, gradient)
        _check_definition(name, *given)
        weights = partial(functions.generated_weights, G, gradient)
        return cls(
            name, partial(_own_scores, weights), partial(_own_log_generator, G), _functions=given
        )

    @classmethod
    def from_variable(cls, name: str, variable: str) -> "Strategy":
        """Targets in proportion to a market variable on the trading day, where NaN is 0."""
        _check_definition(name)
        if not isinstance(variable, str):
            raise ConfigError(
                f"Strategy {name!r} needs the name of a market variable, "
                f"not a {type(variable).__name__}."
            )
        return cls(name, partial(_variable_scores, variable), _variable=variable)

    @classmethod
    def from_table(cls, name: str, weights: Any) -> "Strategy":
        """The weights in a DataFrame or DataArray of dates x stocks, where NaN is 0.

        It trades on the table's dates alone, each moved to the first market date on or after it,
        and holds whatever stocks a row names. The list and the calendar describe its benchmark.
        """
        from tcx.configs.tables import WeightTable

        _check_definition(name)
        return cls(name, _tabled_scores, _table=WeightTable.of(name, weights))


def strategy_named(value: Any, own: Mapping[str, Strategy]) -> Strategy:
    if isinstance(value, Strategy):
        return value
    if callable(value):
        raise ConfigError("Wrap a function with tcx.Strategy.from_weights or from_generator.")
    name = AXES["strategy"].parse(value)
    if found := own.get(name) or BUILT_IN.get(name.strip().lower()):
        return found
    if name.startswith(BY_VARIABLE) and name != BY_VARIABLE:
        return _by_variable(name)
    raise ConfigError(
        unknown_name("strategy", name, [*BUILT_IN, *own])
        + " For weights by a market variable write by:NAME. For your own, pass the tcx.Strategy."
    )


@cache
def _by_variable(name: str) -> Strategy:
    """Cached, so that the same name in two grids is the same strategy."""
    return Strategy.from_variable(name, name.removeprefix(BY_VARIABLE))


def _check_definition(name: object, *given: object) -> None:
    if not isinstance(name, str) or not name.strip():
        raise ConfigError(f"A strategy's name must be text, not {name!r}.")
    if name.strip().lower() in BUILT_IN:
        raise ConfigError(f"{name!r} is a built-in strategy. Give yours another name.")
    for function in given:
        if not callable(function):
            raise ConfigError(f"Strategy {name!r} needs a function, not {function!r}.")


def _own_scores(function: ArrayFunction, inputs: Inputs) -> np.ndarray:
    return functions.scores_of_active(function, inputs.mu)


def _own_log_generator(G: ArrayFunction, mu: np.ndarray, p: float) -> np.ndarray:
    return functions.log_generator_of_active(G, mu)


def _variable_scores(variable: str, inputs: Inputs) -> np.ndarray:
    values = inputs.variable(variable)
    return np.where((inputs.mu > 0) & ~np.isnan(values), values, 0.0)


def _tabled_scores(inputs: Inputs) -> np.ndarray:
    assert inputs.tabled is not None
    return inputs.tabled.copy()


def _index(inputs: Inputs) -> np.ndarray:
    return inputs.mu


def _log_constant(mu: np.ndarray, p: float) -> np.ndarray:
    return np.zeros(len(mu))


def _equal(inputs: Inputs) -> np.ndarray:
    from tcx.kernels.weights import equal  # Reading results needs no Numba.

    return equal(inputs.mu)


def _log_geometric_mean(mu: np.ndarray, p: float) -> np.ndarray:
    return np.log(np.where(mu > 0, mu, 1.0)).sum(axis=1) / (mu > 0).sum(axis=1)


def _entropy_terms(mu: np.ndarray) -> np.ndarray:
    terms = np.maximum(mu, _TINY)
    np.log(terms, out=terms)
    terms *= mu
    return np.negative(terms, out=terms)


def _entropy(inputs: Inputs) -> np.ndarray:
    """-mu log mu."""
    return _entropy_terms(inputs.mu)


def _log_entropy(mu: np.ndarray, p: float) -> np.ndarray:
    # The entropy of a lone stock is 0, which has no logarithm.
    entropy = _entropy_terms(mu).sum(axis=1)
    return np.log(np.where(((mu > 0).sum(axis=1) > 1) & (entropy > 0), entropy, 1.0))


def _diversity(inputs: Inputs) -> np.ndarray:
    """mu (Xi - sum(mu Xi) + 1), where Xi = alpha m^(p - 1) / sum(m^p) and m blends in Lambda."""
    from tcx.kernels.weights import blended, diversify

    blend = inputs.mu
    if inputs.moving_average is not None:
        blend = blended(inputs.mu, inputs.moving_average, inputs.alpha)
    scores = np.maximum(blend, _TINY)
    np.power(scores, inputs.p - 1, out=scores)
    diversify(scores, blend, inputs.mu, inputs.alpha)
    return scores


def _log_diversity(mu: np.ndarray, p: float) -> np.ndarray:
    return np.log((mu**p).sum(axis=1)) / p


BUILT_IN = {
    strategy.name: strategy
    for strategy in (
        Strategy("index", _index, _log_constant, _is_normalised=True),
        Strategy("equal", _equal, _log_geometric_mean, _is_normalised=True),
        Strategy("entropy", _entropy, _log_entropy),
        Strategy("diversity", _diversity, _log_diversity, _parameters=PARAMETERS),
    )
}
