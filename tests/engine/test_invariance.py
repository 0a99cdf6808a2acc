import numpy as np
import pandas as pd
import pytest
import xarray as xr
from markets import ANY_RULES, random_axes, rough_market

import tcx
from tcx.engine import schedules

pytestmark = ANY_RULES


@pytest.fixture(params=range(6))
def case(request):
    rng = np.random.default_rng(request.param)
    market = rough_market(request.param, stocks=[14, 50][request.param % 2])
    configs = pd.DataFrame([random_axes(rng) for _ in range(12)])
    return rng, market, configs, tcx.sweep(market, configs)


def test_cutting_off_the_end_changes_nothing_before_the_new_last_date(case):
    rng, market, configs, whole = case
    cut = rng.integers(10, market.sizes["date"])
    short = tcx.sweep(market.isel(date=slice(cut)), configs)
    xr.testing.assert_allclose(
        short.isel(date=slice(-1)), whole.isel(date=slice(cut - 1)), rtol=1e-13, atol=1e-13
    )


def test_chunks_and_dim_order_change_no_bit(case):
    rng, market, configs, whole = case
    chunked = market.chunk(date=int(rng.integers(9, 70)), stock=int(rng.integers(3, 20)))
    for variant in (
        chunked,
        market.transpose(),
        chunked.transpose(),
        chunked.assign(ret=market.ret),
    ):
        xr.testing.assert_identical(tcx.sweep(variant, configs), whole)


def test_stock_order_and_cap_units_change_nothing(case):
    rng, market, configs, whole = case
    shuffled = market.isel(stock=rng.permutation(market.sizes["stock"]))
    for variant in (shuffled, market.assign(cap=market.cap * 1234.5)):
        xr.testing.assert_allclose(tcx.sweep(variant, configs), whole, rtol=1e-9, atol=1e-10)


def test_the_rest_of_the_grid_changes_no_bit(case):
    _, market, configs, whole = case
    others = [configs.assign(tc_buy=rate, tc_sell=rate) for rate in ("0.3%", "60%")]
    crowded = tcx.sweep(market, [*others, configs])
    for position in range(len(configs)):
        alone = tcx.sweep(market, configs.iloc[[position]], variables=list(whole))
        xr.testing.assert_identical(alone, crowded.sel(config=alone.config.values))


@pytest.mark.parametrize("cells", [1, 25, 60, 110])
def test_tiles_change_no_bit(case, cells, monkeypatch):
    _, market, configs, _ = case
    # The market ends between trades, so that its last tile can be without one.
    market = market.isel(date=slice(120))
    configs = [
        configs,
        tcx.grid(strategy="diversity", alpha=0.5, d=4, trade="monthly", beta=[0, 1]),
    ]
    whole = tcx.sweep(market, configs)
    monkeypatch.setattr(schedules, "CELLS_PER_TILE", cells)
    xr.testing.assert_identical(tcx.sweep(market, configs), whole)


def test_higher_rates_never_raise_wealth(case):
    _, market, configs, _ = case
    rates = ["0%", "0.01%", "1%", "30%", "95%"]
    for side in ("tc_buy", "tc_sell"):
        wealth = [
            tcx.sweep(market, configs.assign(beta=0, **{side: rate})).wealth.values
            for rate in rates
        ]
        assert (np.diff(wealth, axis=0) <= 1e-13 * np.array(wealth[1:])).all()


def test_a_masked_store_is_not_served_from_anything_cached(rough, sixty, tmp_path):
    rough.to_zarr(tmp_path / "plain.zarr", consolidated=False)
    stored = tcx.open_market(tmp_path / "plain.zarr")
    xr.testing.assert_identical(tcx.sweep(stored, sixty), tcx.sweep(rough, sixty))
    masked = [m.assign(cap=m.cap.where(m.stock != 100)) for m in (stored, rough)]
    xr.testing.assert_identical(*(tcx.sweep(market, sixty) for market in masked))


def test_a_lazy_market_is_read_twice_at_most_and_never_whole(rough, sixty):
    shapes = []

    def record(chunk):
        shapes.append(chunk.shape)
        return chunk

    lazy = rough.chunk(date=65, stock=7)
    cap = lazy.cap.copy(data=lazy.cap.data.map_blocks(record, meta=np.empty((0, 0))))
    tcx.sweep(lazy.assign(cap=cap), sixty)
    assert 4 <= len(shapes) <= 8
    assert set(shapes) == {(65, 7)}
