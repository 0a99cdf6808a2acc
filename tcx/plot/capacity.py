"""Net excess return against the size of the fund."""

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
    shares = np.unique(results["market_share"]) if "market_share" in results.coords else []
    if len(shares) < 2:
        raise ResultsError(
            "A plot of capacity needs a sweep over fund sizes, such as tcx.grid(..., "
            "market_share=np.geomspace(1e-6, 0.01, 9)). The result of tcx.capacity can go second."
        )
    ax = statistic(results, "excess_return", "market_share", ax=ax)
    if shares[0] > 0:
        ax.set_xscale("log")
    else:
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(shares[1])), linscale=0.7)
    ax.autoscale(axis="x")
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    ax.xaxis.set_major_formatter(ticker.FuncFormatter(_percent))
    ax.set_xlabel("Fund size, as a share of the list's total cap")
    ax.axhline(0, color=canvas.GREY, linewidth=0.8, zorder=1)
    if capacities is not None:
        _mark(ax, capacities)
    return ax


def _percent(share: float, _: object = None) -> str:
    return f"{np.format_float_positional(100 * share, 2, fractional=False, trim='-')}%"


def _mark(ax: Axes, capacities: xr.Dataset) -> None:
    if not {"market_share", "size"} <= set(getattr(capacities, "data_vars", ())):
        raise ResultsError("capacities must be the result of tcx.capacity.")
    shares, sizes = (np.ravel(capacities[name]) for name in ("market_share", "size"))
    shares, sizes = shares[shares > 0], sizes[shares > 0]
    for share in shares:
        ax.axvline(share, color=canvas.GREY, linewidth=0.8, linestyle=":", zorder=1)
    if len(shares) and np.allclose(sizes / shares, total := sizes[0] / shares[0]):
        scale = ax.secondary_xaxis("top", functions=(lambda x: x * total, lambda x: x / total))
        scale.xaxis.set_minor_locator(ticker.NullLocator())
        scale.set_xlabel("in the units of cap on the last date")
