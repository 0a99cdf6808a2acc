import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tcx
from tcx.configs.files import grids_from


def test_unused_parameters_are_nan_and_their_duplicates_dropped(sixty):
    assert sixty.sizes == {"config": 60}
    for name in ("p", "alpha", "delta", "beta", "xi"):
        np.testing.assert_array_equal(sixty[name].notnull(), sixty.strategy == "diversity")


def test_defaults_follow_other_axes():
    configs = tcx.grid(strategy="diversity", trade=["daily", "yearly"], tc="1%", tc_buy=[0.01, 0])
    np.testing.assert_array_equal(configs.delta, [250, 250, 12, 12])
    np.testing.assert_array_equal(configs.tc, [0.01, np.nan, 0.01, np.nan])
    np.testing.assert_array_equal(configs.tc_sell, 0.01)


def test_spellings_of_one_rate_are_one_configuration():
    configs = tcx.grid(
        strategy="equal", tc=[0.007, "0.7%", "70bp", " 70 bps", 0.07 / 10, np.float32(0.007)]
    )
    assert configs.tc.values.tolist() == [0.007]


def test_a_large_bare_rate_warns_about_units():
    with pytest.warns(tcx.TcxWarning, match="means 50% of every trade"):
        tcx.grid(strategy="equal", tc=0.5)
    assert tcx.grid(strategy="equal", tc="50%").tc == 0.5


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"strategy": "entrophy"}, "Did you mean 'entropy'"),
        ({"alpah": 1}, "Unknown axis 'alpah'. Did you mean 'alpha'"),
        ({"trade": "weakly"}, "Did you mean 'weekly'"),
        ({"strategy": np.sqrt}, "from_weights"),
        ({"tc": []}, "empty"),
        ({"tc": 1}, "tc must be a rate from 0 to below 1"),
        ({"tc": np.nan}, "tc must be"),
        ({"tc": "cheap%"}, "tc must be"),
        ({"tc": 0, "tc_buy": 0, "tc_sell": 0}, "no effect"),
        ({"d": 2.5}, "d must be a whole number"),
        ({"d": True}, "d must be a whole number"),
        ({"d": 0}, "d must be"),
        ({"p": 1}, "p must be above 0 and below 1"),
        ({"alpha": 1.1}, "alpha must be from 0 to 1"),
        ({"beta": -1}, "beta must be"),
        ({"d": range(1, 3000), "tc": np.linspace(0, 0.01, 3000)}, "limit is 5,000,000"),
    ],
)
def test_bad_axes(axes, message):
    with pytest.raises(tcx.TcxError, match=message):
        tcx.grid(**{"strategy": "equal", **axes})


def test_tables_and_lists_of_grids_keep_their_order(rough, sixty, results):
    table = pd.DataFrame({"strategy": ["equal", "index", "equal"], "d": [5, 3, 5], "tc": "1%"})
    found = tcx.sweep(rough, [table, sixty.isel(config=0), table.set_index("strategy")])
    labels = ["equal d=5 tc=1%", "index d=3 tc=1%", "index d=3 tc=0%"]
    assert found.config.values.tolist() == labels
    xr.testing.assert_equal(found.wealth, results.wealth.sel(config=labels))
    xr.testing.assert_identical(tcx.sweep(rough, sixty.to_dataframe()), results)


@pytest.mark.parametrize(
    ("configs", "message"),
    [
        ([], "empty"),
        ({"strategy": "equal"}, "not a dict"),
        (pd.DataFrame({"d": [3]}), "no strategy"),
        (pd.DataFrame({"strategy": ["equal"], "cost": [0]}), "Unknown axis 'cost'"),
        (
            tcx.grid(strategy="equal").to_dataframe().reset_index().assign(tc=0.01),
            "Drop one or the other",
        ),
    ],
)
def test_bad_configs(rough, configs, message):
    with pytest.raises(tcx.TcxError, match=message):
        tcx.sweep(rough, configs)


def test_a_backtest_takes_one_configuration(rough):
    with pytest.raises(tcx.TcxError, match="tc has several values"):
        tcx.backtest(rough, strategy="equal", tc=[0, 0.01])


TOML = """# Café
d = 50
[[grid]]
strategy = ["index", "equal"]
tc = { start = 0, stop = "0.5%", step = "1bp" }
[[grid]]
strategy = "diversity"
d = ["10:30:10", 5]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_grid_files(tmp_path, encoding):
    (file := tmp_path / "grid.toml").write_bytes(TOML.replace("\n", "\r\n").encode(encoding))
    first, second = grids_from({"trade": "weekly"}, str(file))
    rates = [basis_points / 10_000 for basis_points in range(51)]
    axes = {"strategy": ["index", "equal"], "d": 50, "tc": rates, "trade": "weekly"}
    xr.testing.assert_identical(first, tcx.grid(**axes))
    assert second.d.values.tolist() == [10, 20, 30, 5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("strategy = equal", "line 1"),
        ('[[grid]]\nstrategy = "equal"\n[[grid]]\ndd = 1', "grid 2: Unknown axis 'dd'"),
        ('strategy = "equal"\nd = {start = 5, stop = 1, step = 1}', "A range of d needs"),
        ('strategy = "equal"\ntc = "0:1%:0.1"', "step that fits"),
        ('strategy = "equal"\ntc = "0:0.1:1e-12"', "more than 5,000,000"),
    ],
)
def test_bad_grid_files(tmp_path, text, message):
    (file := tmp_path / "grid.toml").write_text(text)
    with pytest.raises(tcx.TcxError, match=message):
        grids_from({}, str(file))
