"""Treasury yields, and the commands for markets."""

import numpy as np
import pandas as pd
import pytest
from samples import REAL, assert_same_market, needs_real, report

import tcx

MARKET = "date,stock,cap,ret\n2020-01-02,1,1,\n2020-01-03,1,1,0\n2020-01-06,1,1,0\n"
H15 = """\
"Series Description","Market yield, 6-month","Market yield, 1-year"
"Unit:","Percent:_Per_Year","Percent:_Per_Year"
"Multiplier:","1","1"
"Currency:","NA","NA"
"Unique Identifier: ","H15/H15/RIFLGFCM06_N.B","H15/H15/RIFLGFCY01_N.B"
"Time Period","RIFLGFCM06_N.B","RIFLGFCY01_N.B"
2020-01-02,9,1.5
2020-01-03,9,ND
2020-01-06,9,2
"""
FEDS = f"""\
"A note, above the header"

Series,Compounding Convention,Mnemonic(s)
Zero-coupon yield,Continuously Compounded,SVENYXX

Date,BETA0,SVENY01,SVENY02
2020-01-06,3,{100 * np.log(1.02)},9
2020-01-03,NA,NA,NA
2020-01-02,3,{100 * np.log(1.015)},9
"""
LAYOUTS = {
    "H.15": H15,
    "feds200628": FEDS,
    "older FRED": "DATE,DGS1\n2020-01-02,1.5\n2020-01-03,.\n2020-01-06,2\n",
    "newer FRED": "observation_date,DGS10,DGS1\n2020-01-02,9,1.5\n2020-01-03,9,\n2020-01-06,9,2\n",
    "two columns": "Zinsen\n\nTag;Zins\n31.12.2019;1,5\n06.01.2020;2\n",
    "no header": "2020-01-02,1.5\n2020-01-06,2%\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_yield_layouts(desk, layout):
    market = desk.ingest(MARKET, rf=desk.file(LAYOUTS[layout], "yields.csv"))
    np.testing.assert_allclose(market["rf"], [0.015, 0.015, 0.02], rtol=1e-13)


def test_a_monthly_series_covers_its_last_month(desk):
    series = pd.Series([9.0, 1.5], pd.to_datetime(["2019-12-01", "2020-01-01"]), name="GS1")
    np.testing.assert_array_equal(desk.ingest(MARKET, rf=series)["rf"], [0.015] * 3)


def test_yields_that_do_not_cover_the_market_say_so(desk):
    yields = desk.file("DATE,DGS1\n2020-01-03,1\n2020-01-06,2\n", "yields.csv")
    with pytest.warns(tcx.TcxWarning, match="1 date at the start, .* 1 date from 2020-06"):
        market = desk.ingest(f"{MARKET}2020-06-01,1,1,0", rf=yields)
    np.testing.assert_array_equal(market["rf"], [np.nan, 0.01, 0.02, 0.02])


def test_another_maturity_warns(desk):
    with pytest.warns(tcx.TcxWarning, match="DGS10, which is not the one-year yield"):
        desk.ingest(MARKET, rf=desk.file("DATE,DGS10\n2020-01-02,1.5\n", "yields.csv"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("DATE,DGS1\n2020-01-02,1.5\n2020-01-03,high\n", "line 3, column DGS1: 'high'"),
        ("Day,Rate\n2020-01-02,high\n2020-01-03,1.5\n", "line 2, column 2: 'high'"),
        ("DATE,DGS1\n2020-01-02,1.5\n2020-01-02,1.6\n", "two yields for 2020-01-02"),
        ("DATE,DGS1\n2020-01-02,150\n", "150 is no yield in percent"),
        ("DATE,DGS1\n2020-01-02,.\n", "every value is missing"),
        ("DATE,DGS1\n1999-01-04,5\n", "but the market is 2020-01-02 to 2020-01-06"),
        ("DATE,DGS2,DGS10\n2020-01-02,1,2\n", "It has: DATE, DGS2, DGS10"),
    ],
)
def test_bad_yields(desk, text, message):
    assert message in desk.refusal(MARKET, rf=desk.file(text, "yields.csv"))


def test_yields_are_added_to_a_store_and_replaced_on_request(desk):
    store = desk.folder / "market.zarr"
    before = tcx.ingest(desk.file(MARKET), store).load()
    assert tcx.add_yields(store, desk.file(H15, "first.csv"))["rf"][-1] == 0.02
    second = desk.file("2020-01-02,4", "second.csv")
    with pytest.raises(tcx.TcxError, match="overwrite"):
        tcx.add_yields(store, second)
    after = tcx.add_yields(store, second, overwrite=True)
    np.testing.assert_array_equal(after["rf"], [0.04] * 3)
    assert_same_market(after, before)
    assert report(after).startswith(f"{report(before)} Yields second.csv")


@needs_real
@pytest.mark.parametrize(
    ("name", "start", "end", "mean"),
    [
        ("DGS1-dots.csv", "1962-01-02", "2016-12-30", 0.0527),
        ("FRB_H15.csv", "1962-01-02", "2016-12-30", 0.0527),
        ("DGS1-blanks.csv", "2018-01-02", "2018-12-31", 0.0233),
    ],
)
def test_real_yields(desk, name, start, end, mean):
    rows = pd.DataFrame({"date": pd.bdate_range(start, end), "stock": 1, "cap": 1, "ret": 0})
    assert desk.ingest(rows, rf=REAL / name)["rf"].mean() == pytest.approx(mean, abs=1e-4)
