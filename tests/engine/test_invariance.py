import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from markets import ANY_RULES, random_rules, rough_market, with_signals

import tcx
from tcx.configs.axes import AXES
from tcx.engine import schedules
from tcx.engine.ledgers import Ledger

pytestmark = ANY_RULES


@pytest.fixture(params=range(6))
def case(request):
    rng = np.random.default_rng(request.param)
    market = with_signals(rough_market(request.param, stocks=[14, 50][request.param % 2]))
    rows = (random_rules(rng) for _ in itertools.count())
    configs = pd.DataFrame(itertools.islice((x for x in rows if can_trade(market, x)), 12))
    return rng, market, configs, tcx.sweep(market, configs)


def can_trade(market, axes):
    try:
        return bool(tcx.backtest(market, **axes))
    except tcx.TcxError:
        return False


def test_cutting_off_the_end_changes_nothing_before_the_last_period(case):
    rng, market, configs, whole = case
    cut = int(rng.integers(40, market.sizes["date"]))
    short = tcx.sweep(market.isel(date=slice(cut)), configs)
    for label in short.config.values:
        one = short.sel(config=label)
        # An offset counts back from the period's end, which the cut may have moved.
        safe = slice(max(cut - 1 - int(one.coords.get("offset", 0)), 1))
        xr.testing.assert_identical(one.isel(date=safe), whole.sel(config=label).isel(date=safe))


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
    rescaled = market.assign(cap=market.cap * 1234.5, impact=market.impact / 1234.5**0.5)
    for variant in (shuffled, rescaled):
        xr.testing.assert_allclose(tcx.sweep(variant, configs), whole, rtol=1e-9, atol=1e-10)


def test_the_rest_of_the_grid_changes_no_bit(case):
    _, market, configs, whole = case
    others = [configs.assign(tc_buy=rate, tc_sell=rate) for rate in ("0.3%", "60%")]
    crowded = tcx.sweep(market, [*others, configs])
    for position in range(len(configs)):
        alone = tcx.sweep(market, configs.iloc[[position]], variables=list(whole))
        assert_same_bits(alone, crowded)


def assert_same_bits(alone, together):
    for name, values in together.sel(config=alone.config.values).items():
        np.testing.assert_array_equal(values, alone[name], err_msg=name)


BUSY = {"strategy": "diversity", "d": 12, "trade": "weekly", "signal": "score", "groups": 2}
BUSY |= {"alpha": 0.5, "delta": 5, "beta": 0.5, "xi": 0.01, "tc": 0.01}
OTHER = {"strategy": "equal", "trade": 3, "renew": "weekly", "anchor": "start", "d": 20}
OTHER |= {"payout": "reported", "eligible": "listed", "signal": "spread", "breakpoints": "big"}
OTHER |= {"extra_cost": "spread", "group": 1, "groups": 3, "xi": 1e-3, "max_weight": 0.25}


@pytest.mark.parametrize("axis", AXES.values(), ids=AXES)
@pytest.mark.parametrize("more", [{}, {"band": 0.1, "market_share": 0.01}], ids=["plain", "banded"])
def test_a_neighbour_that_differs_in_one_axis_changes_no_bit(axis, more):
    """Fails if an axis is missing from a key by which configurations share work."""
    market = with_signals(rough_market(1, stocks=40))
    base = BUSY | more | ({"beta": 0} if axis.name not in ("beta", "xi") else {})
    values = OTHER.get(axis.name, 2 if "whole" in axis.allowed else 0.3)
    pair = [tcx.grid(**base), tcx.grid(**base | {axis.name: values})]
    together = tcx.sweep(market, pair)
    assert (together.wealth[0] != together.wealth[1]).any()
    for grid in pair:
        assert_same_bits(tcx.sweep(market, grid, variables=list(together)), together)


def test_axes_at_their_defaults_change_no_bit_and_are_not_seen(rough):
    hidden = {name: a.default for name, a in AXES.items() if a.hidden and not a.needs_signal}
    axes = {"strategy": "entropy", "d": 5, "tc": 0.01}
    plain = tcx.backtest(rough, **axes)
    xr.testing.assert_identical(tcx.backtest(rough, **axes, **hidden), plain)
    assert not hidden.keys() & plain.coords.keys()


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


def test_the_fused_walk_gives_the_bits_of_the_tiles(case, monkeypatch):
    _, market, configs, _ = case
    off = {"lag": 0, "max_weight": 1, "speed": 1, "band": 0, "market_share": 0, "extra_cost": None}
    configs = [configs.assign(strategy=name, **off) for name in ("index", "equal")]
    fused = tcx.sweep(market, configs)
    monkeypatch.setattr(Ledger, "needs_no_tiles", staticmethod(lambda config: False))
    xr.testing.assert_identical(tcx.sweep(market, configs), fused)


def test_higher_rates_never_raise_wealth(case):
    _, market, configs, _ = case
    rates = ["0%", "0.01%", "1%", "30%", "95%"]
    for side in ("tc_buy", "tc_sell"):
        wealth = [
            tcx.sweep(
                market, configs.assign(beta=0, band=0, market_share=0, **{side: rate})
            ).wealth.values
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
