"""A file gives the same market however it was saved."""

import bz2
import csv
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from samples import DATA, assert_same_market, days

import tcx

TEXT = (DATA / "legacy.csv").read_text()
HEADER, *LINES = TEXT.splitlines()


def rows() -> pd.DataFrame:
    return pd.read_csv(DATA / "legacy.csv", dtype=str)


def typed() -> pd.DataFrame:
    numbers = rows().apply(pd.to_numeric, errors="coerce").astype(float)
    return numbers.assign(date=pd.to_datetime(rows()["date"]))


def zoned(zone: str) -> pd.DataFrame:
    return typed().assign(date=typed()["date"].dt.tz_localize(zone))


def zipped(members: dict[str, str]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


SAVED = {
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16 with tabs": TEXT.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-le"),
    "mixed line ends": TEXT.replace("\n", "\r\n", 300).replace("\n", "\r", 1),
    "decimal commas": TEXT.replace(",", ";").replace(".", ",").replace(";10000\n", ";10.000\n"),
    "thousands": TEXT.replace(",10000\n", ',"10,000"\n'),
    "title rows": f'Export\nDate,2020\n"A note, with a comma"\n\n{TEXT}',
    "empty rows": "\n".join([HEADER, "", *LINES[:9], "  ", ",,", ",,,,,,,,", *LINES[9:], "", ""]),
    "spaces and case": TEXT.lower().replace(",", " , "),
    "quotes": rows().to_csv(index=False, quoting=csv.QUOTE_ALL),
    "other minus signs": TEXT.replace(",-0.", ",\u22120."),
    "marks for missing": TEXT.replace(",,,", ",-,.,"),
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode("utf-16")),
    "bzip2 at its fastest": bz2.compress(TEXT.encode(), 1),
    "zip of two": zipped(
        {
            "a/2.csv": "\n".join([HEADER, *LINES[:99]]),
            "a/1.txt": "\n".join([HEADER, *LINES[99:]]),
            "README.txt": "notes",
            "__MACOSX/._1.txt": "\0",
        }
    ),
}


@pytest.mark.parametrize("how", SAVED)
def test_text_as_people_save_it(desk, example, how):
    assert_same_market(desk.ingest(SAVED[how]), example)


def test_a_name_is_never_a_pattern_or_sql(desk, example):
    desk.file("not this one", "it's a.csv.gz")
    assert_same_market(desk.ingest(desk.file(TEXT, "it's [a].csv.gz")), example)


def write_sheets(path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"Notes": ["synthetic"]}).to_excel(book, sheet_name="About")
        typed()[:200].to_excel(book, sheet_name="One", index=False, startrow=2, startcol=1)
        rows()[200:].to_excel(book, sheet_name="Two", index=False)


def write_sas(path):
    frame = typed().assign(date=typed()["date"].dt.date)
    pytest.importorskip("pyreadstat").write_xport(frame, str(path))


WRITERS = {
    "typed.parquet": lambda path: typed().to_parquet(path),
    "text.parquet": lambda path: rows().to_parquet(path),
    "zoned.parquet": lambda path: zoned("Asia/Tokyo").to_parquet(path),
    "typed.feather": lambda path: typed().to_feather(path, chunksize=100),
    "zoned.feather": lambda path: zoned("America/New_York").to_feather(path, compression="zstd"),
    "sheets.xlsx": write_sheets,
    "old.dta": lambda path: typed().to_stata(path, convert_dates={"date": "td"}),
    "new.dta": lambda path: typed().to_stata(path, version=118),
    "sas.xpt": write_sas,
}


