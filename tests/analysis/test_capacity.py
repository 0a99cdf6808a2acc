"""Capacity, and break-even rates under the same axes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from markets import ANY_RULES, market_of
from matplotlib.figure import Figure

import tcx

AROUND = np.array([1 - 1e-7, 1 + 1e-7])


@pytest.fixture(scope="module")
def market():
    """Weights that revert to their means, so that rebalancing pays."""
    rng = np.random.default_rng(1)
    trend = np.cumsum(rng.normal(0.0004, 0.01, (800, 1)), axis=0)
    noise = pd.DataFrame(rng.normal(0, 0.1, (800, 12))).ewm(alpha=0.2).mean().to_numpy()
    cap = np.geomspace(1, 30, 12) * np.exp(trend + noise)
    market = market_of(cap, cap / np.roll(cap, 1, axis=0) - 1, cheap=-noise)
    return market.assign(
        rf=("date", np.full(800, 0.02)),
        impact=0.2 / np.sqrt(0.004 * market.cap),
        fee=("stock", np.linspace(0, 0.002, 12)),
        listed=("stock", np.arange(12) != 5),
    )


def leads(market, metric, **axes):
    results = tcx.sweep(market, tcx.grid(**axes))
    index = tcx.summary(results.assign(wealth=results.index_wealth))
    return (tcx.summary(results)[metric] - index[metric]).values


@pytest.mark.parametrize("metric", ["sharpe", "yearly_return", "final_wealth"])
def test_the_lead_changes_sign_at_the_capacity(market, metric):
    axes = {"d": 10, "tc": 0.001}
    found = tcx.capacity(market, tcx.grid(strategy=["equal", "entropy"], **axes), metric)
    for strategy in ("equal", "entropy"):
        shares = found.market_share.sel(strategy=strategy).item() * AROUND
        signs = np.sign(leads(market, metric, strategy=strategy, **axes, market_share=shares))
        assert signs.tolist() == [1, -1]


RULES = [
    {"trade": 3, "offset": 1, "renew": "june"},
    {"lag": 1},
    {"eligible": "listed", "skip": 1, "buffer": 0.2},
    {"signal": "cheap", "groups": 3, "hold": 0.1, "breakpoints": "listed", "renew": "weekly"},
    {"strategy": "entropy", "max_weight": 0.15, "d": "all"},
    {"speed": 0.3, "extra_cost": "fee"},
    {"band": 0.03},
    {"band": 0.03, "speed": 0.8, "lag": 1, "market_share": 1e-7, "tc": 0.0005},
    {"strategy": "diversity", "alpha": 0.5, "beta": 0.1},
    {"strategy": "table"},
]


@ANY_RULES
@pytest.mark.parametrize("rules", RULES, ids=str)
def test_both_searches_under_every_axis(market, rules):
    axes = {"strategy": "equal", "d": 10, **rules}
    if axes["strategy"] == "table":
        axes["strategy"] = tcx.Strategy.from_table("table", xr.ones_like(market.cap[::2]) / 12)
    rate = tcx.break_even(market, tcx.grid(**axes), "yearly_return").item()
    share = tcx.capacity(market, tcx.grid(**axes), "yearly_return").market_share.item()
    for axis, root in (("tc", rate), ("market_share", share)):
        signs = np.sign(leads(market, "yearly_return", **axes | {axis: root * AROUND}))
        assert signs.tolist() == [1, -1]


def test_size_is_in_the_cap_of_the_list_before_picks(market):
    axes = {"strategy": "equal", "d": 6, "renew": "daily", "signal": "cheap", "groups": 2}
    found = tcx.capacity(market, tcx.grid(**axes))
    largest = np.sort(market.cap[-1])[-6:].sum()
    assert found["size"].item() == pytest.approx(found.market_share.item() * largest, rel=1e-12)
    dearer = tcx.capacity(market.assign(impact=10 * market.impact), tcx.grid(**axes))
    assert dearer.market_share.item() == pytest.approx(found.market_share.item() / 100, rel=1e-7)


@pytest.mark.parametrize("metric", ["sharpe", "final_wealth"])
def test_a_first_rung_that_ruins_the_fund(market, metric):
    configs = tcx.grid(strategy="equal", d=10)
    usual = tcx.capacity(market, configs, metric).market_share.item()
    ruinous = tcx.capacity(market.assign(impact=1e9 * market.impact), configs, metric)
    assert ruinous.market_share.item() == pytest.approx(usual * 1e-18, rel=1e-7, abs=0)


def test_no_crossing_is_nan(market):
    configs = [tcx.grid(strategy="index", d=10), tcx.grid(strategy="equal", d=10, tc=0.09)]
    assert tcx.capacity(market, configs).to_dataarray().isnull().all()
    free = market.assign(impact=0 * market.impact)
    assert tcx.capacity(free, tcx.grid(strategy="equal", d=10))["size"].isnull().all()


def test_the_error_shows_how_to_derive_impact(market):
    with pytest.raises(tcx.TcxError, match=r"tcx\.derive\.impact"):
        tcx.capacity(market.drop_vars("impact"), tcx.grid(strategy="equal", d=10))


@pytest.mark.parametrize("smallest", [0, 1e-6])
def test_one_grid_serves_the_search_the_chart_and_the_export(market, tmp_path, smallest):
    configs = tcx.grid(strategy="equal", d=10, band=[0, 0.03], market_share=[smallest, 1e-4, 0.01])
    found = tcx.capacity(market, configs, "yearly_return")
    assert found.config.values.tolist() == ["equal d=10 tc=0%", "equal d=10 tc=0% band=0.03"]
    for suffix in ("csv", "nc", "tex"):
        tcx.export(found, tmp_path / f"capacity.{suffix}")
    table = pd.read_csv(tmp_path / "capacity.csv")
    np.testing.assert_allclose(table[["market_share", "size"]].T, found.to_dataarray())
    xr.testing.assert_equal(tcx.open_results(tmp_path / "capacity.nc").compute(), found)
    np.testing.assert_array_equal(tcx.cube(found, "band").market_share, found.market_share)

    results = tcx.sweep(market, configs)
    ax = tcx.plot.capacity(results, found, ax=Figure().subplots())
    ax.figure.savefig(tmp_path / "capacity.png")
    np.testing.assert_array_equal(ax.lines[1].get_xdata(), [smallest, 1e-4, 0.01])
    expected = tcx.summary(results).excess_return.sel(band=0.03)
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), expected)
    assert [line.get_xdata()[0] for line in ax.lines[-2:]] == found.market_share.values.tolist()
    top = ax.figure.axes[1]
    assert top.transData.transform((1e-3, 0))[0] == ax.transData.transform((1e-3, 0))[0]
    size = 0.01 * (found["size"] / found.market_share)[0].item()
    assert float(top.xaxis.get_major_formatter()(0.01)) == pytest.approx(size, rel=0.05)
    with pytest.raises(tcx.TcxError, match="needs a sweep over fund sizes"):
        tcx.plot.capacity(found)
