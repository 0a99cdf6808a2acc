"""A market in a few lines, for people."""

import numpy as np
import xarray as xr

from tcx.market.schema import day, yields_of


def describe_market(market: xr.Dataset) -> str:
    """Its size, variables and origin, and any ingest report. Reads no panel."""
    dates = market["date"].values
    source = market.attrs.get("source", "not recorded")
    if market.attrs.get("synthetic") and "synthetic" not in source.lower():
        source += " (synthetic)"
    rf = yields_of(market)
    facts = {
        "Source": source,
        "Dates": f"{len(dates):,}, from {day(dates[0])} to {day(dates[-1])}",
        "Stocks": f"{market.sizes['stock']:,}",
        "Variables": ", ".join(sorted(map(str, market.data_vars))),
        "Mean rf": "none, so Sharpe ratios use 0"
        if rf is None or np.isnan(rf).all()
        else f"{np.nanmean(rf):.2%}",
    }
    text = "\n".join(f"{label:<14}{fact}" for label, fact in facts.items())
    report = market.attrs.get("ingest_report")
    return f"{text}\n\nIngest report\n{report}" if report else text
