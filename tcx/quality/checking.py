"""The check of a market's data."""

import xarray as xr

from tcx.market.schema import check_market
from tcx.quality import calendars, gaps, jumps, values
from tcx.quality.findings import Findings
from tcx.quality.mismatches import Unexplained, find_mismatches
from tcx.quality.surveys import survey as survey_market


def check(market: xr.Dataset, *, progress: bool | None = None) -> Findings:
    """Look for signs that a market's data cannot be right. It changes nothing.

    A lazy market is read once, in bounded memory. The result prints as a report, and is a
    sequence of findings, each with `kind`, `cause`, `size`, the worst `stocks` and `dates`, and
    `remedy`.

    >>> import tcx
    >>> market = tcx.synthetic_market(stocks=30, start="2000", end="2001")
    >>> len(check(market))
    0
    >>> [finding.kind for finding in check(market.assign(cap=market.cap.shift(date=1)))]
    ['late-caps']
    """
    check_market(market)
    survey = survey_market(market, progress)
    # One fault leaves many signs. So each finder takes what it explains away from the later ones.
    open_, is_stray = Unexplained.everything(survey), calendars.stray_dates(survey)
    share_updates = str(market.attrs.get("share_updates", "")).split()
    of_dates = [
        *calendars.find_stray_dates(survey, is_stray, open_),
        *jumps.find_changes_of_unit(survey, open_),
    ]
    found = [
        *find_mismatches(survey, open_),
        *values.find_impossible_values(survey, open_),
        *of_dates,
        *calendars.find_missing_dates(survey, share_updates, open_),
        *gaps.find_frozen(survey, open_),
        *jumps.find_splits(survey, open_),
        *values.find_implied_dividends(survey, open_),
        *gaps.find_holes(survey, is_stray, is_ingested="ingest_report" in market.attrs),
    ]
    # A shift moves each stock's first and last return too, and mending it puts them back.
    if not any(finding.kind in ("late-caps", "late-returns") for finding in found):
        found += [*gaps.find_vanished(survey, is_stray), *gaps.find_missing_returns(survey)]
    return Findings([*found, *values.find_wrong_units(market, survey)])