@pytest.mark.parametrize("name", WRITERS)
def test_binary_formats_whole_packed_and_cut_off(desk, example, name, monkeypatch):
    for module in ("formats", "columnar"):
        monkeypatch.setattr(f"tcx.files.{module}.FRAME_CELLS", 1500)  # Read in several pieces.
    WRITERS[name](desk.folder / name)
    content = (desk.folder / name).read_bytes()
    market = desk.ingest(desk.file(gzip.compress(content), "packed"))
    assert_same_market(market, example)
    assert f"{len(LINES)} rows from packed" in market.attrs["ingest_report"]
    assert "cut off" in desk.refusal(desk.file(content[: len(content) // 2 | 1], name))


def test_a_spreadsheet_error_is_no_missing_value(desk):
    frame = rows()
    frame.loc[3, "PRC"] = "#DIV/0!"
    frame.to_excel(desk.folder / "book.xlsx", index=False)
    assert "book.xlsx, row 5, column PRC: '#DIV/0!'" in desk.refusal(desk.folder / "book.xlsx")


def test_code_pages(desk):
    text = "date,stock,cap,ret,name\n" + "2020-01-02,1,1,0,{}\n"
    late = text.format("A") + "2020-01-02,1,1,0,A\n" * 2000 + "2020-01-03,1,1,0,Société\n"
    with pytest.warns(tcx.TcxWarning, match="Windows-1252"):
        assert desk.ingest(late.encode("cp1252"))["name"].item() == "Société"
    korean = text.format("가나").encode("cp949")
    assert desk.ingest(korean, encoding="cp949")["name"].item() == "가나"
    assert "line 2 is not valid utf-8" in desk.refusal(korean, encoding="utf-8")


def dated(*dates: str) -> str:
    return "date;stock;cap;ret\n" + "".join(f"{date};1;1;0\n" for date in dates)


@pytest.mark.parametrize(
    "spellings",
    [
        ("20070103", "20070115.0"),
        ("2007-01-03", "2007/1/15"),
        ("03JAN2007", "15jan2007:00:00:00"),
        ("03/01/2007", "15.01.2007"),
        ("1/3/2007 0:00", "1/15/2007 12:00:00 AM"),
        ("Jan 3, 2007", "January 15, 2007"),
        ("2007-01-03T00:00:00+09:00", "15-Jan-2007"),
    ],
)
def test_date_spellings(desk, spellings):
    assert days(desk.ingest(dated(*spellings))) == ["2007-01-03", "2007-01-15"]


def test_a_month_is_its_end(desk):
    assert days(desk.ingest(dated("200701", "2008-02"))) == ["2007-01-31", "2008-02-29"]


def test_one_file_settles_the_order_for_all(desk):
    files = [desk.file(dated("03/01/2007"), "a.csv"), desk.file(dated("13/01/2007"), "b.csv")]
    assert days(desk.ingest(files)) == ["2007-01-03", "2007-01-13"]
    assert "mix two orders" in desk.refusal([*files, desk.file(dated("01/14/2007"), "c.csv")])


@pytest.mark.parametrize(
    ("text", "date_format", "expected"),
    [
        ("03/01/2007", "%d/%m/%Y", "2007-01-03"),
        ("3/1/2007 0:00", "%m/%d/%Y", "2007-03-01"),
        ("1/3/62", "%m/%d/%y", "1962-01-03"),
        ("2007-01-02 15:00:00Z", "%Y-%m-%d", "2007-01-02"),
    ],
)
def test_an_ambiguous_date_asks_for_the_format(desk, text, date_format, expected):
    message = desk.refusal(dated(text))
    assert "rows.csv, line 2, column date" in message
    assert "--date-format" in message
    assert days(desk.ingest(dated(text), date_format=date_format)) == [expected]


def test_a_given_format_must_fit_the_whole_column(desk):
    message = desk.refusal(dated("03/01/2007", "01/13/2007"), date_format="%d/%m/%Y")
    assert "line 3, column date: '01/13/2007'" in message


def test_an_ambiguous_number_asks_for_the_decimal_mark(desk):
    text = "date;stock;cap;ret\n20200102;1;1,234;0\n"
    assert "--decimal" in desk.refusal(text)
    assert desk.ingest(text, decimal=",")["cap"].item() == 1.234
    assert desk.ingest(text, decimal=".")["cap"].item() == 1234


@pytest.mark.parametrize("decimal", [".", ","])
def test_numbers_in_random_spellings(desk, decimal):
    rng = np.random.default_rng(0)
    values = (rng.normal(size=300) * 10.0 ** rng.integers(-2, 9, 300)).round(4)
    signs = ["-{}", "({})", "{}-", "\u2212{}"]
    lines = ["date;stock;cap;ret;x"]
    for stock, value in enumerate(values):
        text = format(abs(value), rng.choice([",.4f", ".4f", ".15e"]))
        group = rng.choice(["." if decimal == "," else ",", "\u00a0", "'"])
        text = text.translate({ord(","): group, ord("."): decimal})
        lines.append(
            f"20200102;{stock};1;0; {rng.choice(signs).format(text) if value < 0 else text}"
        )
    np.testing.assert_allclose(desk.ingest("\n".join(lines), keep="x")["x"][0], values, rtol=1e-15)
