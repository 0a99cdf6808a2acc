import dask
import numpy as np
import pytest
import xarray as xr
import zarr
from dask.callbacks import Callback
from markets import ANY_RULES, rough_market, with_signals

import tcx
from tcx.engine import reuse

pytestmark = ANY_RULES
AXES = {"strategy": "equal", "d": 5, "tc": 0.01}


@pytest.fixture
def path(tmp_path):
    tcx.save_market(with_signals(rough_market(dates=300, stocks=40)), tmp_path / "m.zarr")
    return tmp_path / "m.zarr"


def tasks_of(market, **axes):
    """How many Dask tasks a backtest runs. Its result must be that of the loaded market."""
    keys = []
    with Callback(pretask=lambda key, *_: keys.append(key)):
        run = tcx.backtest(market, **AXES | axes)
    xr.testing.assert_equal(run, tcx.backtest(market.compute(), **AXES | axes))
    return len(keys)


def test_later_calls_read_nothing(path):
    market = tcx.open_market(path).sel(date=slice("2019-11", None))
    market["large"] = market.cap > 50
    assert tasks_of(market) > 0
    smooth = {"strategy": "diversity", "alpha": 0.5, "trade": "weekly"}
    for axes in (
        {"strategy": "entropy"},
        {"tc": 0},
        {"trade": "monthly"},
        smooth,
        {"lag": 2},
        {"d": 3},
    ):
        assert tasks_of(market, **axes) == 0
    for axes in ({"extra_cost": "spread"}, {"eligible": "large"}, {"signal": "score"}, {"d": 9}):
        assert tasks_of(market, **axes) > 0
        assert tasks_of(market, **axes) == 0


def test_a_scan_serves_only_the_calendars_that_it_covers(path):
    market = tcx.open_market(path)
    tcx.sweep(market, tcx.grid(strategy="equal", d=5, renew=["weekly", "quarterly"]))
    assert tasks_of(market, renew="quarterly") == tasks_of(market, renew="weekly") == 0
    long_memory = {"strategy": "diversity", "alpha": 0.5, "delta": 295, "renew": "weekly"}
    for axes in ({"renew": "yearly"}, {"renew": "monthly"}, {"lag": 30}, long_memory):
        assert tasks_of(market, **axes) > 0


def test_no_change_is_served_from_an_earlier_call(path):
    market = tcx.open_market(path)
    weekly = market.date.values[0] + np.arange(300) * np.timedelta64(2, "D")
    variants = [
        market.where(market.stock != 100),
        market.isel(date=slice(3, None)),
        market.isel(stock=slice(None, None, -1)),
        market.assign(ret=market.ret / 2),
        market.assign(ret=market.retx),
        market.assign_coords(date=weekly),
        market.assign_coords(stock=market.stock + 1),
        market.transpose(),
    ]
    for variant in (market, *variants, market):
        tasks_of(variant, holdings=True)
    market["cap"][:, 0] = np.nan
    assert tasks_of(market) > 0


def test_arrays_changed_in_place(path):
    market = tcx.open_market(path)
    factor, mask = np.ones(1), np.ones(market.cap.shape, dtype=bool)
    scaled = market.ret.copy(data=market.ret.data.map_blocks(lambda x: x * factor))
    variants = [
        market.assign(ret=market.ret.compute()),
        market.assign(ret=scaled),
        market.assign(listed=(market.cap.dims, mask)),
        market.assign(cap=market.cap.where(mask)),
        market.assign(ret=market.ret.compute().chunk(date=100)),
    ]
    for _ in range(2):
        for variant in variants:
            tasks_of(variant, eligible="listed")
        variants[0].ret.values[:] /= 2
        factor[0], mask[:, 0] = 0.5, False


def test_a_replaced_or_rewritten_store_is_not_remembered(path):
    market = tcx.open_market(path)
    tasks_of(market)
    tcx.save_market(rough_market(1, dates=300, stocks=40), path, overwrite=True)
    with pytest.raises(tcx.TcxError, match="replaced"):
        tcx.backtest(market, **AXES)
    market = tcx.open_market(path)
    tasks_of(market)
    zarr.open_array(path / "ret", mode="r+")[5, 0] = 0.5
    with pytest.raises(tcx.TcxError, match="ret"):
        tcx.backtest(market, **AXES)


def test_a_store_that_xarray_opened_is_read_each_time(path):
    market = xr.open_zarr(path)
    assert min(tasks_of(market), tasks_of(market)) > 0
    assert min(tasks_of(unchunked := xr.open_zarr(path, chunks=None)), 1) > 0
    assert tasks_of(unchunked.load()) == 0


def test_memory_is_bounded_and_can_be_turned_off(path):
    market = tcx.open_market(path)
    with dask.config.set({"tcx.scan-cache": "100 kB"}):
        for d in range(3, 12):
            tasks_of(market, d=d)
        assert 0 < sum(size for _, size in reuse._kept.values()) <= 100_000
    with dask.config.set({"tcx.scan-cache": 0}):
        assert min(tasks_of(market), tasks_of(market)) > 0
        assert not reuse._kept
    with dask.config.set({"tcx.scan-cache": "lots"}), pytest.raises(tcx.TcxError, match="a size"):
        tcx.backtest(market, **AXES)


def test_caps_that_the_first_pass_did_not_keep_are_read_again(monkeypatch):
    from tcx.engine import constituents

    monkeypatch.setattr(constituents, "KEPT_BESIDES", -12)
    assert tasks_of(rough_market(dates=200, stocks=60).chunk(date=20, stock=25)) > 0
