import numpy as np
import pytest
import xarray as xr
from markets import closed_market

import tcx
from tcx.cli import main
from tcx.configs.axes import AXES, HIDDEN
from tcx.configs.files import grids_from

MARKET = closed_market(dates=30)


@pytest.fixture(scope="module")
def plain():
    return tcx.sweep(MARKET, tcx.grid(strategy=["index", "equal"], d=8, tc=[0, 0.01]))


def test_only_the_axes_in_use_are_seen(plain):
    assert not set(HIDDEN) & set(plain.coords)
    grid = tcx.grid(strategy="equal", signal=[None, "cap"], lag=0, band=[0, 0.1], hold=0)
    assert set(HIDDEN) & set(grid.coords) == {"signal", "groups", "group", "hold", "band"}
    assert grid.config.values.tolist() == [
        "equal d=100 tc=0%",
        "equal d=100 tc=0% band=0.1",
        "equal d=100 tc=0% signal=cap groups=10 group=10 hold=0",
        "equal d=100 tc=0% signal=cap groups=10 group=10 hold=0 band=0.1",
    ]
    np.testing.assert_array_equal(grid.group, [np.nan, np.nan, 10, 10])


def test_an_axis_that_is_not_seen_selects_by_its_default(plain):
    for data in (plain, plain.wealth, tcx.summary(plain)):
        xr.testing.assert_identical(data.sel(band=0, signal=None, lag=slice(0, 3)), data)
        xr.testing.assert_identical(data.sel({"speed": 1, "tc": 0}), data.sel(tc=0))
        one = {"strategy": "equal", "tc": 0}
        xr.testing.assert_identical(data.sel(band=0, **one), data.sel(one))
        assert data.sel(band=[0], **one).sizes["config"] == 1
        with pytest.raises(KeyError, match=r"No configuration has band=0.1.*present: 0"):
            data.sel(band=0.1)
    near = {"date": "2021-01-09", "method": "nearest"}
    xr.testing.assert_identical(plain.sel(band=0, **near), plain.sel(**near))


def test_other_data_is_left_to_xarray():
    with pytest.raises(KeyError, match="not a valid dimension"):
        MARKET.sel(band=0)
    image = xr.DataArray([5, 6], coords={"band": [1, 2]})
    assert xr.concat([image, image], "x").sel(band=2).values.tolist() == [6, 6]


def test_results_with_other_axes_join(plain):
    banded = tcx.sweep(MARKET, tcx.grid(strategy="equal", d=8, band=0.1, signal="cap", groups=2))
    for parts in ([plain, banded], [banded.wealth, plain.wealth]):
        joined = xr.concat(parts, "config")
        assert joined.sel(band=0).sizes["config"] == 4
        assert joined.sel(group=2).config == banded.config.item()
    grids = [tcx.grid(strategy="equal", d=8), tcx.grid(strategy="equal", d=8, lag=1)]
    assert tcx.sweep(MARKET, xr.concat(grids, "config")).lag.values.tolist() == [0, 1]


def test_a_grid_that_was_edited_keeps_the_edit():
    grid = tcx.grid(strategy="diversity", d=8, alpha=0.5)
    edited = grid.drop_indexes(set(grid.coords) - {"config"}).assign_coords(delta=("config", [7]))
    assert tcx.sweep(MARKET, edited).delta == 7


def test_calendars_and_the_whole_market_select_as_they_are_written():
    grid = tcx.grid(strategy="equal", d=[5, "all"], trade=["never", "June", 5, "daily", "monthly"])
    assert grid.sel(d="all", trade=5).config == "equal d=all tc=0% trade=every 5"
    between = grid.sel(d=5, trade=slice("weekly", "june")).trade
    assert between.values.tolist() == ["june", "every 5", "monthly"]
    (ranged,) = grids_from({"strategy": "equal", "trade": "5:15:5,never"}, None)
    assert ranged.trade.values.tolist() == ["every 5", "every 10", "every 15", "never"]


@pytest.mark.parametrize(
    ("guess", "hint"),
    [
        ("rebalance", "'trade'"),
        ("freq", "'trade'"),
        ("cost", "'tc'"),
        ("fees", "'tc'"),
        ("n", "'d'"),
        ("start", r"market\.sel\(date="),
        ("bnad", "'band'"),
    ],
)
def test_guesses_get_what_was_meant(guess, hint):
    with pytest.raises(tcx.TcxError, match=hint):
        tcx.backtest(MARKET, strategy="equal", **{guess: 1})


def test_a_frequency_in_pandas_spelling_is_not_taken_for_a_month():
    with pytest.raises(tcx.TcxError, match="Did you mean 'monthly'"):
        tcx.grid(strategy="equal", trade="M")


def test_the_command_and_the_help_know_every_axis(capsys):
    with pytest.raises(SystemExit):
        main(["sweep", "m.zarr", "-o", "r.zarr", "--cost", "1%"])
    assert "Did you mean 'tc'" in capsys.readouterr().err
    with pytest.raises(SystemExit):
        main(["sweep", "--help"])
    text = capsys.readouterr().out
    assert text.index("axes: picks") < text.index("  --hold") < text.index("axes: targets")
    for name in AXES:
        assert f"--{name}" in text
        assert all(f" {name} : " in call.__doc__ for call in (tcx.grid, tcx.backtest))


@pytest.mark.parametrize(
    "text", ["d = " + "[" * 5000 + "]" * 5000, "d" + ".a" * 2000 + " = 1"], ids=["arrays", "keys"]
)
def test_a_deeply_nested_grid_file_is_refused(tmp_path, text):
    (tmp_path / "grid.toml").write_text(text)
    with pytest.raises(tcx.TcxError, match="nests more than 10 levels"):
        grids_from({"strategy": "equal"}, str(tmp_path / "grid.toml"))


def test_an_argument_of_a_grid_file_may_apply_to_one_of_its_grids(tmp_path):
    text = 'alpha = 0.5\n[[grid]]\nstrategy = "equal"\n[[grid]]\nstrategy = "diversity"'
    (tmp_path / "grid.toml").write_text(text)
    assert len(grids_from({}, str(tmp_path / "grid.toml"))) == 2
