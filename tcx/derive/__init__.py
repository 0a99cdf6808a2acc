"""Variables derived from a market's past: signals to sort on, and estimates of trading costs.

Each function returns a DataArray along (date, stock) that uses nothing later than its date, and is
lazy on a lazy market. `tcx derive` puts one into a store.
"""

from tcx.derive.costs import half_spread, impact
from tcx.derive.signals import momentum, volatility

__all__ = ["half_spread", "impact", "momentum", "volatility"]


def __dir__() -> list[str]:
    return __all__
