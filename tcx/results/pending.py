"""Stand-ins until the engine declares its axes by stage."""

from typing import Any

from tcx.configs import config, grids
from tcx.engine import calendars

READERS = getattr(config, "READERS", ("extra_cost", "payout"))
variables_named: Any = getattr(
    config,
    "variables_named",
    lambda c: {*c["extra_cost"], *(["retx"] if "reported" in c["payout"] else [])},
)
correction: Any = getattr(calendars, "correction", lambda *_: None)
resolve: Any = grids.resolve if hasattr(config, "READERS") else lambda c, _: grids.resolve(c)
