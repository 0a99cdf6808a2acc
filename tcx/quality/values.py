"""Values that are impossible, or implausible for no reason that another finding names."""

import numpy as np
import xarray as xr

from tcx.kernels import survey as signs
from tcx.market.schema import DIMS, yields_of
from tcx.progress import counted
from tcx.quality.findings import Finding, labelled, percent, worst, worst_cells
from tcx.quality.mismatches import Unexplained
from tcx.quality.surveys import Survey, Tallies

HIGHEST_DIVIDEND_YIELD = 0.15
_HIGHEST_RF = 0.5
# The share of its cap that the median stock trades in a day. Korea in 2021 has 0.01.
_LOWEST_TURNOVER, _HIGHEST_TURNOVER = 2e-5, 0.25
_SAMPLED_DATES = 20


def find_impossible_values(survey: Survey, open_: Unexplained) -> list[Finding]:
    counts = survey.by_stock.count(signs.IMPOSSIBLE) * open_.stocks
    if not counts.any() or not survey.by_date.count(signs.IMPOSSIBLE)[open_.dates].any():
        return []
    return [
        Finding(
            "impossible-values",
            "Some values are impossible.",
            "A cap is negative, a return is below -1, or one of them is infinite. These are "
            "often codes for a missing value, such as -99.",
            f"It concerns {counted(int(counts.sum()), 'row')}, and a backtest refuses them.",
            "Set unknown values to NaN.",
            **worst_cells(survey, signs.IMPOSSIBLE, counts),
        )
    ]


def find_implied_dividends(survey: Survey, open_: Unexplained) -> list[Finding]:
    def yields(tallies: Tallies) -> tuple[np.ndarray, np.ndarray]:
        years = np.maximum(tallies.count(signs.PAIRS) * survey.years_per_date, 1e-9)
        # A short market may hold just the season in which dividends are paid.
        stretch = max(0.5 / max(survey.years, 1e-9), 1)
        return tallies.sum(signs.PAID) / (years * stretch), years

    def is_high(tallies: Tallies, usual: float, luck: float) -> np.ndarray:
        paid, years = yields(tallies)
        return (paid > usual + luck / np.sqrt(years)) & (tallies.count(signs.PAID) >= 12)

    by_stock, by_date = survey.by_stock.only(open_.stocks), survey.by_date.only(open_.dates)
    if survey.frequency == "daily":
        for tallies in (by_stock, by_date):
            _doubt_daily_dividends(tallies)
    # Each stock's largest payment may be a spin-off, or a split that has its own finding.
    by_stock.sum(signs.PAID)[:] -= by_stock.rows[:, signs.LARGEST + signs.PAID]
    stocks = is_high(by_stock, 2 * HIGHEST_DIVIDEND_YIELD, 0.5)
    if all(is_high(each.total(), HIGHEST_DIVIDEND_YIELD, 0.1)[0] for each in (by_stock, by_date)):
        stocks = by_stock.count(signs.PAID) > 0
    paid = (by_stock.sum(signs.PAID) + by_stock.rows[:, signs.LARGEST + signs.PAID]) * stocks
    # What is paid on dates that are explained must not count against the stocks.
    if not stocks.any() or survey.by_date.sum(signs.PAID)[~open_.dates].sum() > paid.sum() / 2:
        return []
    years = by_stock.count(signs.PAIRS)[stocks].sum() * survey.years_per_date
    return [
        Finding(
            "implied-dividends",
            "The caps fall short of the returns by more than dividends explain.",
            "Caps and returns may belong to different stocks, dates or currencies, or the share "
            "counts may be wrong.",
            f"In {counted(int(stocks.sum()), 'stock')} the implied dividend yield is "
            f"{percent(paid.sum() / years)} a year.",
            "Compare cap and ret for the worst stocks. If only the caps are wrong, backtest with "
            'payout="reported", which needs retx.',
            **labelled(survey, worst(paid), worst(by_date.sum(signs.PAID))),
        )
    ]


def _doubt_daily_dividends(tallies: Tallies) -> None:
    """`retx` vouches for a dividend, but not for one every few days."""
    is_doubted = tallies.count(signs.DIVIDEND) > 0.2 * tallies.count(signs.PAIRS) + 5
    for measure in (tallies.count, tallies.sum):
        measure(signs.PAID)[is_doubted] += measure(signs.DIVIDEND)[is_doubted]


def find_wrong_units(market: xr.Dataset, survey: Survey) -> list[Finding]:
    return [*_yields_in_percent(market, survey), *_traded_values(market, survey)]


def _yields_in_percent(market: xr.Dataset, survey: Survey) -> list[Finding]:
    # Folding back an rf that a lazy mask has spread would take a second pass.
    is_cheap = "rf" in market.variables and (market["rf"].ndim == 1 or not market["rf"].chunks)
    rf = yields_of(market) if is_cheap else None
    if rf is None or 2 * (rf > _HIGHEST_RF).sum() <= np.isfinite(rf).sum():
        return []
    return [
        Finding(
            "rf-unit",
            "The risk-free rate looks like percent.",
            "It must be a yearly fraction.",
            f"Its median is {percent(np.nanmedian(rf))} a year, which Sharpe ratios subtract.",
            "Divide rf by 100.",
            **labelled(survey, [], worst(np.nan_to_num(rf))),
        )
    ]


def _traded_values(market: xr.Dataset, survey: Survey) -> list[Finding]:
    traded = market.variables.get("traded_value")
    if traded is None or set(traded.dims) != set(DIMS) or traded.dtype.kind not in "fiu":
        return []
    first = max(len(survey.dates) - _SAMPLED_DATES, 0)
    cap, value = (
        variable.isel(date=slice(first, None)).transpose(*DIMS).values
        for variable in (market.variables["cap"], traded)
    )
    is_known = (cap > 0) & (value > 0) & np.isfinite(cap) & np.isfinite(value)
    if not is_known.any():
        return []
    days = 1 if survey.frequency == "daily" else 252 * survey.years_per_date
    turnover = np.median(value[is_known] / cap[is_known]) / days
    if _LOWEST_TURNOVER <= turnover <= _HIGHEST_TURNOVER:
        return []
    return [
        Finding(
            "traded-value-unit",
            f"The traded values are too {'large' if turnover > _HIGHEST_TURNOVER else 'small'} "
            "for the caps.",
            "They are probably in another unit, such as dollars beside thousands of dollars.",
            f"On the last dates the median stock trades {percent(turnover)} of its cap in a day. "
            "Price impact is off by the square root of the error.",
            "Give traded_value in the units of cap.",
            **labelled(survey, [], [first + is_known.sum(axis=1).argmax()]),
        )
    ]
