"""Strategies: rules from market weights to target weights."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tcx.configs import functions
from tcx.configs.axes import PARAMETERS
from tcx.configs.functions import ArrayFunction
from tcx.errors import ConfigError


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


@dataclass(frozen=True, eq=False, repr=False)
class Strategy:
    """A rule for target weights, accepted by the `strategy` axis.

    Make one with `from_weights`, `from_generator` or `from_variable`. The constructor and all
    attributes but `name` are private.
    """

    name: str
    # Returns a new array in proportion to the targets, 0 where `mu` is 0.
    _scores: Callable[[Inputs], np.ndarray]
    # log G of each row of (weights, p), where the strategy is functionally generated.
    _log_generator: Callable[[np.ndarray, float], np.ndarray] | None = None
    _parameters: tuple[str, ...] = ()
    _variable: str | None = None
    # The user's functions, by which a store recognises the strategy.
    _functions: tuple[ArrayFunction, ...] = ()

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


def _ones_for_zeros(weights: np.ndarray) -> np.ndarray:
    """Keeps logarithms and negative powers finite in empty slots."""
    return weights if weights.all() else np.where(weights > 0, weights, 1.0)


def _index(inputs: Inputs) -> np.ndarray:
    return inputs.mu.copy()


def _log_constant(mu: np.ndarray, p: float) -> np.ndarray:
    return np.zeros(len(mu))


def _equal(inputs: Inputs) -> np.ndarray:
    """1 for every active stock, since market weights are at most 1."""
    return np.ceil(inputs.mu)


def _log_geometric_mean(mu: np.ndarray, p: float) -> np.ndarray:
    return np.log(_ones_for_zeros(mu)).sum(axis=1) / (mu > 0).sum(axis=1)


def _entropy_terms(mu: np.ndarray) -> np.ndarray:
    terms = np.log(_ones_for_zeros(mu))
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
    mu, alpha = inputs.mu, inputs.alpha[:, None]
    blend = mu
    if inputs.moving_average is not None:
        blend = (1 - alpha) * inputs.moving_average
        blend += alpha * mu
    xi = np.power(_ones_for_zeros(blend), inputs.p - 1)
    xi *= alpha / np.einsum("ij,ij->i", blend, xi)[:, None]
    # sum(mu Xi) is at most 1, with equality at alpha = 1, where rounding could overshoot.
    xi += np.maximum(1 - np.einsum("ij,ij->i", mu, xi), 0)[:, None]
    xi *= mu
    return xi


def _log_diversity(mu: np.ndarray, p: float) -> np.ndarray:
    return np.log((mu**p).sum(axis=1)) / p


BUILT_IN = {
    strategy.name: strategy
    for strategy in (
        Strategy("index", _index, _log_constant),
        Strategy("equal", _equal, _log_geometric_mean),
        Strategy("entropy", _entropy, _log_entropy),
        Strategy("diversity", _diversity, _log_diversity, _parameters=PARAMETERS),
    )
}
