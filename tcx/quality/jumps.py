"""Single dates on which a cap and its return part ways by a large factor."""

import math

import numpy as np

from tcx.kernels import survey as signs
from tcx.progress import counted
from tcx.quality.findings import Finding, labelled, listed, percent, worst
from tcx.quality.mismatches import Unexplained
from tcx.quality.surveys import Survey

# The ratios of splits that are not whole numbers.
_FRACTIONS = np.array([5 / 4, 4 / 3, 3 / 2, 5 / 2])
# The ratio of a merger or a spin-off misses the nearest of a split by anything up to about this.
_CHANCE_MISS = 0.05


def find_changes_of_unit(survey: Survey, open_: Unexplained) -> list[Finding]:
    pairs, jumps = (survey.by_date.count(sign) for sign in (signs.PAIRS, signs.JUMP))
    is_common = (pairs >= 5) & (jumps >= 0.8 * pairs)
    # Returns in the wrong unit jump on date after date.
    is_busy = jumps >= 0.5 * np.maximum(pairs, 1)
    is_common &= ~(np.append(is_busy[1:], False) & np.append(False, is_busy[:-1]))
    dates, factors = [], []
    chosen = survey.jumps[is_common[survey.jumps[:, 0].astype(int)]]
    for at in np.flatnonzero(is_common).tolist():
        rows = chosen[chosen[:, 0] == at]
        if len(rows) >= 4:
            low, middle, high = np.percentile((1 + rows[:, 2]) / (1 + rows[:, 3]), [25, 50, 75])
            if high < 1.05 * low:
                dates.append(at)
                factors.append(middle)
    if not dates or 2 * is_busy.sum() > len(pairs) > 4:
        return []
    open_.dates[dates] = False
    return [
        Finding(
            "cap-unit",
            f"On {listed(survey.dates[dates])}, all caps jump by one factor.",
            "Their unit or currency probably changes, as where two files are joined.",
            f"The first jump multiplies them by {factors[0]:,.4g}. A fall is paid out as cash.",
            "Give all caps in one unit.",
            **labelled(survey, [], dates[:5]),
        )
    ]


def find_splits(survey: Survey, open_: Unexplained) -> list[Finding]:
    date, stock = survey.jumps[:, :2].astype(int).T
    kept = np.flatnonzero(open_.stocks[stock] & open_.dates[date])
    kept = kept[np.lexsort((stock[kept], date[kept]))]
    date, stock, (change, ret) = date[kept], stock[kept], survey.jumps[kept, 2:].T
    is_split, is_in_return = _judge(change, ret, survey.frequency)
    if not is_split.any():
        return []
    date, stock, change, ret, is_in_return = (
        each[is_split] for each in (date, stock, change, ret, is_in_return)
    )
    # What is paid out as cash or lost. A cap that is too high only distorts the weights.
    order = worst(np.abs(np.log1p(change) - np.log1p(ret)) + (is_in_return | (change < ret)))
    causes = {
        "a return jumps while the cap does not, as when prices are not adjusted for a split or a "
        "ticker passes to another company": is_in_return.sum(),
        "a cap jumps while the return does not, as when the share count changes on another date "
        "than the price": (~is_in_return).sum(),
    }
    cause = "; ".join(f"in {counted(n, 'case')} {text}" for text, n in causes.items() if n)
    return [
        Finding(
            "split-mismatch",
            "A split seems to have reached only one of cap and return.",
            f"I{cause[1:]}.",
            f"It concerns {counted(len(np.unique(stock)), 'stock')}. At worst the return is "
            f"{_signed(ret[order[0]])} while the cap changes by {_signed(change[order[0]])}. "
            "What a cap lacks is paid out as cash.",
            "Adjust the returns for splits, and change share counts on the split's date. Where "
            'the returns are right, payout="reported" with retx keeps the holdings whole.',
            **labelled(survey, stock[order], date[order]),
            is_paired=True,
        )
    ]


def _judge(change: np.ndarray, ret: np.ndarray, frequency: str) -> tuple[np.ndarray, np.ndarray]:
    """Which jumps are splits, and which are in the return rather than in the cap."""
    with np.errstate(divide="ignore"):
        log_change, log_ret = np.log1p(np.maximum(change, -1 + 1e-15)), np.log1p(ret)
    factor = np.exp(np.minimum(np.abs(log_change - log_ret), 50))
    nearest = np.column_stack([np.round(factor), np.tile(_FRACTIONS, (len(factor), 1))])
    miss = np.abs(np.log(nearest / factor[:, None])).min(axis=1)
    is_in_return, falls = np.abs(log_change) < np.abs(log_ret) / 2, change < ret

    # Companies seldom pay out a third of their value, and hardly ever just a split's share.
    is_split = falls & (factor > 1.45) & (miss < np.where(factor > 1.9, 0.04, 0.005))
    is_split |= falls & is_in_return & (factor > 2.8)
    # Nor do they often issue just the shares that make up for a crash, unless the period is long.
    if frequency == "daily":
        is_split |= is_in_return & (factor > 1.45) & ((miss < 0.01) | (factor > 2.8))
    elif frequency in ("weekly", "monthly"):
        is_calm = np.abs(log_change) < np.abs(log_ret) / 3
        is_split |= is_calm & (factor > 1.9) & ((miss < 0.02) | (factor > 2.8))
    # New shares come in any amount, so the rest must fit better than chance allows.
    for group in (falls, ~falls & is_in_return, ~falls & ~is_in_return):
        rest = group & ~is_split
        is_split[rest] = miss[rest] <= _beyond_chance(miss[rest])
    return is_split, is_in_return


def _beyond_chance(misses: np.ndarray) -> float:
    """The widest miss such that chance would hardly bring so many so close, or -1."""
    close = np.sort(misses[misses < 5e-4])
    for count in range(len(close), 0, -1):
        expected = len(misses) * max(close[count - 1], 1e-14) / _CHANCE_MISS
        # Poisson's odds of `count`, and no more than 1 in 50 of them there by chance.
        log_odds = count * math.log(expected) - math.lgamma(count + 1)
        if expected < count / 50 and log_odds < math.log(1e-6):
            return float(close[count - 1])
    return -1.0


def _signed(share: float) -> str:
    return f"{'+' * int(share > 0)}{percent(share)}"
