"""Caps and returns that are not there."""

import numpy as np

from tcx.kernels import survey as signs
from tcx.progress import counted
from tcx.quality.findings import Finding, labelled, percent, worst, worst_cells
from tcx.quality.surveys import Survey

# Real files lack the odd value. These are the least amounts that make a finding.
_VANISHED_STOCKS, _VANISHED_WEIGHT = 0.02, 0.005
_LOST_PER_YEAR = 0.001


def find_holes(survey: Survey, is_stray: np.ndarray) -> list[Finding]:
    """A stray date leaves a hole in most stocks, and has its own finding."""
    by_date = survey.by_date.only(~is_stray)
    holes = by_date.count(signs.HOLE)
    if not holes.any():
        return []
    by_stock = survey.by_stock.sum(signs.HOLE) - is_stray.sum()
    cells, caps = by_date.sum(signs.HOLE).sum(), by_date.count(signs.CAPS).sum()
    return [
        Finding(
            "holes",
            "The caps have holes.",
            "A stock's cap is missing and then comes back, as after a halt, a local holiday or a "
            "mask. A backtest sells the stock on a trading day, and pays to buy it again.",
            f"There {'is' if holes.sum() == 1 else 'are'} {counted(int(holes.sum()), 'hole')}, "
            f"which leave out {percent(cells / (cells + caps))} of the caps.",
            "Pass the market through tcx.ingest, which bridges them. To narrow the list, keep the "
            "market whole and name a mask as eligible=.",
            **labelled(survey, worst(by_stock), worst(holes)),
        )
    ]


def find_vanished(survey: Survey, is_stray: np.ndarray) -> list[Finding]:
    memory, final = survey.memory, np.flatnonzero(~is_stray)[-1]
    last = memory[:, signs.CAP_AT].astype(int)
    is_gone = (last >= 0) & (last < final) & (memory[:, signs.GAP_RETURNS] == 0)
    weight = np.zeros(len(last))
    total = survey.by_date.sum(signs.CAPS)
    weight[is_gone] = memory[is_gone, signs.CAP] / total[last[is_gone]]
    comes_back = (survey.by_stock.count(signs.LONG_GAP) > 0) & ~is_gone
    count, stocks = int((is_gone | comes_back).sum()), int((last >= 0).sum())
    if not count or (count < _VANISHED_STOCKS * stocks and weight.sum() < _VANISHED_WEIGHT):
        return []
    longest = survey.by_stock.rows[:, signs.LARGEST + signs.LONG_GAP].astype(int)
    last = np.where(comes_back, survey.worst_date(signs.LONG_GAP) - longest, last)
    order = worst(weight + 1e-12 * comes_back)
    size = f"It concerns {count:,} of {counted(stocks, 'stock')}"
    if is_gone.any():
        size += f", whose last weights in the market add up to {percent(weight.sum())}"
    if comes_back.any():
        size += f". After a long gap, {comes_back.sum():,} of the labels came back, maybe reused"
    return [
        Finding(
            "vanished-stocks",
            "Stocks vanish with no last return.",
            "The data has no delisting returns, or a mask such as market.where(mask) removed "
            "them. A backtest sells at the last cap, and so escapes the loss that follows.",
            f"{size}.",
            "Give each a return on the date after its last cap, as ingest does with --delistings "
            "(delistings=). To narrow the list, keep the market whole and name a mask as "
            "eligible=.",
            **labelled(survey, order, last[order]),
            is_paired=True,
        )
    ]


def find_missing_returns(survey: Survey) -> list[Finding]:
    caps, lost = survey.by_date.count(signs.CAPS), survey.by_stock.sum(signs.NO_RETURN)
    count = int(survey.by_stock.count(signs.NO_RETURN).sum())
    title = "Caps move on dates that have no return."
    if len(caps) > 1 and not survey.by_date.count(signs.RETURNS).any():
        title = "There is no return at all, so every backtest will earn nothing."
    elif lost.sum() <= _LOST_PER_YEAR * caps.mean() * max(survey.years, 1):
        return []
    largest = survey.by_stock.rows[:, signs.LARGEST + signs.NO_RETURN]
    return [
        Finding(
            "missing-returns",
            title,
            "The returns are incomplete, as after a gap in prices passed to pct_change(). A "
            "backtest takes an unknown return as 0.",
            f"It leaves {counted(count, 'change')} in cap unbooked, of up to "
            f"{percent(largest.max())}.",
            "Fill in the returns, or ingest the prices as adjusted_price.",
            **worst_cells(survey, signs.NO_RETURN, largest),
        )
    ]
