"""What holds for all four functions."""

import dask
import numpy as np
import pytest
import xarray as xr

import tcx
from tcx.derive import blocks

NAMES = ["half_spread", "impact", "momentum", "volatility"]


@pytest.fixture(scope="module")
def daily():
    """With every source of a spread in use, and gaps in everything."""
    market = tcx.synthetic_market(stocks=40, start="2000", end="2002-06", liquidity=True)
    rng = np.random.default_rng(0)
    for name in ("ret", "retx", "open", "high", "close", "traded_value"):
        market[name].values[rng.random(market.cap.shape) < 0.03] = np.nan
    market["half_spread"][:300] = market["half_spread"][:, 8:] = np.nan
    market["open"][:, ::3] = market["high"][200:400, ::5] = np.nan
    market["traded_value"][100:300, ::7] = 0
    return market


@pytest.fixture(scope="module")
def monthly(daily):
    rows = daily.isel(date=np.unique(daily.date.values.astype("M8[M]"), return_index=True)[1])
    return rows.assign(traded_value=21 * rows.traded_value)


def test_the_public_names():
    assert dir(tcx.derive) == NAMES


@pytest.mark.parametrize("data", ["daily", "monthly"])
@pytest.mark.parametrize("name", NAMES)
def test_cutting_off_later_data_changes_no_bit(name, data, request):
    market, derive = request.getfixturevalue(data), getattr(tcx.derive, name)
    whole = derive(market)
    assert whole.count() > whole.size / 3
    count = market.sizes["date"]
    for stop in [2, 3, 12, *np.random.default_rng(1).integers(2, count, 5), min(257, count - 1)]:
        early = market.isel(date=slice(stop))
        early = early.isel(stock=early.cap.notnull().any("date"))
        xr.testing.assert_equal(derive(early), whole[:stop].sel(stock=early.stock))


@pytest.mark.parametrize("name", NAMES)
def test_lazy_and_the_same_bits_whatever_the_chunks(name, daily, monkeypatch):
    def refuse(*arguments, **options):
        raise AssertionError("computed")

    derive = getattr(tcx.derive, name)
    expected = derive(daily)
    assert expected.chunks is None and expected.dims == ("date", "stock")
    with dask.config.set(scheduler=refuse):
        lazy = derive(daily.chunk(date=200, stock=17).transpose("stock", "date"))
    xr.testing.assert_equal(lazy.compute(), expected)
    monkeypatch.setattr(blocks, "CHUNKS", (50, 25))
    monkeypatch.setattr(blocks, "STRIP", 16)
    xr.testing.assert_equal(derive(daily), expected)


@pytest.mark.parametrize("name", NAMES)
def test_a_single_date(name, daily):
    assert getattr(tcx.derive, name)(daily.isel(date=[0])).isnull().all()
