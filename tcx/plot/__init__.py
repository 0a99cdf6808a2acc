"""Charts of results. Each function draws on `ax`, or on a new figure, and returns the Axes."""

from tcx.plot.capacity import capacity
from tcx.plot.comparisons import heatmap, statistic
from tcx.plot.histories import attribution, cumulative_costs, relative_wealth, wealth

__all__ = [
    "attribution",
    "capacity",
    "cumulative_costs",
    "heatmap",
    "relative_wealth",
    "statistic",
    "wealth",
]
