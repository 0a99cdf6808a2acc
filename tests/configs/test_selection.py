import pickle

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import tcx


@pytest.mark.parametrize(
    ("labels", "query"),
    [
        ({"strategy": "equal", "tc": [0, "0.5%"]}, "strategy == 'equal' and tc < 0.006"),
        ({"alpha": 0.2 + 0.4, "d": 5}, "alpha == 0.6 and d == 5"),
        ({"tc": slice(0.001, None), "trade": ["weekly"]}, "tc > 0 and trade == 'weekly'"),
        ({"alpha": slice(0.2 + 0.4, 1), "renew": "monthly"}, "alpha > 0.5"),
        ({"trade": slice("weekly", "quarterly")}, "trade == 'weekly'"),
        ({"alpha": np.nan, "extra_cost": None}, "strategy != 'diversity'"),
    ],
)
def test_any_mix_of_axes(results, labels, query):
    table = results.wealth.isel(date=-1).to_dataframe().reset_index().query(query)
    found = results.sel(labels)
    assert found.config.values.tolist() == table.config.tolist()
    np.testing.assert_array_equal(found.wealth[:, -1], table.wealth)
    np.testing.assert_array_equal(found.tc, table.tc)


def test_config_is_dropped_only_for_single_values_with_one_match(results):
    one = {"strategy": "equal", "d": 3, "trade": "daily"}
    assert results.sel(**one, tc=0).wealth.dims == ("date",)
    assert results.sel(**one, tc=[0]).wealth.dims == ("config", "date")
    assert results.sel(config="equal d=3 tc=0%", date="2019-12").wealth.dims == ("date",)
    assert results.sel(config=results.tc > 0).sizes["config"] == 40


def test_no_match_lists_the_values_present(results):
    with pytest.raises(KeyError, match=r"tc=0.02 with d=3.*present: 0.0, 0.005, 0.01"):
        results.sel(d=3, tc=[0, 0.02])
    with pytest.raises(tcx.TcxError, match="present: index, equal, diversity"):
        results.sel(strategy="entropy")


@pytest.mark.parametrize(
    "change",
    [
        lambda r: r.isel(config=slice(None, None, -1)),
        lambda r: r.isel(config=np.arange(5, 40)),
        lambda r: r.sortby(["tc", "strategy"], ascending=False),
        lambda r: r.sortby(r.wealth[:, -1]),
        lambda r: xr.concat([r.sel(d=5), r.sel(d=3)], "config", data_vars="minimal"),
        lambda r: r * 2 - r,
        lambda r: r.sel(d=5) + 0 * r.sortby("tc"),
        lambda r: r.where(r.tc > 0, drop=True),
        lambda r: r.groupby("trade").map(lambda group: group),
        lambda r: r.drop_sel(config="index d=3 tc=0%"),
        lambda r: r.isel(config=[*range(60), 0]).drop_duplicates("config"),
        lambda r: r.assign(lead=r.wealth / r.index_wealth),
        lambda r: r.assign(part=r.wealth.sel(d=5)),
        lambda r: r.roll(config=7, roll_coords=True),
        lambda r: r.chunk(config=7).copy(deep=True),
        lambda r: pickle.loads(pickle.dumps(r)),
    ],
)
def test_selection_survives(results, change):
    labels = {"strategy": "equal", "d": 5, "trade": "weekly", "tc": 0.005}
    changed, expected = change(results), results.wealth.sel(labels)
    np.testing.assert_array_equal(changed.wealth.sel(labels), expected)
    assert tcx.summary(changed).sel(labels).final_wealth == expected[-1]


def test_assignment_and_arithmetic_pair_configurations_by_label(results):
    part = results.wealth.sel(d=5).sortby("tc", ascending=False)
    assigned = results.assign(part=part).part
    np.testing.assert_array_equal(assigned, results.wealth.where(results.d == 5))
    difference = results.wealth - part
    assert difference.shape == part.shape and (difference == 0).all() and (difference.d == 5).all()


def test_results_that_share_no_configuration_do_not_combine_to_nothing(results):
    with pytest.raises(tcx.TcxError, match="share no configuration"):
        results.wealth.sel(strategy="equal") - results.wealth.sel(strategy="index")


def test_a_plot_has_a_readable_legend(results):
    ax = Figure().subplots()
    results.sel(strategy="equal", d=3, tc=0.005).wealth.plot.line(x="date", ax=ax)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["equal d=3 tc=0.5%", "equal d=3 tc=0.5% trade=weekly"]


def test_plain_xarray_writers(results, tmp_path):
    results.to_netcdf(tmp_path / "r.nc")
    results.to_zarr(tmp_path / "r.zarr", consolidated=False)
    for name in ("r.nc", "r.zarr"):
        xr.testing.assert_identical(tcx.open_results(tmp_path / name), results)
