"""Any long or wide table of values is matched to a market's stocks."""

import numpy as np
import pandas as pd
import pytest

import tcx
from tcx.ingestion.values import read_values

STOCKS = pd.Index(["000660", "005930", "AB"])
WIDE = pd.DataFrame(
    [[0.25, np.nan, 0.75], [0.5, 0.125, np.nan]],
    pd.to_datetime(["2021-01-04", "2021-01-05"]),
    ["005930", "AB", "ZZ"],
)
LONG = WIDE.stack().dropna().rename_axis(["date", "stock"]).rename("value").reset_index()
CELLS = {(4, 1, 0.25), (4, -1, 0.75), (5, 1, 0.5), (5, 2, 0.125)}


def saved(write, name):
    return lambda folder: (write(folder / name), folder / name)[1]


SOURCES = {
    "long": lambda folder: LONG,
    "series": lambda folder: LONG.set_index(["date", "stock"])["value"],
    "repeats": lambda folder: pd.concat([LONG, LONG]),
    "wide": lambda folder: WIDE,
    "across": lambda folder: WIDE.T,
    "dates in a column": lambda folder: WIDE.reset_index(names="day"),
    "zeros lost": lambda folder: WIDE.rename(columns={"005930": 5930}),
    "long file": saved(lambda path: LONG.to_csv(path, index=False), "w.csv"),
    "wide file": saved(WIDE.to_csv, "w.csv"),
    "dates second": saved(
        lambda p: WIDE.reset_index(names="d").iloc[:, [1, 0, 2, 3]].to_csv(p, index=False), "w.csv"
    ),
    "dates last": saved(WIDE.reset_index(names="Date").iloc[:, ::-1].to_csv, "w.csv"),
    "row numbers": saved(WIDE.reset_index(names="day").to_csv, "w.csv"),
    "semicolons": saved(lambda path: WIDE.T.to_csv(path, sep=";", decimal=","), "w.csv"),
    "parquet": saved(WIDE.to_parquet, "w.parquet"),
    "workbook": saved(WIDE.to_excel, "w.xlsx"),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_every_shape_gives_the_same_cells(tmp_path, kind):
    values = read_values(SOURCES[kind](tmp_path), stocks=STOCKS)
    days = pd.DatetimeIndex(values.dates).day
    assert sorted(zip(days, values.positions, values.columns["value"], strict=True)) == sorted(
        CELLS
    )
    assert values.labels[values.positions < 0].tolist() == ["ZZ"]


def test_text_is_left_out_and_truth_is_a_number(desk):
    text = "day,id,sector,big,score\n2021-01-04,AB,Oil,True,1.5\n,,,,\n2021-01-05,AB,Gas,false,\n"
    values = read_values(desk.file(text), stocks=STOCKS, columns={"date": "day", "stock": "id"})
    assert values.skipped == ["sector"]
    np.testing.assert_array_equal(list(values.columns.values()), [[1, 0], [1.5, np.nan]])
    assert values.place(1) == "rows.csv, line 4"


def test_a_table_may_have_only_dates_or_only_stocks(desk):
    by_date = read_values(desk.file("date,vix\n2021-01-04,20"), stocks=STOCKS)
    by_stock = read_values(desk.file("stock,age\n660,20"), stocks=STOCKS)
    assert (by_date.positions, by_stock.dates, by_stock.positions.tolist()) == (None, None, [0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,stock,x\n20210104,AB,1\n20210104,AB,2", "line 2 and rows.csv, line 3"),
        ("date,stock,x\n20210104,AB,1\n20210105,AB,2\n20210106,AB,n", "line 4, column x: 'n'"),
        ("date,AB,CD\n20210104,1,2\n20210105,1,n", "line 3, column 3: 'n'"),
        ("date,AB,CD\n20210104,1,2\n20210105,1", "line 3 has 2 fields"),
        ("when,what\n20210104,1", "no column date or stock"),
    ],
)
def test_bad_values_are_named(desk, text, message):
    with pytest.raises(tcx.TcxError, match=message):
        read_values(desk.file(text), stocks=STOCKS)
