"""One scan for several calls, where tcx itself makes them and so knows that the market is fixed."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import xarray as xr

from tcx.configs.config import Config
from tcx.engine.panel import Panel

_Scans = list[tuple[set[Config], Panel]]
_shared: ContextVar[tuple[xr.Dataset | None, _Scans]] = ContextVar("shared")


@contextmanager
def shared_scans(market: xr.Dataset) -> Iterator[None]:
    """Within the block, a panel of `market` also serves its configurations at other costs."""
    token = _shared.set((market, []))
    try:
        yield
    finally:
        _shared.reset(token)


def shared_panel(market: xr.Dataset, configs: Collection[Config], read: Callable[[], Any]) -> Any:
    """An earlier panel that covers `configs`, or else what `read` gives."""
    fixed, scans = _shared.get((None, []))
    if market is not fixed:
        return read()
    wanted = {
        # Only a fund with a size needs the variable `impact`.
        config.replace(tc_buy=0.0, tc_sell=0.0, market_share=float(config.market_share > 0))
        for config in configs
    }
    for covered, panel in scans:
        if wanted <= covered:
            return panel
    if isinstance(found := read(), Panel):
        scans.append((wanted, found))
    return found
