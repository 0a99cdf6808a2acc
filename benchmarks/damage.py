"""Faults planted in synthetic markets, and how often `tcx.check` finds and names them."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import tcx
from benchmarks.measuring import table

SEEDS = range(100, 120)
Rng = np.random.Generator


class Damage(NamedTuple):
    kind: str
    plant: Callable[[xr.Dataset, Rng], xr.Dataset]
    # What else the damage truly does to the data.
    also: tuple[str, ...] = ()
    is_daily_only: bool = False


def coarser(market: xr.Dataset, frequency: str) -> xr.Dataset:
    """The market at the last date of each period, such as "M", with its returns compounded."""
    periods = pd.DatetimeIndex(market["date"]).to_period(frequency).asi8
    starts = np.flatnonzero(np.diff(periods, prepend=periods[0] - 1))
    thin = market[["cap"]].isel(date=np.append(starts[1:], len(periods)) - 1)
    is_new = thin["cap"].notnull() & thin["cap"].shift(date=1).isnull()
    for name in ("ret", "retx"):
        growth = np.multiply.reduceat(1 + market[name].fillna(0).values, starts)
        is_known = np.logical_or.reduceat(market[name].notnull().values, starts) & ~is_new
        thin[name] = (thin["cap"].copy(data=growth) - 1).where(is_known)
    return thin


def as_saved(market: xr.Dataset) -> xr.Dataset:
    """As in many files: no `retx`, returns to 0.01%, and caps to six digits."""
    scale = 10 ** (5 - np.floor(np.log10(market["cap"])))
    return xr.Dataset(
        {"cap": (market["cap"] * scale).round() / scale, "ret": market["ret"].round(4)}
    )


def _some(market: xr.Dataset, rng: Rng, share: float, *dims: str) -> xr.DataArray:
    """A random mask with at least one true value."""
    chance = rng.random([market.sizes[dim] for dim in dims])
    return xr.DataArray(chance <= max(share, chance.min()), dims=dims)


def _event(market: xr.Dataset, rng: Rng, length: int = 1) -> tuple[xr.DataArray, xr.DataArray]:
    """Masks of one stock: from a date on, and for `length` dates from it."""
    stock = rng.choice(np.flatnonzero(market["cap"].notnull().all("date")))
    date = rng.integers(2, market.sizes["date"] - length - 1)
    is_stock = xr.DataArray(np.arange(market.sizes["stock"]) == stock, dims="stock")
    since = xr.DataArray(np.arange(market.sizes["date"]) - date, dims="date")
    return is_stock & (since >= 0), is_stock & (since >= 0) & (since < length)


def _returns(market: xr.Dataset, change: Callable[[xr.DataArray], xr.DataArray]) -> xr.Dataset:
    with np.errstate(divide="ignore"):
        return market.assign({name: change(market[name]) for name in ("ret", "retx")})


def _stale(market: xr.Dataset, rng: Rng) -> xr.Dataset:
    length = 21 if len(market["date"]) > 200 else 3
    held = market["cap"].values[np.arange(market.sizes["date"]) // length * length]
    return market.assign(cap=market["cap"].where(np.isnan(held) | market["cap"].isnull(), held))


def _in_some_stocks(plant: Callable[[xr.Dataset, Rng], xr.Dataset]) -> Callable:
    def planted(market: xr.Dataset, rng: Rng) -> xr.Dataset:
        chosen = _some(market, rng, 0.1, "stock") | _event(market, rng)[0].any("date")
        return market.where(~chosen, plant(market, rng))

    return planted


def _percent_in_last_year(market: xr.Dataset, rng: Rng) -> xr.Dataset:
    year = market["date"].dt.year
    return _returns(market, lambda ret: ret.where(year < year[-1], 100 * ret))


def _split_in_return(market: xr.Dataset, rng: Rng) -> xr.Dataset:
    on, ratio = _event(market, rng)[1], rng.choice([2, 3, 4, 1 / 5, 1 / 10])
    return _returns(market, lambda ret: ret.where(~on, (1 + ret) / ratio - 1))


def _split_in_cap(market: xr.Dataset, rng: Rng, *, catches_up: bool) -> xr.Dataset:
    wrong = _event(market, rng, rng.integers(1, 20))[catches_up]
    return market.assign(cap=market["cap"].where(~wrong, market["cap"] / rng.choice([2, 3, 4])))


def _spikes(market: xr.Dataset, rng: Rng) -> xr.Dataset:
    return market.assign(
        cap=market["cap"] * (1 + 0.035 * _some(market, rng, 0.05, "date", "stock"))
    )


def _jitter(market: xr.Dataset, rng: Rng) -> xr.Dataset:
    return market.assign(cap=market["cap"] * rng.lognormal(0, 0.02, market["cap"].shape))


def _saturday(market: xr.Dataset, rng: Rng, share: float) -> xr.Dataset:
    fridays = np.flatnonzero(market["date"].dt.weekday[1:-1] == 4) + 1
    copy = market.isel(date=[rng.choice(fridays)])
    copy = copy.where(
        _some(market, rng, share, "stock") & market["cap"].notnull().all("date") | (share == 1)
    )
    copy["date"] = copy["date"] + np.timedelta64(1, "D")
    return xr.concat([market, copy], "date").sortby("date")


def _without_a_date(market: xr.Dataset, rng: Rng) -> xr.Dataset:
    return market.drop_isel(date=rng.integers(1, market.sizes["date"] - 1))


def _carried_forward(market: xr.Dataset, rng: Rng) -> xr.Dataset:
    cap = market["cap"].copy(data=market["cap"].to_pandas().ffill().to_numpy())
    return _returns(market, lambda ret: ret.fillna(0)).assign(cap=cap)


def _largest_half(market: xr.Dataset, rng: Rng) -> xr.Dataset:
    return market.where(market["cap"] >= market["cap"].median("stock"))


_EDGES = ("vanished-stocks", "missing-returns")
DAMAGES = {
    "Caps refreshed only now and then": Damage("stale-caps", _stale),
    "The same in a tenth of the stocks": Damage("stale-caps", _in_some_stocks(_stale)),
    "Caps a date late": Damage(
        "late-caps", lambda m, _: m.assign(cap=m.cap.shift(date=1)).isel(date=slice(1, None))
    ),
    "Returns a date early": Damage(
        "late-caps", lambda m, _: _returns(m, lambda ret: ret.shift(date=-1))
    ),
    "Returns a date late": Damage(
        "late-returns", lambda m, _: _returns(m, lambda ret: ret.shift(date=1))
    ),
    "Log returns": Damage(
        "log-returns", lambda m, _: _returns(m, np.log1p), ("impossible-values", "vanished-stocks")
    ),
    "Returns in percent": Damage("percent-returns", lambda m, _: _returns(m, lambda r: 100 * r)),
    "The same in the last year": Damage("percent-returns", _percent_in_last_year),
    "Every fifth date kept": Damage(
        "other-frequency", lambda m, _: m.isel(date=slice(None, None, 5)), _EDGES
    ),
    "Returns over five dates": Damage(
        "other-frequency",
        lambda m, _: _returns(
            m, lambda r: ((1 + r).rolling(date=5, min_periods=1).prod() - 1).where(r.notnull())
        ),
    ),
    "One split not in the return": Damage("split-mismatch", _split_in_return),
    "One split late in the share count": Damage(
        "split-mismatch", lambda m, rng: _split_in_cap(m, rng, catches_up=True)
    ),
    "One split never in the share count": Damage(
        "split-mismatch", lambda m, rng: _split_in_cap(m, rng, catches_up=False)
    ),
    "Shares 3.5% too high on 5% of dates": Damage("noisy-shares", _spikes),
    "Shares off by 2% on every date": Damage("noisy-shares", _jitter),
    "1% of the rows missing": Damage(
        "holes", lambda m, rng: m.where(~_some(m, rng, 0.01, "date", "stock")), _EDGES
    ),
    "Masked to the larger half": Damage("vanished-stocks", _largest_half, ("holes",)),
    "No delisting returns": Damage("vanished-stocks", lambda m, _: m.where(m.cap.notnull())),
    "Dead stocks' caps carried forward": Damage("frozen-caps", _carried_forward),
    "A Saturday with a few rows": Damage(
        "stray-dates", lambda m, rng: _saturday(m, rng, 0.05), is_daily_only=True
    ),
    "A Friday repeated on Saturday": Damage(
        "stray-dates", lambda m, rng: _saturday(m, rng, 1), is_daily_only=True
    ),
    "One date missing": Damage("missing-dates", _without_a_date, _EDGES),
}


def sound_market(seed: int, frequency: str = "daily") -> xr.Dataset:
    """100 stocks over five years of days, or over ten years of months."""
    start = "2012" if frequency == "daily" else "2007"
    market = tcx.synthetic_market(stocks=100, start=start, end="2016", seed=seed)
    return (
        market[["cap", "ret", "retx"]].reset_coords(drop=True)
        if frequency == "daily"
        else coarser(market, "M")
    )


def damaged(market: xr.Dataset, damage: Damage, seed: int) -> xr.Dataset:
    """Odd seeds are rounded as a file would be, and lose `retx`."""
    planted = damage.plant(market, np.random.default_rng(seed))
    return as_saved(planted) if seed % 2 else planted


def sound_markets(seeds: Iterable[int], shapes: Iterable[tuple[int, str]]) -> Iterator[xr.Dataset]:
    """For each seed and (stocks, start): five frequencies, each exact and as in a file."""
    for stocks, start in shapes:
        for seed in seeds:
            daily = tcx.synthetic_market(stocks=stocks, start=start, end="2016", seed=seed)
            for market in (daily, *(coarser(daily, frequency) for frequency in "WMQY")):
                yield from (market, as_saved(market))


def kinds(market: xr.Dataset) -> set[str]:
    return {finding.kind for finding in tcx.check(market, progress=False)}


def run(scratch: Path) -> None:
    frequencies = ("daily", "monthly")
    markets = {name: [sound_market(seed, name) for seed in SEEDS] for name in frequencies}
    rows = []
    for name, damage in DAMAGES.items():
        rows.append([name, f"`{damage.kind}`"])
        for frequency in frequencies:
            if damage.is_daily_only and frequency != "daily":
                rows[-1] += ["", "", ""]
                continue
            found = [
                kinds(damaged(m, damage, seed))
                for seed, m in zip(SEEDS, markets[frequency], strict=True)
            ]
            named = sum(damage.kind in each for each in found)
            wrong = sum(bool(each - {damage.kind, *damage.also}) for each in found)
            rows[-1] += [sum(map(bool, found)), named, wrong]
    counts = [
        f"{f.title()}: {c}" if c == "found" else c
        for f in frequencies
        for c in ("found", "named", "false")
    ]
    table(["Damage", "Kind", *counts], rows)

    rows = []
    for shape in [
        (n, start) for n in (1, 2, 5, 10, 30, 200) for start in ("2016-12", "2015", "1997")
    ]:
        alarms = [bool(kinds(market)) for market in sound_markets(SEEDS, [shape])]
        rows.append([*shape, len(alarms), sum(alarms)])
    table(["Stocks", "From", "Sound markets", "With a finding"], rows)
