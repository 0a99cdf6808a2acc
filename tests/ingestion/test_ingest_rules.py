"""Filters, delistings, halts and warnings, on cases small enough to check by eye."""

import numpy as np
import pandas as pd
import pytest
from samples import DATA, assert_same_market, report, some_vanish

import tcx

NAN = np.nan
DAYS = pd.bdate_range("2020-01-06", periods=5).strftime("%Y%m%d")


def legacy(*rows: str) -> str:
    """Stock 1 on five days, and `rows` of stock 2: day, SHRCD, EXCHCD, PRC, RET, DLSTCD, DLRET."""
    lines = ["PERMNO,SHROUT,date,SHRCD,EXCHCD,PRC,RET,DLSTCD,DLRET"]
    lines += [f"1,1,{day},11,1,5,0,," for day in DAYS]
    return "\n".join(lines + [f"2,1,{DAYS[int(row[0])]}{row[1:]}" for row in rows])


def assert_second(market, cap, ret):
    np.testing.assert_allclose(market["cap"].sel(stock=2), cap)
    np.testing.assert_allclose(market["ret"].sel(stock=2), ret)


def test_a_delisting_compounds_with_a_return_already_there(desk):
    market = desk.ingest(legacy("0,11,1,10,C,,", "1,11,1,,-0.5,,", "3,11,1,,,552,-0.5"))
    assert_second(market, [10, NAN, NAN, NAN, NAN], [NAN, -0.75, NAN, NAN, NAN])
    assert "a return already there: 1" in report(market)


def test_a_halted_stock_has_not_left_its_exchange(desk):
    text = legacy("0,11,1,10,C,,", "1,11,-2,,,,", "2,11,1,8,-0.2,,", "3,11,-2,,,574,-1")
    market = desk.ingest(text, exchanges="nyse")
    assert_second(market, [10, 10, 8, NAN, NAN], [NAN, 0, -0.2, -1, NAN])


def test_a_delisting_on_another_exchange_is_not_moved_back(desk):
    text = legacy("0,11,1,10,C,,", "1,11,3,9,-0.1,,", "2,11,-2,,,574,-1")
    assert_second(desk.ingest(text, exchanges=[1]), [10, *[NAN] * 4], [NAN, -0.1, *[NAN] * 3])


@some_vanish
def test_a_stock_may_list_again_after_a_delisting(desk):
    market = desk.ingest(legacy("0,11,1,10,C,552,-0.4", "3,11,1,7,C,,"))
    assert_second(market, [10, NAN, NAN, 7, NAN], [NAN, -0.4, NAN, NAN, NAN])


def test_a_delisting_in_both_the_file_and_a_table_counts_once(desk):
    text, header = legacy("0,11,1,10,C,552,-0.4"), "permno,dlstdt,dlstcd,dlret\n"
    table = desk.file(f"{header}2,{DAYS[0]},552,-0.4", "delist.csv")
    assert desk.ingest(text, delistings=table)["ret"][1, 1] == -0.4
    table = desk.file(f"{header}2,{DAYS[0]},552,-0.9", "delist.csv")
    message = desk.refusal(text, delistings=table)
    assert "-0.9 (delist.csv, line 2) and -0.4 (rows.csv, line 7)" in message


@some_vanish
def test_a_delisting_years_after_the_file_is_left_out(desk):
    table = desk.file("permno,dlstdt,dlstcd,dlret\n2,20240102,552,-0.9", "delist.csv")
    market = desk.ingest(legacy("0,11,1,10,C,,"), delistings=table)
    assert market["ret"].sel(stock=2).isnull().all()


def test_a_monthly_delisting_follows_a_cap_of_the_same_month(desk):
    text = """
        permno,date,prc,shrout,ret
        2,202004,10,1,
        2,202005,11,1,0.1
        1,202006,1,1,
        """
    table = desk.file("permno,dlstdt,dlret\n2,2020-05-29,-0.3", "delist.csv")
    assert_second(desk.ingest(text, delistings=table), [10, 11, NAN], [NAN, 0.1, -0.3])


def test_ciz_does_not_take_a_delistings_table_on_top(desk, example):
    table = desk.file("permno,dlstdt,dlret\n10008,20200319,-0.534634", "delist.csv")
    with pytest.warns(tcx.TcxWarning, match="not used"):
        assert_same_market(desk.ingest(DATA / "ciz.csv", delistings=table), example)


