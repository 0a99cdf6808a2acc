"""Net excess return against the size of the fund."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes

from tcx.errors import ResultsError
from tcx.plot import canvas
from tcx.plot.comparisons import statistic


def capacity(
    results: xr.Dataset, capacities: xr.Dataset | None = None, *, ax: Axes | None = None
) -> Axes:
    """Net excess return against fund size, from a sweep over `market_share` or its summary.

    The axis is logarithmic, but for a stretch at its start if 0 is among the sizes. `capacities`,
    from `tcx.capacity`, marks where each line's lead ends. If their lists have one total cap, it
    also adds a scale in the units of `cap`.
    """
    shares = np.unique(results.coords.get("market_share", 0.0))
    if len(shares) < 2:
        raise ResultsError(
            "A plot of capacity needs a sweep over fund sizes, such as tcx.grid(..., "
            "market_share=np.geomspace(1e-6, 0.01, 9)). The result of tcx.capacity can go second."
        )
    ax = statistic(results, "excess_return", "market_share", ax=ax)
    _set_scale(ax, shares, lambda share: f"{_rounded(100 * share)}%")
    ax.set_xlabel("Fund size, as a share of the list's total cap")
    ax.axhline(0, color=canvas.GREY, linewidth=0.8, zorder=1)
    if capacities is not None and (total := _mark(ax, capacities)):
        top = ax.twiny()
        _set_scale(top, shares, lambda share: _rounded(total * share))
        top.set_xlim(ax.get_xlim())
        top.set_xlabel("Fund size, in the units of cap on the last date")
        top.spines["right"].set_visible(False)
    return ax


def _set_scale(ax: Axes, shares: np.ndarray, name: Callable[[float], str]) -> None:
    if shares[0] > 0:
        ax.set_xscale("log")
    else:
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(shares[1])), linscale=0.7)
    ax.autoscale(axis="x")
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    ax.xaxis.set_major_formatter(ticker.FuncFormatter(lambda share, _: name(share)))


def _rounded(value: float) -> str:
    """
    >>> _rounded(0.00001), _rounded(155_432), _rounded(2.5e12)
    ('0.00001', '160,000', '2.5e+12')
    """
    if value < 1:
        return np.format_float_positional(value, 2, fractional=False, trim="-")
    return f"{float(f'{value:.2g}'):,.9g}"


def _mark(ax: Axes, capacities: xr.Dataset) -> float | None:
    """Returns the total cap of the lists, if they have but one."""
    if not {"market_share", "size"} <= set(getattr(capacities, "data_vars", ())):
        raise ResultsError("capacities must be the result of tcx.capacity.")
    shares, sizes = (np.ravel(capacities[name]) for name in ("market_share", "size"))
    for share in shares[shares > 0]:
        ax.axvline(share, color=canvas.GREY, linewidth=0.8, linestyle=":", zorder=1)
    totals = sizes[shares > 0] / shares[shares > 0]
    return totals[0] if len(totals) and np.allclose(totals, totals[0]) else None
