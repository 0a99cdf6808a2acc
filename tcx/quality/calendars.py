"""Dates that should not be in the market, and dates that are missing from it."""

from collections.abc import Collection

import numpy as np

from tcx.kernels import survey as signs
from tcx.market.periods import DAY
from tcx.market.schema import day
from tcx.progress import counted
from tcx.quality.findings import Finding, labelled, listed, percent, worst
from tcx.quality.mismatches import Unexplained
from tcx.quality.surveys import Survey

_FRIDAY, _SATURDAY, _SUNDAY = 4, 5, 6
_FEWEST_STOCKS = 5
# So many stocks do not all pay a dividend or issue shares on one date by chance.
_MANY_STOCKS = 30
# Nor does a whole market update its share counts at once, as a few large companies may.
_WHOLE_MARKET = 200


def stray_dates(survey: Survey) -> np.ndarray:
    """Which dates fall on the market's weekend and are no session like the others.

    Exchanges do open on the odd Saturday. Then most stocks trade, and caps agree with returns.
    """
    if survey.frequency != "daily":
        return np.zeros(len(survey.dates), bool)
    caps, moves = survey.by_date.count(signs.CAPS), survey.by_date.count(signs.MOVES)
    differing = _differing(survey)
    is_thin = caps < 0.75 * _nearby(caps)
    # The date after a thin one has few pairs, but has its returns.
    is_still = (moves < 0.6 * _nearby(moves)) & (survey.by_date.count(signs.PAIRS) > 0.5 * caps)
    is_wrong = (differing > 0.5) & (np.median(differing) < 0.25)
    weekday = _weekdays(survey.dates)
    # A row dated a day or two early leaves its return to be counted again on the next date.
    is_odd = is_thin | is_still | is_wrong | np.append(is_wrong[1:], False)
    sessions = np.bincount(weekday[~is_odd], minlength=7)
    is_closed = sessions < 0.1 * sessions.max()
    is_closed[:_FRIDAY] = False
    is_closed[_FRIDAY] &= not is_closed[_SUNDAY]
    return is_odd & is_closed[weekday]


def find_stray_dates(survey: Survey, is_stray: np.ndarray, open_: Unexplained) -> list[Finding]:
    if not is_stray.any():
        return []
    at = np.flatnonzero(is_stray)
    open_.dates[np.minimum(np.append(at, at + 1), len(is_stray) - 1)] = False
    caps = survey.by_date.count(signs.CAPS)
    absent = 1 - caps[at] / np.maximum(_nearby(caps)[at], 1)
    moves = survey.by_date.count(signs.MOVES)[at].sum()
    size = (
        f"On {'it' if len(at) == 1 else 'them'} {percent(max(absent.mean(), 0))} of the stocks "
        f"have no cap, and would be sold on a trading day; {counted(int(moves), 'return')} "
        f"{'is' if moves == 1 else 'are'} booked."
    )
    first = day(survey.dates[at[0]])
    return [
        Finding(
            "stray-dates",
            f"The market has {counted(len(at), 'stray weekend date')}: {listed(survey.dates[at])}.",
            "The exchange is closed on that weekday. Such rows are usually misdated, copied from "
            "another day, or filled in.",
            size,
            f'Correct or remove the rows, as with market.drop_sel(date=["{first}"]).',
            **_places(survey, at, np.abs(absent) + _differing(survey)[at] + 1e-9),
        )
    ]


