"""Random synthetic stock histories, written as CRSP would, and the market that they should give.

The expected market comes from the histories by plain loops, never from the rows.
"""

from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np
import pandas as pd
import xarray as xr

NAN = float("nan")
FUND = 73


@dataclass
class Day:
    at: int
    price: float  # NaN in a halt
    ret: float
    code: int


@dataclass
class Story:
    permno: int
    shares: int
    days: list[Day]
    delisting_code: int | None
    delisting_return: float


def calendar(monthly: bool, count: int = 60) -> pd.DatetimeIndex:
    """One date more than the market has, for a CIZ delisting row after the last date."""
    return pd.date_range("2001-01-02", periods=count + 1, freq="BME" if monthly else "B")


def random_stories(rng: np.random.Generator, dates: int, count: int = 30) -> list[Story]:
    stories = []
    for number, permno in enumerate(rng.choice(np.arange(9_000, 99_000), count, replace=False)):
        # The first stock trades throughout. Every fifth lives to the end.
        first = int(rng.integers(dates - 5)) if number else 0
        last = int(rng.integers(first + 1, dates)) if number % 5 else dates - 1
        span = np.arange(first, last + 1)
        halted, codes = np.zeros(len(span), bool), np.full(len(span), rng.choice([10, 11, 12]))
        if number:
            for _ in range(rng.integers(3)):
                start = rng.integers(1, len(span))
                halted[start : start + rng.choice([1, 2, 9, 10, 11, 14])] = True
            if rng.random() < 0.35:
                start = rng.integers(len(span))
                codes[start : start + rng.choice([3, dates])] = FUND
            if halted[-1]:
                # Only a legacy file could show a new code on an unpriced delisting row.
                codes[-1] = codes[-2]
        price, days = 20.0, []
        for at, is_halted, code in zip(span, halted, codes, strict=True):
            resumes = at > first and halted[at - first - 1]
            known = at > first and rng.random() < (0.2 if is_halted else 0.7 if resumes else 1)
            ret = round(rng.normal(0, 0.03), 6) if known else NAN
            price = round(price * (1 + ret), 4) if known else price
            days.append(Day(int(at), NAN if is_halted else price, ret, int(code)))
        delists = number > 0 and (last < dates - 1 or rng.random() < 0.7)
        code = int(rng.choice([233, 331, 552, 574])) if delists else None
        loss = rng.choice([NAN, -1.0, round(rng.uniform(-0.9, 0.2), 6)], p=[0.3, 0.1, 0.6])
        stories.append(Story(int(permno), int(rng.integers(1, 10**5)), days, code, float(loss)))
    return stories


def both(first: float, second: float) -> float:
    if np.isnan(first) or np.isnan(second):
        return second if np.isnan(first) else first
    return (1 + first) * (1 + second) - 1


def expected_market(stories: list[Story], dates: pd.DatetimeIndex, missing: float) -> xr.Dataset:
    count, caps, rets = len(dates), {}, {}
    for story in stories:
        cap, ret = [NAN] * count, [NAN] * count
        funds = {day.at for day in story.days if day.code == FUND}
        for day in story.days:
            if day.at not in funds:
                cap[day.at], ret[day.at] = day.price * story.shares, day.ret
        priced = [at for at in range(count) if cap[at] > 0]
        if not priced:
            continue
        for before, after in pairwise(priced):
            gap = range(before + 1, after)
            if (len(gap) <= 10 or not np.isnan(ret[after])) and funds.isdisjoint(gap):
                for at in gap:
                    ret[at] = 0.0 if np.isnan(ret[at]) else ret[at]
                    cap[at] = cap[at - 1] * (1 + ret[at])
        valued = [d for d in story.days if d.price > 0 or (d.at in funds and not np.isnan(d.ret))]
        for last, following in pairwise(valued):
            if last.at not in funds and following.at in funds:
                ret[last.at + 1] = both(ret[last.at + 1], following.ret)
        is_common = [day for day in story.days if day.price > 0][-1].code != FUND
        if story.delisting_code and is_common and (at := priced[-1] + 1) < count:
            loss = story.delisting_return
            if np.isnan(loss):
                loss = missing if story.delisting_code >= 400 else 0.0
            ret[at] = both(ret[at], loss)
        caps[story.permno], rets[story.permno] = cap, ret
    stocks = sorted(caps)
    panels = {"cap": caps, "ret": rets}
    return xr.Dataset(
        {n: (("date", "stock"), np.array([v[s] for s in stocks]).T) for n, v in panels.items()},
        coords={"date": dates.as_unit("ns"), "stock": stocks},
    )


