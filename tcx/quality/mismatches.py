"""Returns that disagree with the caps row after row, in the whole market or a part of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tcx.kernels import survey as signs
from tcx.progress import counted
from tcx.quality.findings import Finding, labelled, percent, worst
from tcx.quality.surveys import Survey, Tallies

# Dates that are judged together. On a single one, all stocks can agree on a sign by chance.
WINDOW = 16

# Whether each row of tallies shows the fault. The flag says that one row stands for the market,
# where chance has a single try and so less evidence will do.
Test = Callable[[Tallies, bool], np.ndarray]


def _most_that_differ(sign: int, tallies: Tallies, is_whole: bool) -> np.ndarray:
    """Dividends and new shares give a sign by chance in a few percent of the rows they touch."""
    votes, differing = tallies.count(sign), tallies.count(signs.DIFFERS)
    if sign == signs.STALE:
        differing = differing - tallies.count(signs.STALE_OR_PAID)
    is_clear = votes >= 0.4 * differing + 1.8 * np.sqrt(differing) + 1
    is_everywhere = (votes >= 3) & (votes >= 0.75 * tallies.count(signs.MOVES))
    return is_clear | (is_whole & is_everywhere & (sign in (signs.PERCENT, signs.HUNDREDTHS)))


def _most_that_move(sign: int, tallies: Tallies, is_whole: bool) -> np.ndarray:
    votes, moves = tallies.count(sign), tallies.count(signs.MOVES)
    votes = votes - tallies.count(signs.STALE) - tallies.count(signs.STALE_OR_PAID)
    # Returns that are unrelated to the caps are as often larger as smaller.
    opposite = tallies.count(signs.CAP_LARGER + signs.RETURN_LARGER - sign)
    is_one_sided = votes >= np.maximum(12, 1.8 * opposite + np.sqrt(moves))
    return is_one_sided & (votes >= 0.35 * moves + (1.5 if is_whole else 2) * np.sqrt(moves))


def _fits_logarithms(tallies: Tallies, is_whole: bool) -> np.ndarray:
    """Chance favours neither a logarithm nor a simple return."""
    votes, rivals = tallies.count(signs.LOGARITHM), tallies.count(signs.SIMPLE)
    lead = votes - 2 * rivals
    return (lead > 0) & (lead >= (3.5 if is_whole else 4.5) * np.sqrt(votes + rivals))


def _goes_back_and_forth(tallies: Tallies, is_whole: bool) -> np.ndarray:
    """An error that lasts some dates is undone exactly. Fresh errors on every date give the
    excesses a correlation of -1/2, where a dividend beside a share issue gives at most -0.15.
    """
    count, squares = tallies.count(signs.SQUARES), tallies.sum(signs.SQUARES)
    undone = tallies.count(signs.UNDONE)
    # A window's first product has a factor from outside it, and so can be of any size.
    correlation = np.maximum(tallies.sum(signs.PRODUCTS) / np.maximum(squares, 1e-30), -0.6)
    is_zigzag = (correlation < -0.3) & ((correlation + 0.15) * np.sqrt(count) < -4)
    # Chance undoes about 1 excess in 250, and more in a stock whose dividend suits its issues.
    by_chance = 0.006 * count + 0.35 * np.sqrt(count)
    return is_zigzag | (undone >= 6 + (1 if is_whole else 2.5) * by_chance)


@dataclass(frozen=True)
class Mismatch:
    kind: str
    # The signs that the fault leaves.
    marks: tuple[int, ...]
    test: Test
    title: str
    cause: str
    remedy: str


def _predicted(kind: str, sign: int, *texts: str) -> Mismatch:
    return Mismatch(kind, (sign,), partial(_most_that_differ, sign), *texts)


# In order: the rows that one explains are no evidence for the next.
MISMATCHES = (
    _predicted(
        "percent-returns",
        signs.PERCENT,
        "The returns look like percent.",
        "They are 100 times the changes in cap.",
        "Ingest with --percent (percent=True), or divide ret by 100.",
    ),
    _predicted(
        "small-returns",
        signs.HUNDREDTHS,
        "The returns are 100 times smaller than the changes in cap.",
        "Fractions were probably taken for percent.",
        "Leave out --percent (percent=True), or multiply ret by 100.",
    ),
    _predicted(
        "gross-returns",
        signs.GROSS,
        "The returns look like growth factors.",
        "They are 1 more than the changes in cap.",
        "Subtract 1 from ret.",
    ),
    Mismatch(
        "log-returns",
        (signs.LOGARITHM,),
        _fits_logarithms,
        "The returns look logarithmic.",
        "The caps change by exp(ret) - 1, and not by ret.",
        'Make them simple returns, as with market["ret"] = numpy.expm1(market.ret).',
    ),
    Mismatch(
        "stale-caps",
        (signs.STALE, signs.STALE_OR_PAID),
        partial(_most_that_differ, signs.STALE),
        "The caps are stale.",
        "They stand still while the returns move, as when monthly caps are carried forward.",
        "Use a cap for every date, such as price times shares. Or empty the repeated caps and "
        "ingest again, which moves them with the returns.",
    ),
    _predicted(
        "late-caps",
        signs.CAPS_LATE,
        "The caps are a date late, or the returns are shifted a date early.",
        "Each change in cap matches the return of the date before, as with lagged caps or with "
        "next period's returns.",
        "Give the cap at each date's close and the return up to it: market.cap.shift(date=-1) "
        "for lagged caps, or market.ret.shift(date=1) for early returns.",
    ),
    _predicted(
        "late-returns",
        signs.RETURNS_LATE,
        "The returns are shifted a date late, or the caps a date early.",
        "Each return matches the change in cap of the date before.",
        "Give the cap at each date's close and the return up to it: market.ret.shift(date=-1) "
        "for lagged returns, or market.cap.shift(date=1) for early caps.",
    ),
    Mismatch(
        "noisy-shares",
        (signs.ZIGZAG, signs.UNDONE),
        _goes_back_and_forth,
        "The share counts are noisy.",
        "Caps move away from the returns and back again, as with wrong or coarsely rounded share "
        "counts. Each fall is paid out as a dividend.",
        'Mend the share counts, or backtest with payout="reported". That needs retx, and '
        "market.assign(retx=market.ret) gives one that reinvests all dividends.",
    ),
    Mismatch(
        "other-frequency",
        (signs.CAP_LARGER,),
        partial(_most_that_move, signs.CAP_LARGER),
        "The returns look like those of a higher frequency.",
        "The caps move much more than the returns, as when a market is thinned with resample() "
        "or isel() and keeps one day's return for each period.",
        'Keep every date and choose trade="monthly" or the like, or compound the returns over '
        "each period.",
    ),
    Mismatch(
        "other-frequency",
        (signs.RETURN_LARGER,),
        partial(_most_that_move, signs.RETURN_LARGER),
        "The returns look like those of a lower frequency.",
        "They move much more than the caps, as monthly, rolling or annualised returns would.",
        "Give each date the return since the date before it.",
    ),
)


@dataclass
class Unexplained:
    """The stocks and dates whose disagreements no finding has accounted for."""

    stocks: np.ndarray
    dates: np.ndarray

    @classmethod
    def everything(cls, survey: Survey) -> "Unexplained":
        return cls(np.ones(len(survey.stocks), bool), np.ones(len(survey.dates), bool))


def find_mismatches(survey: Survey, open_: Unexplained) -> list[Finding]:
    """Also takes what they explain out of `open_`."""
    findings = []
    for mismatch in MISMATCHES:
        by_stock, by_date = survey.by_stock.only(open_.stocks), survey.by_date.only(open_.dates)
        whole = mismatch.test(by_stock.total(), True)[0] and mismatch.test(by_date.total(), True)[0]
        stocks = mismatch.test(by_stock, False)
        dates = np.repeat(mismatch.test(by_date.pooled(WINDOW), False), WINDOW)[: len(open_.dates)]
        # A few rows left over from an explained fault are no second fault.
        stocks &= open_.dates.mean() > 0.1
        dates &= open_.stocks.mean() > 0.1
        if not (whole or stocks.any() or dates.any()):
            continue
        # Once the fault is known, a single date can show where it starts or ends.
        dates |= dates.any() & mismatch.test(by_date, False)
        marked_stocks, marked_dates = (_marked(mismatch, each) for each in (by_stock, by_date))
        # The tallies cannot be cut both ways, so the view that holds more of the signs is taken.
        if not whole and marked_stocks[stocks].sum() >= marked_dates[dates].sum():
            marked_stocks = marked_stocks * stocks
            part = by_stock.only(stocks)
        else:
            marked_dates = marked_dates * (dates | whole)
            part = by_date.only(dates | whole)
        findings.append(_finding(survey, mismatch, part, marked_stocks, marked_dates))
        for kept, marked, tallies in (
            (open_.stocks, marked_stocks, by_stock),
            (open_.dates, marked_dates, by_date),
        ):
            kept &= marked <= 0.1 * tallies.count(signs.DIFFERS)
        if max(open_.stocks.mean(), open_.dates.mean()) < 0.2:
            open_.stocks[:] = open_.dates[:] = False
    return findings


def _marked(mismatch: Mismatch, tallies: Tallies) -> np.ndarray:
    counts = [tallies.count(sign) for sign in mismatch.marks]
    return np.maximum(*counts) if signs.UNDONE in mismatch.marks else np.sum(counts, axis=0)


def _finding(
    survey: Survey, mismatch: Mismatch, part: Tallies, stocks: np.ndarray, dates: np.ndarray
) -> Finding:
    pairs, rows = part.count(signs.PAIRS).sum(), int(_marked(mismatch, part).sum())
    years = pairs * survey.years_per_date
    if mismatch.kind == "log-returns":
        effect = f"returns are too low by {percent(part.sum(signs.LOGARITHM).sum() / years)} a year"
    elif mismatch.kind in ("percent-returns", "small-returns", "gross-returns"):
        error = part.sum(mismatch.marks[0]).sum() / rows
        effect = f"such a return is off by {percent(error)} on average"
    else:
        effect = f"the implied dividend yield is {percent(implied_yield(part, survey))} a year"
    first, last = survey.dates[np.flatnonzero(dates)[[0, -1]]]
    size = (
        f"It shows in {counted(rows, 'return')} of {counted(np.count_nonzero(stocks), 'stock')} "
        f"from {first} to {last}, and there {effect}."
    )
    sizes = (
        sum(tallies.sum(sign) for sign in mismatch.marks) * (marked > 0)
        for tallies, marked in ((survey.by_stock, stocks), (survey.by_date, dates))
    )
    places = labelled(survey, *map(worst, sizes))
    return Finding(mismatch.kind, mismatch.title, mismatch.cause, size, mismatch.remedy, **places)


def implied_yield(tallies: Tallies, survey: Survey) -> float:
    """What a backtest would pay out in a year, as a mean over stocks."""
    paid = tallies.sum(signs.PAID).sum() + tallies.sum(signs.DIVIDEND).sum()
    return float(paid / (tallies.count(signs.PAIRS).sum() * survey.years_per_date))
