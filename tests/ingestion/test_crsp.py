"""CRSP's flags, and its layouts under other names."""

import warnings

import numpy as np
import pandas as pd
import pytest
from samples import DATA, assert_same_market, days, report

import tcx

NAN = np.nan
STEADY = "".join(f"1,2001{month:02},N,50,0,\n" for month in (4, 5, 6, 7))
CIZ = f"PERMNO,MthCalDt,MthDelFlg,MthCap,MthRet,DelActionType\n{STEADY}"


def june(market) -> float:
    second = market.sel(stock=2, date="2001-06-30")
    assert second["cap"].isnull()
    return second["ret"].item()


@pytest.mark.parametrize(
    ("flag", "action", "listed", "expected"),
    [
        ("M", "", None, 0.95 * 0.7 - 1),
        ("M", "", "GDR,", 0.95 * 0.7 - 1),
        ("G", "", "GDR,-0.8", 0.95 * 0.2 - 1),
        ("M", "MER", None, -0.05),
        ("M", "", "MER,", -0.05),
        ("A", "", "GDR,-0.8", -0.05),
        ("P", "", None, -0.05),
        ("V", "", None, -0.05),
    ],
)
def test_monthly_flags(desk, flag, action, listed, expected):
    text = f"{CIZ}2,200104,N,9,,{action}\n2,200105,N,9,0,N/A\n2,200106,{flag},8,-0.05,N/A"
    table = f"permno,delistingdt,delactiontype,delret\n2,2001-06-15,{listed}"
    options = {"delistings": desk.file(table, "delist.csv")} if listed else {}
    assert june(desk.ingest(text, missing_delisting="-30%", **options)) == pytest.approx(expected)


def test_a_legacy_table_completes_a_flag_and_replaces_a_lost_row(desk):
    table = desk.file("permno,dlstdt,dlstcd,dlret\n2,2001-06-15,574,-0.8", "delist.csv")
    alive = f"{CIZ}2,200104,N,9,,\n2,200105,N,9,0,\n"
    assert june(desk.ingest(f"{alive}2,200106,G,8,-0.05,", delistings=table)) == pytest.approx(
        -0.81
    )
    assert june(desk.ingest(alive, delistings=table)) == -0.8


LEGACY = "PERMNO,date,PRC,SHROUT,RET,DLSTCD,DLRET,DLSTDT,DLPDT\n" + "".join(
    f"1,2001{month:02},5,1,0,,,,\n" for month in (4, 5, 6, 7)
)


@pytest.mark.parametrize(
    ("code", "paid", "expected"),
    [
        (574, "20010615", -0.335),
        (574, "20010618", -0.05),
        (574, "0", -0.05),
        (233, "20010615", -0.05),
    ],
)
def test_a_delisting_return_for_part_of_a_month(desk, code, paid, expected):
    alive, end = f"{LEGACY}2,200105,9,1,,,,,\n", f"{code},-0.05,20010615,{paid}"
    table = desk.file(f"PERMNO,DLSTCD,DLRET,DLSTDT,DLPDT\n2,{end}", "delist.csv")
    with_row = f"{alive}2,200106,,1,,{end}"
    for text, listed in ((with_row, None), (alive, table), (with_row, table)):
        market = desk.ingest(text, delistings=listed, missing_delisting=-0.3)
        assert june(market) == pytest.approx(expected)


def test_part_of_a_month_that_is_also_the_months_return_counts_once(desk):
    text = f"{LEGACY}2,200104,10,1,,,,,\n2,200105,9.5,1,-0.05,574,-0.05,20010531,20010531"
    assert june(desk.ingest(text, missing_delisting=-0.3)) == -0.3


def test_a_daily_delisting_return_is_never_partial(desk):
    steady = "".join(f"1,2001061{day},5,1,0,,,,\n" for day in (3, 4, 5))
    text = f"{LEGACY.splitlines()[0]}\n{steady}2,20010614,9,1,,574,-0.05,20010614,20010614"
    assert desk.ingest(text, missing_delisting=-0.3)["ret"][2, 1] == -0.05


def test_the_label_of_the_monthly_cap(desk):
    header = "PERMNO,Monthly Calendar Date,Monthly Market Capitalization,Monthly Total Return"
    assert desk.ingest(f"{header}\n90001,2001-01-31,20276.0,0.0138")["cap"].item() == 20276


