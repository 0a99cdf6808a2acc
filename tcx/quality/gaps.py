"""Caps and returns that are not there, and caps that should have ended."""

import numpy as np

from tcx.kernels import survey as signs
from tcx.progress import counted
from tcx.quality.findings import Finding, labelled, percent, worst, worst_cells
from tcx.quality.mismatches import Unexplained
from tcx.quality.surveys import Survey

# Real files lack the odd value. These are the least amounts that make a finding.
_VANISHED_STOCKS, _VANISHED_WEIGHT = 0.02, 0.005
_LOST_PER_YEAR, _BRIEF_EXITS = 0.001, 0.0002
# Longer than most halts.
_FROZEN_DATES, _FROZEN_YEARS = 5, 0.5


def find_holes(survey: Survey, is_stray: np.ndarray, *, is_ingested: bool) -> list[Finding]:
    """A stray date leaves a hole in most stocks, and has its own finding."""
    by_date = survey.by_date.only(~is_stray)
    caps, doubtful = (by_date.count(sign).sum() for sign in (signs.CAPS, signs.HOLE_OR_EXIT))
    # Ingest leaves one date with a return and no cap only where a stock left and came back.
    are_exits = is_ingested and doubtful < 10 + _BRIEF_EXITS * caps
    marks = [signs.HOLE] if are_exits else [signs.HOLE, signs.HOLE_OR_EXIT]
    holes = np.sum([by_date.count(sign) for sign in marks], axis=0)
    if not holes.any():
        return []
    by_stock = np.sum([survey.by_stock.sum(sign) for sign in marks], axis=0) - is_stray.sum()
    cells = sum(by_date.sum(sign).sum() for sign in marks)
    bridge = "Pass the market through tcx.ingest, which bridges them."
    if is_ingested:
        bridge = "If they are halts, ingest again with a larger --halts (halts=)."
    return [
        Finding(
            "holes",
            "The caps have holes.",
            "A stock's cap is missing and then comes back, as after a halt, a local holiday or a "
            "mask. A backtest sells the stock on a trading day, and pays to buy it again.",
            f"It leaves out {percent(cells / (cells + caps))} of the caps, in "
            f"{counted(int(holes.sum()), 'hole')}.",
            f"{bridge} To narrow the list, keep the market whole and name a mask as eligible=.",
            **labelled(survey, worst(by_stock), worst(holes)),
        )
    ]


def find_vanished(survey: Survey, is_stray: np.ndarray) -> list[Finding]:
    memory, final = survey.memory, np.flatnonzero(~is_stray)[-1]
    last = memory[:, signs.CAP_AT].astype(int)
    # A stock whose caps stop in the last days may just be halted.
    has_ended = (last >= 0) & (last < final - signs.LONGEST_HALT * (survey.frequency == "daily"))
    is_gone = has_ended & (memory[:, signs.GAP_RETURNS] == 0)
    weight = np.zeros(len(last))
    total = survey.by_date.sum(signs.CAPS)
    weight[is_gone] = memory[is_gone, signs.CAP] / total[last[is_gone]]
    comes_back = (survey.by_stock.count(signs.LONG_GAP) > 0) & ~is_gone
    count, stocks = int((is_gone | comes_back).sum()), int((last >= 0).sum())
    is_small = count < _VANISHED_STOCKS * stocks and weight.sum() < _VANISHED_WEIGHT
    is_exception = count <= 2 and has_ended.sum() > 10 * count
    if not count or is_small or is_exception:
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


def find_frozen(survey: Survey, open_: Unexplained) -> list[Finding]:
    """Stocks that used to move, and then keep one cap to the market's end."""
    last, moved = (survey.memory[:, each].astype(int) for each in (signs.CAP_AT, signs.MOVED_AT))
    moves, pairs = (survey.by_stock.count(sign) for sign in (signs.MOVES, signs.PAIRS))
    length = last - moved
    is_long = (length >= _FROZEN_DATES) & (length * survey.years_per_date >= _FROZEN_YEARS)
    was_lively = (moves >= _FROZEN_DATES) & (moves >= (pairs - length) / 2)
    is_frozen = (last == len(survey.dates) - 1) & is_long & was_lively & open_.stocks
    total = survey.by_date.sum(signs.CAPS)
    weight = np.where(is_frozen, survey.memory[:, signs.CAP], 0) / (total[-1] or 1)
    count, stocks = int(is_frozen.sum()), int((last >= 0).sum())
    if not count or (count < _VANISHED_STOCKS * stocks and weight.sum() < _VANISHED_WEIGHT):
        return []
    open_.stocks &= ~is_frozen
    order = worst(weight)
    return [
        Finding(
            "frozen-caps",
            "Some caps freeze for good.",
            "The stocks are probably dead, and their last caps were carried forward, as by "
            "ffill(). A backtest keeps them on its list, where they earn nothing.",
            f"It concerns {count:,} of {counted(stocks, 'stock')}, which make up "
            f"{percent(weight.sum())} of the market on its last date.",
            "Empty each stock's caps after its last trade, and keep any delisting return.",
            **labelled(survey, order, moved[order]),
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
