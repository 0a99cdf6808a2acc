import numpy as np
import pandas as pd
import pytest
import xarray as xr
from markets import closed_market

import tcx
from tcx.cli import main

MARKET = closed_market(dates=40)


def table(**changes):
    days = pd.to_datetime(["2021-01-02", "2021-01-16", "2021-02-10"])
    weights = pd.DataFrame(
        {100: [0.5, 0.25, np.nan], 103: [0.5, 0.75, 0.0], 105: [0, 0, 1.0]}, days
    )
    for date, (stock, weight) in changes.items():
        weights.loc[date, stock] = weight
    return weights


def run(weights, market=MARKET, **axes):
    strategy = tcx.Strategy.from_table("mine", weights)
    return tcx.backtest(market, strategy=strategy, tc=0.01, holdings=True, **axes)


def test_it_trades_on_its_own_dates_whatever_the_list():
    result = run(table(), d=1)
    traded = result.sel(date=result.cost > 0)
    assert traded.date.dt.strftime("%F").values.tolist() == ["2021-01-18", "2021-02-10"]
    np.testing.assert_allclose(traded.holdings / traded.wealth, [[0.25, 0.75, 0], [0, 0, 1]])
    index = tcx.backtest(MARKET, strategy="index", d=1, tc=0.01)
    np.testing.assert_array_equal(result.index_wealth, index.wealth)


def test_any_spelling_is_the_same_table():
    array = xr.DataArray(table(), dims=("date", "stock"))
    spellings = [
        array,
        array.T,
        table().rename(columns=str).iloc[::-1, ::-1],
        table().rename(columns=float).assign(unknown=np.nan),
        table().set_axis(table().index.strftime("%F")),
        table().set_axis(table().index.date).astype("Float64"),
        table().tz_localize("Asia/Seoul"),
    ]
    digest = tcx.Strategy.from_table("mine", table())._table.digest
    for spelling in spellings:
        xr.testing.assert_identical(run(spelling), run(table()))
        assert tcx.Strategy.from_table("mine", spelling)._table.digest == digest


def test_rows_are_scaled_with_a_warning():
    with pytest.warns(tcx.TcxWarning, match="3 of 3 rows do not sum to 1.*holds no cash"):
        scaled = run(table() * 100)
    xr.testing.assert_allclose(scaled, run(table()))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (table(**{"2021-01-16": (100, -0.25)}), "stock 100 the weight -0.25 on 2021-01-16.*short"),
        (table().rename(columns={105: 999}), "stock 999 on 2021-02-10, which the market does not"),
        (table().iloc[1:], r"starts on 2021-01-16, after .*2021-01-04.*slice\(\"2021-01-16"),
        (table(**{"2021-02-10": (105, 0)}), "holds nothing on 2021-02-10"),
        (pd.concat([table(), table()]), "two rows for 2021-01-02"),
        (table().rename(columns={105: "100"}), "two columns for stock 100"),
        (table().reset_index(drop=True), "needs a date for every row"),
        (table().set_axis(["01/02/2021", "02/02/2021", "03/02/2021"]), "needs a date"),
        (table().stack(), "pivot"),
        (table().assign(note="x"), "must hold numbers"),
        (table().iloc[:0], "is empty"),
    ],
)
def test_bad_tables(weights, message):
    with pytest.raises(tcx.TcxError, match=message):
        run(weights)


def test_a_weight_on_a_stock_with_no_cap():
    market = MARKET.copy(deep=True)
    market.cap.loc["2021-01-18", 103] = np.nan
    for variant in (market, market.chunk(date=7)):
        with pytest.raises(tcx.TcxError, match=r"stock 103 on 2021-01-18, when it has no cap"):
            run(table(), variant)


def test_files_of_weights_long_and_wide(tmp_path, capsys):
    tcx.save_market(MARKET, tmp_path / "m.zarr")
    table().rename_axis("date").to_csv(tmp_path / "wide.csv")
    long = table().rename_axis(index="date", columns="permno").stack().rename("Weight")
    long.reset_index().assign(score=1).to_csv(tmp_path / "long.csv", index=False, sep=";")
    command = ["sweep", tmp_path / "m.zarr", "-o", tmp_path / "r.zarr", "--tc", "1%", "--d", "all"]
    command += ["--weights", tmp_path / "wide.csv", "--weights", tmp_path / "long.csv"]
    assert main([*map(str, command), "--strategy", "by:cap"]) == 0
    results = tcx.open_results(tmp_path / "r.zarr")
    for name in ("wide", "long"):
        np.testing.assert_array_equal(results.wealth.sel(strategy=name), run(table()).wealth)
    by_cap = results.sel(strategy="by:cap", d="all")
    np.testing.assert_allclose(by_cap.wealth, by_cap.index_wealth)

    table().shift(1, freq="-1D").rename_axis("date").to_csv(tmp_path / "wide.csv")
    assert main(list(map(str, command))) == 1
    assert "another strategy named 'wide'" in capsys.readouterr().err