def test_ciz_keeps_its_delistings_without_the_flag(desk, example):
    rows = pd.read_csv(DATA / "ciz.csv", dtype=str, keep_default_na=False)
    assert_same_market(desk.ingest(rows.drop(columns="DlyDelFlg")), example)


def test_a_lone_return_after_the_last_cap_is_a_delisting(desk):
    steady = "".join(f"{day},1,5,0\n" for day in DAYS)
    market = desk.ingest(f"date,stock,cap,ret\n{steady}{DAYS[0]},2,10,\n{DAYS[3]},2,,-0.6")
    assert_second(market, [10, NAN, NAN, NAN, NAN], [NAN, -0.6, NAN, NAN, NAN])


def test_returns_on_days_without_any_cap_are_not_lost(desk):
    market = desk.ingest("""
        date,stock,cap,ret
        2020-01-03,2,8,
        2020-01-04,2,,0.5
        2020-01-05,2,0,-0.5
        2020-01-06,2,12,1
        """)
    assert_second(market, [8, 12], [NAN, 0.5])


@pytest.mark.parametrize("name", ["legacy.csv", "ciz.csv"])
def test_share_codes(desk, name):
    assert desk.ingest(DATA / name, share_codes="all").sizes["stock"] == 9
    domestic = desk.ingest(DATA / name, share_codes=[10, 11])
    assert domestic["stock"].values.tolist() == [10001, 10002, 10004, 10005, 10006, 10008]
    assert domestic["ret"].sel(stock=10002).min() == -1


def test_ciz_exchanges(desk):
    text = """
        PERMNO,DlyCalDt,PrimaryExch,DlyDelFlg,DlyCap,DlyRet
        1,20200102,Q,N,5,
        2,20200102,N,N,5,
        2,20200103,X,Y,,-0.5
        3,20200103,A,N,5,
        """
    market = desk.ingest(text, exchanges="NYSE,AMEX")
    assert market["stock"].values.tolist() == [2, 3]
    assert_second(market, [5, NAN], [NAN, -0.5])


def test_a_filter_that_leaves_nothing_lists_the_codes(desk):
    assert "Found: SHRCD 10, 11, 12, 73." in desk.refusal(DATA / "legacy.csv", share_codes=31)
    assert "EXCHCD 1." in desk.refusal(DATA / "legacy.csv", exchanges="NASDAQ")


def test_names_give_codes_and_names_and_must_cover_the_rows(desk):
    text = "permno,date,prc,shrout,ret\n" + "".join(f"2,{day},3,1,0\n" for day in DAYS)
    header = "permno,namedt,nameendt,shrcd,comnam\n"
    spans = f"2,{DAYS[0]},{DAYS[1]},11,OLD\n2,{DAYS[2]},{DAYS[3]},10,NEW\n"
    with pytest.warns(tcx.TcxWarning, match="must cover"):
        market = desk.ingest(text, names=desk.file(header + spans, "names.csv"))
    assert (market.sizes["date"], market["name"].item()) == (4, "NEW")
    clash = desk.file(f"{header}{spans}2,{DAYS[3]},,73,FUND", "names.csv")
    assert "names.csv, line 3 and names.csv, line 4" in desk.refusal(text, names=clash)


@pytest.mark.parametrize(
    ("second", "cause"),
    [("1,11,1,10,0.2,,", "ret (0.1 and 0.2)"), ("1,73,1,10,0.1,,", "the share code")],
)
def test_rows_that_disagree_are_both_named(desk, second, cause):
    message = desk.refusal(legacy("1,11,1,10,0.1,,", "0,11,1,9,C,,", second))
    assert f"stock 2 on 2020-01-07 disagree on {cause}" in message
    assert "rows.csv, line 7 and rows.csv, line 9" in message


def test_dropped_securities_may_disagree(desk):
    text = legacy("1,73,1,10,0.1,,", "1,,,,,552,-0.5", "1,73,1,11,0.2,,")
    assert desk.ingest(text).sizes["stock"] == 1


def test_the_report_counts(desk):
    text = report(desk.ingest(DATA / "legacy.csv"))
    rows = pd.read_csv(DATA / "legacy.csv")
    assert f"{len(rows)} rows from legacy.csv, as CRSP (legacy)" in text
    assert f"rows outside the filters: {(rows['SHRCD'] == 73).sum()}" in text
    assert f"repeated rows that agree: {rows.duplicated().sum()}" in text
    assert "after the last cap: 3" in text
    assert "left out: SHRCD 73" in text
    assert "no share-code columns" in report(desk.ingest(DATA / "market.csv"))
