"""Workbooks, label rows, and dates in Parquet and Feather."""

import bz2
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from samples import REAL, assert_same_market, days, needs_real

CASES = REAL.parent / "cases"
ROWS = pd.DataFrame(
    {"date": pd.bdate_range("2021-03-10", periods=4), "stock": "007", "cap": 5.0, "ret": 0.0}
)
DAYS = ["2021-03-10", "2021-03-11", "2021-03-12", "2021-03-15"]


def saved(desk, frame, kind):
    getattr(frame, f"to_{kind}")(desk.folder / f"x.{kind}")
    return desk.folder / f"x.{kind}"


@pytest.mark.parametrize("kind", ["parquet", "feather"])
@pytest.mark.parametrize(("zone", "hour"), [("Asia/Tokyo", 0), ("America/Los_Angeles", 20)])
def test_a_date_is_that_of_its_own_time_zone(desk, kind, zone, hour):
    dates = (ROWS["date"] + pd.Timedelta(hours=hour)).dt.tz_localize(zone)
    assert days(desk.ingest(saved(desk, ROWS.assign(date=dates), kind))) == DAYS


@pytest.mark.parametrize("kind", ["parquet", "feather"])
def test_a_late_hour_in_utc_is_still_in_doubt(desk, kind):
    dates = ROWS["date"].dt.tz_localize("Asia/Tokyo").dt.tz_convert("UTC")
    assert "is a time in UTC" in desk.refusal(saved(desk, ROWS.assign(date=dates), kind))
    midnights = ROWS.assign(date=ROWS["date"].dt.tz_localize("UTC"))
    assert days(desk.ingest(saved(desk, midnights, kind))) == DAYS


@pytest.mark.parametrize("kind", ["frame", "parquet", "feather"])
def test_periods_in_an_index_without_a_name_are_their_last_days(desk, kind):
    frame = ROWS.drop(columns="date").set_axis(pd.period_range("2020-01", periods=4, freq="M"))
    market = desk.ingest(frame if kind == "frame" else saved(desk, frame, kind))
    assert days(market) == ["2020-01-31", "2020-02-29", "2020-03-31", "2020-04-30"]
    assert market["stock"].item() == "007"


def test_damage_inside_bzip2_is_named(desk):
    packed = bytearray(bz2.compress(ROWS.to_csv().encode(), 3))
    packed[40] ^= 0xFF
    assert "cut off or damaged" in desk.refusal(bytes(packed))


def test_a_pattern_that_the_shell_left_is_expanded(desk):
    ROWS[:2].to_csv(desk.folder / "part1.csv")
    ROWS[2:].to_csv(desk.folder / "part2.csv")
    assert days(desk.ingest(desk.folder / "part*.csv")) == DAYS
    assert "matches no file" in desk.refusal(desk.folder / "other*.csv")


def rewritten(path, member, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members[member]
    members[member] = members[member].replace(old, new)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_a_workbooks_time_stamp_may_be_padded_with_spaces(desk):
    ROWS.to_excel(path := desk.folder / "wrds.xlsx", index=False)
    rewritten(path, "docProps/core.xml", b'W3CDTF">2', b'W3CDTF">2022-03- 7T 4:10:00Z')
    assert days(desk.ingest(path)) == DAYS


def test_an_error_cell_keeps_its_place_on_a_later_sheet_with_margins(desk):
    with pd.ExcelWriter(path := desk.folder / "book.xlsx") as book:
        pd.DataFrame().to_excel(book, sheet_name="Empty")
        frame = ROWS.assign(ret=[0, 0, 0, "#REF!"])
        frame.to_excel(book, sheet_name="R & D", index=False, startrow=3, startcol=27)
    assert "book.xlsx:R & D, row 8, column ret: '#REF!'" in desk.refusal(path)


def test_a_stray_cell_in_the_far_corner_is_refused_before_memory_runs_out(desk):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "date", 1
    book.save(desk.folder / "far.xlsx")
    assert "1,048,576 rows and 16,384 columns" in desk.refusal(desk.folder / "far.xlsx")


LABELS = pd.DataFrame([["Day", "Code", "Value, in 1000s", "Return"], [None, None, "k$", "%"]])


@pytest.mark.parametrize("kind", ["frame", "csv", "xlsx"])
def test_label_rows_under_the_header_are_skipped(desk, kind):
    def source(rows):
        frame = pd.concat([LABELS.set_axis(ROWS.columns, axis=1), rows.astype(object)])
        if kind == "frame":
            return frame
        write = frame.to_csv if kind == "csv" else frame.to_excel
        write(desk.folder / f"x.{kind}", index=False)
        return desk.folder / f"x.{kind}"

    assert_same_market(desk.ingest(source(ROWS)), desk.ingest(ROWS))
    place = {"frame": "row 4", "csv": "line 5", "xlsx": "row 5"}[kind]
    assert f"{place}, column cap: 'x'" in desk.refusal(source(ROWS.assign(cap=[5, "x", 5, 5])))


def test_a_first_row_with_a_date_is_never_taken_for_labels(desk):
    text = "date,stock,cap,ret\n2020-01-02,A,much,little\n2020-01-03,A,1,0\n"
    assert "line 2, column cap: 'much'" in desk.refusal(text)


@needs_real
@pytest.mark.parametrize("name", ["day", "hour", "control"])
def test_workbooks_as_wrds_writes_them(desk, name):
    market = desk.ingest(CASES / "wrds-xlsx-timestamp" / f"{name}.xlsx")
    assert (market["cap"].count(), market.sizes["stock"]) == (36, 3)
    np.testing.assert_allclose(market["cap"][0, 0], 20276)


@needs_real
def test_a_workbook_as_csmar_writes_it(desk):
    columns = {"stock": "Stkcd", "date": "Trdmnt", "cap": "Msmvosd", "ret": "Mretwd"}
    market = desk.ingest(CASES / "label-rows-under-header" / "csmar.xlsx", columns=columns)
    assert (market["cap"].count(), market.sizes["stock"]) == (36, 3)
    assert market["stock"][0] == "090001"