def legacy(stories: list[Story], dates: pd.DatetimeIndex, monthly: bool) -> pd.DataFrame:
    rows = []
    for story in stories:
        for day in story.days:
            missing = ("B", "C", -66, -99, "")[day.at % 5]
            price = day.price * (-1) ** day.at if day.price > 0 else (0, "")[day.at % 2]
            rows.append(
                {"PERMNO": story.permno, "date": f"{dates[day.at]:%Y%m%d}", "SHRCD": day.code}
                | {"PRC": price, "SHROUT": story.shares, "DLSTCD": "", "DLRET": ""}
                | {"RET": missing if np.isnan(day.ret) else day.ret}
            )
        if story.delisting_code is None:
            rows[-1] |= {"DLSTCD": 100, "DLRET": "A"}
            continue
        if monthly:
            after = f"{dates[story.days[-1].at + 1]:%Y%m%d}"
            rows.append(rows[-1] | {"date": after, "SHRCD": "", "PRC": "", "RET": ""})
        loss = story.delisting_return
        unknown = ("S", "T", "P", -55, "")[story.permno % 5]
        rows[-1] |= {"DLSTCD": story.delisting_code, "DLRET": unknown if np.isnan(loss) else loss}
    return pd.DataFrame(rows)


def from_sql(stories: list[Story], dates: pd.DatetimeIndex) -> tuple[pd.DataFrame, ...]:
    """The daily, names and delistings tables, as the wrds package returns them."""
    daily, names, delistings = [], [], []
    for story in stories:
        permno = float(story.permno)
        for day in story.days:
            daily.append((permno, dates[day.at].date(), day.price, day.ret, story.shares))
        for code, run in groupby(story.days, lambda day: day.code):
            days = list(run)
            names.append((permno, dates[days[0].at].date(), dates[days[-1].at].date(), code))
        loss = story.delisting_return if story.delisting_code else NAN
        delistings.append((permno, daily[-1][1], story.delisting_code or 100, loss))
    return (
        pd.DataFrame(daily, columns=["permno", "date", "prc", "ret", "shrout"]),
        pd.DataFrame(names, columns=["permno", "namedt", "nameendt", "shrcd"]),
        pd.DataFrame(delistings, columns=["permno", "dlstdt", "dlstcd", "dlret"]),
    )


def ciz(stories: list[Story], dates: pd.DatetimeIndex, monthly: bool) -> pd.DataFrame:
    rows = []
    for story in stories:
        for day in story.days:
            kind = ("FUND", "ETF") if day.code == FUND else ("EQTY", "COM")
            types = ("NS", *kind, ("ACOR", "CORP")[day.code % 2], "N" if day.code == 12 else "Y")
            cap = day.price * story.shares
            rows.append((story.permno, dates[day.at], *types, "N", cap, day.ret, ""))
        if story.delisting_code:
            wiped = ("N/A", "N/A", "UNK", "N/A", "N")
            action = {233: "MER", 331: "GEX"}.get(story.delisting_code, "GDR")
            date = dates[story.days[-1].at + 1]
            rows.append((story.permno, date, *wiped, "Y", NAN, story.delisting_return, action))
    types = ["ShareType", "SecurityType", "SecuritySubType", "IssuerType", "USIncFlg"]
    p = "Mth" if monthly else "Dly"
    values = [f"{p}DelFlg", f"{p}Cap", f"{p}Ret", "DelActionType"]
    return pd.DataFrame(rows, columns=["PERMNO", f"{p}CalDt", *types, *values])


def as_plain_story(story: Story, missing: float) -> Story:
    """Without what a plain table cannot say: share codes, and returns in a final halt."""
    last_priced = max(day.at for day in story.days if day.price > 0)
    days = [replace(d, code=11, ret=d.ret if d.at <= last_priced else NAN) for d in story.days]
    loss = missing if np.isnan(story.delisting_return) else story.delisting_return
    return replace(story, days=days, delisting_return=loss)


def plain(stories: list[Story], dates: pd.DatetimeIndex) -> pd.DataFrame:
    rows = []
    for story in stories:
        rows += [(dates[d.at], story.permno, d.price * story.shares, d.ret) for d in story.days]
        if story.delisting_code:
            rows.append((dates[story.days[-1].at + 1], story.permno, NAN, story.delisting_return))
    return pd.DataFrame(rows, columns=["date", "stock", "cap", "ret"])