@pytest.mark.parametrize("name", ["legacy.csv", "ciz.csv"])
def test_another_identifier_keeps_the_rules(desk, example, name):
    rows = pd.read_csv(DATA / name, dtype=str, keep_default_na=False)
    rows["CUSIP"] = "0" + rows["PERMNO"] + "A1"
    expected = example.assign_coords(stock=[f"0{stock}A1" for stock in example["stock"].values])
    for table in (rows, rows.drop(columns="PERMNO")):
        assert_same_market(desk.ingest(table, columns={"stock": "CUSIP"}), expected)


def test_any_one_column_may_have_another_name(desk, example):
    rows = pd.read_csv(DATA / "legacy.csv", dtype=str, keep_default_na=False)
    roles = ["stock", "date", "share_code", "exchange_code", "delisting_code", "delisting_return"]
    for role, column in zip([*roles, "price", "ret", "shares"], rows.columns, strict=True):
        assert_same_market(
            desk.ingest(rows.rename(columns={column: "x"}), columns={role: "x"}), example
        )


def test_permnos_bring_crsps_codes_whatever_the_other_names(desk):
    text = "permno,date,tot_ret,price,n_shares\n1,200101,C,-10,3\n1,200102,0.1,11,3"
    market = desk.ingest(text, columns={"shares": "n_shares", "ret": "tot_ret"})
    np.testing.assert_array_equal(
        [market["cap"][:, 0], market["ret"][:, 0]], [[30, 33], [NAN, 0.1]]
    )
    in_percent = desk.ingest("permno,date,cap,ret\n1,200101,100,\n1,200102,1,-99", percent=True)
    assert in_percent["ret"][1, 0] == -0.99


@pytest.mark.parametrize("extra", [{}, {"shrout": 5000, "prc": 9, "mktcap_lag": 1}])
def test_tidy_finance(desk, extra):
    rows = pd.DataFrame({"permno": 7, "date": ["2001-01-01", "2001-02-01"], "ret": [NAN, 0.1]})
    market = desk.ingest(rows.assign(mktcap=[10, 11], exchange="NYSE", **extra), exchanges="NYSE")
    assert market["cap"][:, 0].values.tolist() == [10, 11]
    assert days(market) == ["2001-01-01", "2001-02-01"]
    assert "as Tidy Finance" in report(market)


@pytest.mark.parametrize(
    ("header", "options", "missing"),
    [
        ("PERMNO,date,PRC,RET", {}, "SHROUT."),
        ("PERMNO,date,SHROUT,RET", {}, "PRC."),
        ("PERMNO,DlyCalDt,DlyPrc,DlyRet", {}, "ShrOut."),
        ("date,stock,price,ret", {}, "shares."),
        ("date,stock,cap,ret,bid", {"half_spread": True}, "ask."),
        ("date,stock,cap,ret,volume", {"liquidity": True}, "price."),
        ("PERMNO,MthCalDt,MthCap,MthRet", {"missing_delisting": -0.3}, "MthDelFlg."),
    ],
)
def test_a_message_asks_only_for_what_is_missing(desk, header, options, missing):
    assert f"the column {missing}" in desk.refusal(f"{header}\n", **options)


@pytest.mark.parametrize(
    ("columns", "cells", "last", "advice"),
    [
        (",DLSTCD,DLRET", ",100,A", 200301, None),
        ("", "", 200301, None),
        ("", "", 200101, "Download DLRET and DLSTCD"),
        (",DLSTCD", ",100", 200101, "Download DLRET,"),
        (",DLSTCD,DLRET", ",,", 200101, "A filter on price"),
        (",DLSTCD,DLRET", ",574,", 200101, "--missing-delisting"),
    ],
)
def test_advice_on_delistings_fits_the_file(desk, columns, cells, last, advice):
    blank = "," * columns.count(",")
    rows = [f"1,200101,1,1,{blank}", f"1,200301,1,1,0{blank}", f"2,{last},1,1,0{cells}"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        desk.ingest("\n".join([f"PERMNO,date,PRC,SHROUT,RET{columns}", *rows]))
    said = [
        str(each.message) for each in caught if "no delisting return in over" in str(each.message)
    ]
    assert [advice in text for text in said] == ([True] if advice else [])


def test_an_update_of_share_counts_is_recorded():
    dates = pd.bdate_range("2021-06-14", periods=4).repeat(5)
    rows = pd.DataFrame({"PERMNO": [1, 2, 3, 4, 5] * 4, "date": dates, "PRC": 10, "RET": 0})
    market = tcx.ingest(rows.assign(SHROUT=np.repeat([100, 100, 99, 99], 5)))
    assert market.attrs["share_updates"] == "2021-06-16"
