"""Ingest reports the findings of `tcx.check`, and each remedy gives the right number."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import REAL, needs_real, report

import tcx

DAYS = pd.bdate_range("2010-01-01", "2011-12-31")
RETURNS = pd.DataFrame(np.random.default_rng(0).normal(0.0005, 0.02, (len(DAYS), 10)), DAYS)
CAPS = np.linspace(2e6, 1e6, 10) * (1 + RETURNS).cumprod()
# Equal weights, bought on the first date and held.
WEALTH = 1000 * (CAPS.iloc[-1] / CAPS.iloc[0]).mean()


def dataset(**tables):
    arrays = {name: xr.DataArray(t, dims=("date", "stock")) for name, t in tables.items()}
    return xr.Dataset(arrays)


def ingested(source, kind, **options):
    """The market, once ingest has warned of just what `check` finds in it."""
    with pytest.warns(tcx.TcxWarning) as caught:
        market = tcx.ingest(source, **options)
    [finding] = tcx.check(market)
    assert finding.kind == kind
    assert [str(each.message) for each in caught] == [finding.paragraph]
    assert finding.paragraph in report(market)
    return market


def wealth(market, trade="never", **axes):
    axes = {"strategy": "equal", "d": "all", "trade": trade, "renew": trade, **axes}
    return float(tcx.backtest(market, **axes).wealth[-1])


def test_log_returns(tmp_path):
    source = {"cap": CAPS, "ret": np.log1p(RETURNS)}
    market = ingested(source, "log-returns", store=tmp_path / "m.zarr")
    market["ret"] = np.expm1(market.ret)
    assert wealth(market) == pytest.approx(WEALTH)


def test_a_thinned_market():
    ingested(dataset(cap=CAPS, ret=RETURNS).resample(date="ME").last(), "other-frequency")


def test_a_fall_that_pct_change_loses_after_a_gap():
    cap = pd.DataFrame({0: 100.0, 1: [100, 100, np.nan, 40, 40, 40]}, DAYS[:6])
    ingested({"cap": cap, "ret": cap.pct_change(fill_method=None)}, "missing-returns")
    assert wealth(tcx.ingest({"cap": cap, "adjusted_price": cap})) == pytest.approx(700)


def test_caps_a_day_old():
    market = ingested({"cap": CAPS.shift(1).bfill(), "ret": RETURNS}, "late-caps")
    mended = market.assign(cap=market.cap.shift(date=-1)).isel(date=slice(-1))
    assert wealth(mended) == pytest.approx(1000 * (CAPS.iloc[-2] / CAPS.iloc[0]).mean())


def test_caps_refreshed_monthly():
    stale = CAPS.groupby(DAYS.to_period("M")).transform("first")[:"2011-12-01"]
    ingested({"cap": stale, "ret": RETURNS[:"2011-12-01"]}, "stale-caps")
    mended = tcx.ingest({"cap": stale.where(stale.diff() != 0), "ret": RETURNS[:"2011-12-01"]})
    assert wealth(mended) == pytest.approx(1000 * (CAPS.loc["2011-12-01"] / CAPS.iloc[0]).mean())


def test_noisy_share_counts():
    noise = np.where(np.random.default_rng(1).random(CAPS.shape) < 0.05, 1.035, 1)
    market = ingested({"cap": CAPS * noise, "ret": RETURNS}, "noisy-shares")
    assert wealth(market.assign(retx=market.ret), payout="reported") == pytest.approx(WEALTH)


def test_holes_from_local_holidays():
    is_shut = np.outer(DAYS.day == 14, np.arange(10) % 2 == 0)
    returns = RETURNS.mask(is_shut, 0)
    caps = (1 + returns).cumprod()
    holed = dataset(cap=caps.mask(is_shut), ret=returns.mask(is_shut))
    assert [finding.kind for finding in tcx.check(holed)] == ["holes"]
    axes = {"strategy": "index", "tc": 0.005, "trade": "daily"}
    expected = 1000 * caps.iloc[-1].sum() / caps.iloc[0].sum()
    assert wealth(tcx.ingest(holed), **axes) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:.*dividend yield")
def test_shares_that_catch_up_with_a_split():
    days = pd.bdate_range("2020-01-31", "2020-03-31")
    price = pd.DataFrame(100.0, days, [1, 2])
    shares, ret = 10 * price, 0 * price
    price.loc["2020-02-05":, 2] = 25
    shares.loc["2020-02-28":, 2] *= 4
    ret.loc["2020-02-14", 2] = 0.2
    price.loc["2020-02-14":, 2] *= 1.2
    columns = {"PRC": price, "SHROUT": shares, "RET": ret, "RETX": ret}
    rows = pd.DataFrame({name: table.stack() for name, table in columns.items()})
    market = ingested(rows.rename_axis(["date", "PERMNO"]).reset_index(), "split-mismatch")
    assert tcx.check(market)[0].worst.startswith("stock 2 on 2020-02-05")
    assert wealth(market, "monthly", payout="reported") == pytest.approx(1100)


def test_a_return_not_adjusted_for_a_reverse_split():
    ret = pd.DataFrame(0.0, DAYS[:40], [1, 2])
    ret.iloc[5, 1] = 9
    market = ingested({"cap": 0 * ret + 100, "ret": ret}, "split-mismatch")
    assert tcx.check(market)[0].worst == "stock 2 on 2010-01-08"


@pytest.mark.filterwarnings("ignore:.*came back")
def test_a_ticker_that_passes_to_another_company_earns_nothing():
    price = pd.DataFrame(10.0, pd.bdate_range("2021-01-04", periods=80), ["A", "B"])
    price.iloc[5:50, 1], price.iloc[50:, 1] = np.nan, 300
    with pytest.warns(tcx.TcxWarning):
        market = tcx.ingest({"cap": 0 * price + 1000, "adjusted_price": price})
    assert tcx.check(market)[0].worst == "stock B on 2021-01-08"
    assert wealth(market, "quarterly") == pytest.approx(1000)


@needs_real
def test_share_updates_at_the_end_of_a_quarter_are_no_missing_date():
    market = tcx.ingest(REAL.parent / "cases" / "false-missing-date" / "crsp.csv")
    assert not tcx.check(market)
    assert not tcx.check(market.drop_attrs())