def find_missing_dates(
    survey: Survey, share_updates: Collection[str], open_: Unexplained
) -> list[Finding]:
    """Dates after a gap in the calendar, on which caps also moved by a return that is not there."""
    moves, differing = survey.by_date.count(signs.MOVES), _differing(survey)
    is_common = (moves >= _FEWEST_STOCKS) & (differing >= np.where(moves < _MANY_STOCKS, 0.7, 0.5))
    error = np.divide(survey.by_date.sum(signs.DIFFERS), np.maximum(moves, 1))
    follows_gap = _follows_gap(survey)
    if follows_gap.all() or not is_common.any():
        return []
    usual = np.median(error[~follows_gap])
    at = np.flatnonzero(is_common & follows_gap & open_.dates & (error > 2.5 * usual))
    at = at[~np.isin(survey.dates[at].astype(str), list(share_updates))]
    if survey.frequency == "daily":
        at = at[[not _updates_shares(survey, differing, each) for each in at.tolist()]]
        # Stocks may share the dates of dividends or filings, and some of those follow a holiday.
        is_plain = ~follows_gap & ~_month_turns(survey.dates)
        elsewhere = error[is_common & is_plain]
        by_chance = len(elsewhere) / max(is_plain.sum(), 1) * follows_gap.sum()
        if len(elsewhere) >= 4 and len(at) < 3 * by_chance + 3:
            at = at[error[at] > 1.5 * elsewhere.max()]
        elif by_chance > 0.02:
            at = at[moves[at] >= _MANY_STOCKS]
    if not len(at):
        return []
    open_.dates[at] = False
    return [
        Finding(
            "missing-dates",
            f"On {listed(survey.dates[at])}, most caps disagree with the returns.",
            "A date just before is probably missing, and its returns with it.",
            f"{percent(differing[at].mean())} of the stocks disagree, by "
            f"{percent(error[at].mean())} on average. A rise is lost, and a fall is paid out as a "
            "dividend.",
            "Add the missing rows, or derive the returns from adjusted prices, whose change spans "
            "the gap.",
            **_places(survey, at, error[at]),
        )
    ]


def _places(survey: Survey, dates: np.ndarray, sizes: np.ndarray) -> dict:
    """The worst of `dates`, and the stocks that disagree on one of them more than ever else."""
    is_then = np.isin(survey.worst_date(signs.DIFFERS), dates)
    largest = survey.by_stock.rows[:, signs.LARGEST + signs.DIFFERS]
    return labelled(survey, worst(largest * is_then), dates[worst(sizes)])


def _differing(survey: Survey) -> np.ndarray:
    """By date, the share of the stocks that move whose cap fits neither `ret` nor `retx`."""
    count = survey.by_date.count
    return (count(signs.DIFFERS) - count(signs.DIVIDEND)) / np.maximum(count(signs.MOVES), 1)


def _nearby(counts: np.ndarray) -> np.ndarray:
    """The median of the nine dates around each."""
    padded = np.pad(counts, 4, mode="reflect" if len(counts) > 1 else "edge")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, 9), axis=1)


def _weekdays(dates: np.ndarray) -> np.ndarray:
    return (dates.view(np.int64) + 3) % 7


def _follows_gap(survey: Survey) -> np.ndarray:
    dates = survey.dates
    if survey.frequency != "daily":
        gaps = np.diff(dates) / DAY
        return np.append(False, gaps > 1.5 * np.median(gaps))
    sessions = np.bincount(_weekdays(dates), minlength=7)
    is_open = sessions >= 0.25 * sessions.max()
    # A weekday that never comes up is missing each week, unless the market has another weekend.
    is_open[:_FRIDAY] = True
    is_open[_FRIDAY] |= not is_open[_SUNDAY]
    return np.append(False, np.busday_count(dates[:-1] + DAY, dates[1:], weekmask=is_open) > 0)


def _month_turns(dates: np.ndarray) -> np.ndarray:
    """Whether each date is the last or the first of a month."""
    changes = np.diff(dates.astype("datetime64[M]").view(np.int64)) > 0
    return np.append(changes, False) | np.append(False, changes)


def _updates_shares(survey: Survey, differing: np.ndarray, at: int) -> bool:
    """Whether a date is at the turn of a month, quarter or year, where share counts are renewed.

    The other turns of its kind tell whether this market does so.
    """
    after = np.append(survey.dates, np.busday_offset(survey.dates[-1] + DAY, 0, roll="forward"))
    months = after.astype("datetime64[M]").view(np.int64)
    firsts = np.flatnonzero(np.diff(months) > 0) + 1
    is_own = (firsts == at) | (firsts == at + 1)
    if not is_own.any():
        return False
    lengths = np.select([months[firsts] % 12 == 0, months[firsts] % 3 == 0], [12, 3], 1)
    length = lengths[is_own].max()
    others = firsts[(lengths == length) & ~is_own & (firsts > 1) & (firsts < len(differing))]
    stocks = survey.by_date.count(signs.MOVES)[at]
    if not len(others):
        return bool(length > 1 and stocks < _WHOLE_MARKET)
    usual = np.maximum(differing[others - 1], differing[others]).mean()
    return bool(usual > (0.25 if stocks < _MANY_STOCKS else differing[at] - 0.3))
