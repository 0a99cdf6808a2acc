"""Prices and traded value, in the units of cap."""

import numpy as np
import pandas as pd
import pytest
from samples import REAL, needs_real

import tcx
from tcx.cli import main

NAN = np.nan
PRICES = ["price", "open", "high", "low", "close"]


def first_date(market, names) -> list:
    return [market[name].values[0] for name in names]


def test_legacy_quotes_are_no_trades(desk):
    text = """
        PERMNO,date,PRC,SHROUT,RET,VOL,OPENPRC,ASKHI,BIDLO
        1,20100104,10,500,0,3000,9,11,8
        2,20100104,-20,500,0,0,,21,19
        3,20100104,30,500,0,-99,0,31,29
        """
    np.testing.assert_array_equal(
        first_date(desk.ingest(text, liquidity=True), [*PRICES, "traded_value"]),
        [[10, 20, 30], [9, NAN, NAN], [11, NAN, 31], [8, NAN, 29], [10, NAN, 30], [30, 0, NAN]],
    )
    assert list(desk.ingest(text).data_vars) == ["cap", "ret"]


def test_ciz_prefers_its_dollar_volume(desk):
    text = """
        PERMNO,DlyCalDt,DlyCap,DlyRet,DlyPrc,DlyPrcFlg,DlyVol,DlyPrcVol
        1,20100104,5000,0,10,TR,3000,31000
        2,20100104,5000,0,20,BA,1000,
        """
    found = first_date(desk.ingest(text, liquidity=True), ["traded_value", "price", "close"])
    np.testing.assert_array_equal(found, [[31, 20], [10, 20], [10, NAN]])


@pytest.mark.parametrize(
    ("header", "expected"),
    [("PERMNO,date,PRC,SHROUT,RET,VOL", 300), ("PERMNO,MthCalDt,MthPrc,ShrOut,MthRet,MthVol", 3)],
)
def test_only_legacy_monthly_volume_is_in_hundreds(desk, header, expected):
    text = f"{header}\n1,20100129,10,500,0,300\n1,20100226,10,500,0,300"
    assert desk.ingest(text, liquidity=True)["traded_value"][0, 0] == expected


@pytest.mark.filterwarnings("ignore::tcx.TcxWarning")
@pytest.mark.parametrize("told_by", ["EXCHCD", "PrimaryExch", "names", None])
def test_nasdaq_counted_trades_twice(desk, told_by):
    edges = ["2001-01-31", "2001-12-31", "2003-12-31"]
    dates = [pd.Timestamp(edge) + pd.offsets.BDay(n) for edge in edges for n in (0, 1)]
    rows = pd.DataFrame({"PERMNO": [1] * 6 + [2] * 6, "date": dates * 2, "PRC": 10, "RET": 0})
    rows, names = rows.assign(SHROUT=500, VOL=7200), None
    if told_by == "names":
        names = pd.DataFrame({"permno": [1, 2], "namedt": 19900101, "nameendt": 20201231})
        names["exchcd"] = [1, 3]
    elif told_by:
        rows[told_by] = np.repeat([1, 33] if told_by == "EXCHCD" else ["N", "Q"], 6)
    market = desk.ingest(rows, liquidity=True, names=names)
    nasdaq = [36, 40, 40, 45, 45, 72] if told_by else [72] * 6
    np.testing.assert_allclose(market["traded_value"].T, [[72] * 6, nasdaq])
    assert ("Download EXCHCD" in market.attrs["ingest_report"]) == (told_by is None)


def test_any_table_has_roles_for_it(desk):
    text = "date,stock,cap,ret,Last,Shares traded\n2021-01-04,A,5000,,10,4"
    for role in ("price", "close"):
        columns = {role: "Last", "volume": "Shares traded"}
        market = desk.ingest(text, columns=columns, liquidity=True)
        assert first_date(market, ["cap", "price", "close", "traded_value"]) == [5000, 10, 10, 40]
    assert "only with --liquidity" in desk.refusal(text, columns={"close": "Last"})
    assert "needs the column price or traded_value" in desk.refusal(text, liquidity=True)


@needs_real
@pytest.mark.filterwarnings("ignore::tcx.TcxWarning")
def test_the_korean_file_from_the_command_line(tmp_path):
    roles = ["stock=Code", "cap=Marcap", "ret=ChagesRatio", "traded_value=Amount"]
    flags = ["--percent", "--liquidity", *(f"--column={role}" for role in roles)]
    assert main(["ingest", str(REAL / "krx-2021.csv.gz"), "-o", str(tmp_path / "m"), *flags]) == 0
    market = tcx.open_market(tmp_path / "m").load()
    rows = pd.read_csv(REAL / "krx-2021.csv.gz", dtype={"Code": str})
    wide = rows.pivot(index="Date", columns="Code")
    np.testing.assert_array_equal(market["traded_value"], wide["Amount"].astype(float))
    np.testing.assert_array_equal(market["open"], wide["Open"].astype(float).replace(0, NAN))
    np.testing.assert_array_equal(market["price"], wide["Close"].astype(float))


@pytest.mark.parametrize("factor", [1000, 0.001])
def test_traded_value_in_other_units_warns(factor):
    market = tcx.synthetic_market(stocks=20, start="2001", end="2001-03", liquidity=True).load()
    assert "Warning" not in tcx.ingest(market, liquidity=True).attrs["ingest_report"]
    with pytest.warns(tcx.TcxWarning, match="(?i)traded.value"):
        tcx.ingest(market.assign(traded_value=market["traded_value"] * factor), liquidity=True)
