"""Proposition 1 of Ruf and Xie, in NumPy, for arrays and DataArrays."""

from typing import Any

import numpy as np
import xarray as xr

from tcx.configs.axes import AXES
from tcx.errors import ConfigError

# Allows for weights that were kept in single precision.
SUM_TOLERANCE = 1e-6


def solve_c(holdings: Any, target: Any, dividends: Any = 0, *, tc_buy: Any, tc_sell: Any) -> Any:
    """The constant c for which the new holdings c V target finance themselves.

    With V = sum(holdings) and trades = c V target - holdings, c solves

        (1 + tc_buy) sum(trades+) = (1 - tc_sell) sum(trades-) + dividends.

    `holdings` and `target` have stocks last or, as DataArrays, a dim `stock`. All arguments
    broadcast over the other dims, and Dask arrays stay lazy. c is NaN where V is 0, since the
    paper's c is a multiple of V.

    >>> round(float(solve_c([60, 40], [0.5, 0.5], tc_buy=0.01, tc_sell=0.01)), 6)
    0.998
    """
    rates = {"tc_buy": tc_buy, "tc_sell": tc_sell}
    tc_buy, tc_sell = (AXES[n].parse(r) if isinstance(r, str) else r for n, r in rates.items())
    arguments = [holdings, target, dividends, tc_buy, tc_sell]
    if not any(isinstance(argument, xr.DataArray) for argument in arguments):
        return _solve(*arguments)
    for position, name in enumerate(("holdings", "target")):
        vector = arguments[position]
        if not isinstance(vector, xr.DataArray) and np.ndim(vector) == 1:
            vector = xr.DataArray(np.asarray(vector), dims="stock")
        if "stock" not in getattr(vector, "dims", ()):
            raise ConfigError(f"Among DataArrays, {name} needs the dimension 'stock'.")
        arguments[position] = vector.chunk(stock=-1) if vector.chunks else vector
    if any("stock" in getattr(argument, "dims", ()) for argument in arguments[2:]):
        raise ConfigError("dividends, tc_buy and tc_sell are one number for all stocks.")
    try:
        return xr.apply_ufunc(
            _solve,
            *arguments,
            input_core_dims=[["stock"], ["stock"], [], [], []],
            dask="parallelized",
            output_dtypes=[np.float64],
            keep_attrs=False,
        ).rename("c")
    except xr.AlignmentError as error:
        raise ConfigError(f"The arguments of solve_c have different labels: {error}") from error


def _solve(*arguments: Any) -> np.ndarray:
    holdings, target, dividends, buy, sell = _checked(*arguments)
    value = holdings.sum(axis=-1, keepdims=True)
    scale = np.where(value > 0, value, np.nan)
    weights = holdings / scale
    wanted = target > 0
    cash = dividends / scale + (1 - sell) * np.where(wanted, 0, weights).sum(-1, keepdims=True)
    weights = np.where(wanted, weights, 0)

    # Stock j is bought when c exceeds its breakpoint c_j.
    with np.errstate(over="ignore"):
        breakpoints = np.divide(weights, target, out=np.full_like(weights, np.inf), where=wanted)
    order = np.argsort(breakpoints, axis=-1)
    breakpoints, weights, target = (
        np.take_along_axis(each, order, axis=-1) for each in (breakpoints, weights, target)
    )
    # The paper's formula for c, were the first j stocks in this order bought and the rest sold.
    numerator = (1 + buy) * np.cumsum(weights, -1) + (1 - sell) * _sum_after(weights) + cash
    denominator = (1 + buy) * np.cumsum(target, -1) + (1 - sell) * _sum_after(target)
    candidates = numerator / denominator
    # D_j <= D holds exactly where c_j is at most that c. The proposition takes the last such j.
    last = np.maximum((breakpoints <= candidates).sum(axis=-1, keepdims=True) - 1, 0)
    return np.take_along_axis(candidates, last, axis=-1)[..., 0][()]


def _sum_after(values: np.ndarray) -> np.ndarray:
    """Summed from the end, since total - cumsum would lose a small tail."""
    after = np.zeros_like(values)
    after[..., :-1] = np.cumsum(values[..., :0:-1], axis=-1)[..., ::-1]
    return after


def _checked(*arguments: Any) -> list[np.ndarray]:
    names = ("holdings", "target", "dividends", "tc_buy", "tc_sell")
    arrays = []
    for name, argument in zip(names, arguments, strict=True):
        try:
            values = np.asarray(argument, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise ConfigError(f"{name} must be numbers: {error}") from None
        limit = 1 if name.startswith("tc") else np.inf
        if (invalid := ~((values >= 0) & (values < limit))).any():
            place = f" at position {np.argwhere(invalid)[0].tolist()}" if values.ndim else ""
            raise ConfigError(f"{name} is {values[invalid][0]}{place}, outside [0, {limit}).")
        arrays.append(values if name in names[:2] else values[..., None])
    holdings, target = arrays[:2]
    if not holdings.ndim or holdings.shape[-1:] != target.shape[-1:]:
        raise ConfigError(
            "holdings and target need the same number of stocks on their last axis, but have "
            f"shapes {holdings.shape} and {target.shape}."
        )
    totals = target.sum(axis=-1)
    if (off := np.abs(totals - 1) > SUM_TOLERANCE).any():
        raise ConfigError(f"target weights must sum to 1, not {np.asarray(totals)[off][0]}.")
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError as error:
        raise ConfigError(f"The arguments of solve_c do not broadcast: {error}") from None
    return [np.broadcast_to(holdings, shape), np.broadcast_to(target, shape), *arrays[2:]]
