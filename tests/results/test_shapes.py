"""`to_pandas`, `cube` and tables, under axes that are coordinates only where they are used."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tcx
from tcx.results.display import as_text


def numbered(**axes):
    """A grid with a statistic that tells its configurations apart."""
    grid = tcx.grid(**{"strategy": "equal", **axes})
    return grid.assign(sharpe=("config", np.arange(grid.sizes["config"], dtype=float)))


def test_dates_are_rows_and_the_axes_that_vary_are_columns(results):
    frame = tcx.to_pandas(results.wealth.sel(strategy="equal", d=3))
    assert frame.columns.names == ["trade", "tc"] and isinstance(frame.index, pd.DatetimeIndex)
    expected = results.wealth.sel(strategy="equal", d=3, trade="weekly", tc=0.005)
    np.testing.assert_array_equal(frame["weekly", 0.005], expected)
    pd.testing.assert_frame_equal(
        tcx.to_pandas(results.wealth.T.chunk().sel(strategy="equal", d=3)), frame
    )
    pd.testing.assert_frame_equal(
        tcx.to_pandas(tcx.cube(results.wealth.sel(strategy="equal", d=3))), frame
    )
    pd.testing.assert_series_equal(tcx.to_pandas(expected), expected.to_series())
    assert frame.attrs["source"] == results.attrs["source"]


def test_a_dataset_has_its_variables_first(results):
    frame = tcx.to_pandas(tcx.returns(results.sel(strategy="equal", d=3, trade="daily")))
    assert frame.columns.names == ["variable", "tc"]
    assert list(frame["net"] - frame["rf"]) == [0, 0.005, 0.01]


def test_a_summary_has_a_row_per_configuration(results):
    summary = tcx.summary(results)
    frame = tcx.to_pandas(summary)
    assert frame.index.names == ["strategy", "d", "trade", "alpha", "tc"] and frame.index.is_unique
    assert list(frame) == list(summary) and frame.years.dtype == np.int64
    pd.testing.assert_series_equal(tcx.to_pandas(summary.cagr), frame.cagr)
    assert tcx.to_pandas(summary.isel(config=7))["cagr"] == frame.cagr.iloc[7]
    assert tcx.to_pandas(summary.isel(config=[0])).index.tolist() == ["index d=3 tc=0%"]
    assert tcx.to_pandas(tcx.cube(summary.cagr.sel(strategy="equal", d=3))).shape == (2, 3)


def test_holdings_convert_alone(rough):
    run = tcx.backtest(rough, strategy="equal", d=3, holdings=True)
    assert list(tcx.to_pandas(run.holdings)) == list(run.stock)
    assert not tcx.summary(run).dims
    with pytest.raises(tcx.TcxError, match="one at a time"):
        tcx.to_pandas(run)


def test_a_cube_takes_the_axes_that_vary(results):
    summary = tcx.summary(results)
    xr.testing.assert_identical(
        tcx.cube(summary), tcx.cube(summary, "strategy", "d", "trade", "alpha", "tc")
    )
    for same in (tcx.cube(summary), summary.isel(config=0)):
        xr.testing.assert_identical(tcx.cube(same), same)
    xr.testing.assert_identical(tcx.cube(summary.isel(config=[0])), summary.isel(config=0))


@pytest.mark.parametrize(
    ("axes", "dims"),
    [
        ({"tc_buy": [0, 0.01], "tc_sell": 0.01}, ["tc_buy"]),
        ({"strategy": "diversity", "trade": [5, "june"], "renew": "never"}, ["trade"]),
        ({"signal": "s", "groups": [5, 10]}, ["groups"]),
        ({"signal": [None, "s"], "breakpoints": "b", "group": [1, 10]}, ["signal", "group"]),
        ({"band": [0, 0.1], "lag": 1, "d": [5, "all"]}, ["d", "band"]),
    ],
)
def test_axes_that_only_follow_others_are_left_out(axes, dims):
    sharpe = numbered(**axes).sharpe
    cube = tcx.cube(sharpe)
    assert list(cube.dims) == dims == list(tcx.to_pandas(sharpe).index.names)
    assert set(cube.values.ravel()) == set(sharpe.values)


@pytest.mark.parametrize(("axis", "label"), [("band", 0), ("signal", "none"), ("group", 10)])
def test_a_cube_over_an_axis_that_is_no_coordinate(axis, label):
    data = numbered(tc=[0, 0.01])
    assert tcx.cube(data, axis, "tc").sharpe.sel({axis: label}).values.tolist() == [0, 1]
    assert tcx.cube(data.isel(config=1), axis).sharpe.values.tolist() == [1]
    assert axis not in tcx.cube(data, "tc").coords


def test_calendars_run_from_fine_to_coarse():
    cube = tcx.cube(numbered(trade=["never", "june", 10, "daily", "monthly"], renew="never"))
    assert cube.trade.values.tolist() == ["daily", "every 10", "monthly", "june", "never"]


def test_the_whole_market_reads_all(tmp_path):
    data = numbered(d=["all", 5])
    assert tcx.cube(data).sharpe.sel(d=["all", 5]).values.tolist() == [0, 1]
    assert tcx.to_pandas(data.sharpe).to_dict() == {"all": 0, 5: 1}
    assert "999" not in as_text(data) + as_text(data.isel(config=0)) + as_text(tcx.cube(data))
    for name, read in (("r.csv", pd.read_csv), ("r.parquet", pd.read_parquet)):
        tcx.export(data, tmp_path / name)
        assert read(tmp_path / name).d.tolist() == ["all", "5"]


def test_cubes_that_cannot_be_made():
    data = numbered(tc=[0, 0.01])
    with pytest.raises(tcx.TcxError, match="fall on the same cell"):
        tcx.cube(xr.concat([data, data], "config"))
    steps = np.arange(1, 301)
    diagonal = xr.Dataset(
        {"sharpe": ("config", steps)},
        {"config": steps.astype(str), **dict.fromkeys(("d", "lag", "skip"), ("config", steps))},
    )
    with pytest.raises(tcx.TcxError, match="27,000,000 cells for 300 configurations"):
        tcx.cube(diagonal)
