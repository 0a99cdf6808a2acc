"""From amounts per unit of wealth after the previous trade to daily results."""

import numpy as np

from tcx.kernels.compiler import Flags, Vector, kernel

INITIAL_WEALTH = 1000.0


@kernel
def compound(wealth: Vector, cost: Vector, trades: Flags) -> np.ndarray:
    """On each date, the wealth after the previous trade."""
    units = np.empty(wealth.size)
    unit = INITIAL_WEALTH
    for date in range(wealth.size):
        units[date] = unit
        if trades[date]:
            unit *= wealth[date] - cost[date]
    return units


@kernel
def turnover(units: Vector, wealth: Vector, traded: Vector) -> np.ndarray:
    result = np.empty(units.size)
    for date in range(units.size):
        ratio = traded[date] / (2 * wealth[date])
        result[date] = ratio if (units[date] > 0) & (wealth[date] > 0) else 0.0
    result[0] = 0.0
    return result


@kernel
def relative_cost(
    units: Vector, cost: Vector, baseline_units: Vector, baseline_value: Vector, trades: Flags
) -> np.ndarray:
    """cost / the baseline's V(t-). NaN when not trading, or for a cost on no holdings."""
    result = np.empty(units.size)
    for date in range(units.size):
        paid, held = units[date] * cost[date], baseline_units[date] * baseline_value[date]
        ratio = paid / held if held > 0 else np.nan if paid > 0 else 0.0
        result[date] = ratio if trades[date] else np.nan
    return result
