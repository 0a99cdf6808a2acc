"""A damaged file gets a message with cause and place."""

import gzip
import zipfile

import pytest
from samples import DATA

from tcx.files import text
from tcx.ingestion import observations

PLAIN = "date,stock,cap,ret\n2020-01-02,1,10,0.5\n"
LEGACY = DATA / "legacy.csv"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2020-01-03,1,about 10,0", "line 3, column cap: 'about 10' is not a finite number"),
        ("2020-01-03,1,inf,0", "line 3, column cap: 'inf'"),
        ("2020-01-03,1,1e999,0", "line 3, column cap: '1e999'"),
        ('2020-01-03,1,"1,5",0.1', "line 3, column cap: '1,5'"),
        ("2020-01-03,1,10,C", "line 3, column ret: 'C'"),
        ("2020-01-03,1,-10,0", "line 3, column cap: -10 is negative"),
        ("2020-01-03,1,10,-66", "line 3, column ret: the return -66 is a loss of more than"),
        ("2020-02-30,1,10,0", "line 3, column date: '2020-02-30' cannot be read as a date"),
        (",1,10,0", "line 3, column date is empty"),
        ("2020-01-03,,10,0", "line 3, column stock is empty"),
        ("2020-01-03,NA,10,0", "line 3, column stock is empty"),
        (",,10,0", "line 3, column stock is empty"),
        ("2020-01-03,1,10", "line 3 has 3 fields where the header has 4"),
        ("2020-01-03,1,1,000,0", "line 3 has 5 fields"),
        ('2020-01-03,"1,10,0\n2020-01-06,1,10,0', "line 3 opens a quote"),
        ('\n \n,,,\n2020-01-03,"A\nB",1,0\n2020-01-06,1,x,0', "line 8, column cap: 'x'"),
        pytest.param("\n" * 5000 + "2020-01-03,A\0\0,1,0", "line 5003 holds zero", id="zeros"),
        ('2020-01-03,"A"B,10,0', "near line 3, has a stray quote"),
        pytest.param("2020-01-03," + "x" * 200_000, "line 3 is longer than", id="long line"),
    ],
)
def test_a_bad_row_is_named(desk, line, message):
    assert f"rows.csv, {message}" in desk.refusal(f"{PLAIN}{line}\n")


@pytest.mark.parametrize(
    ("cells", "cause"), [("x,0", "'x'"), ("-1,0", "negative"), ("1", "fields")]
)
def test_the_line_is_right_deep_in_a_second_file(desk, monkeypatch, cells, cause):
    monkeypatch.setattr(observations, "BATCH_ROWS", 50_000)
    monkeypatch.setattr(text, "BLOCK", 1 << 20)
    filler = "2020-01-02,1,10,0.5\n" * 130_000
    deep = gzip.compress(f"Title\n{PLAIN}{filler}\n2020-01-03,1,{cells}\n{filler}".encode(), 1)
    message = desk.refusal([desk.file(PLAIN), desk.file(deep, "deep.gz")])
    assert "deep.gz, line 130005" in message
    assert cause in message


def test_a_cut_off_archive_is_an_error(desk):
    packed = gzip.compress(LEGACY.read_bytes())
    with zipfile.ZipFile(desk.folder / "a.zip", "w") as archive:
        archive.write(LEGACY, "legacy.csv")
    stored = (desk.folder / "a.zip").read_bytes()
    changed = stored.replace(b"45.6703", b"45.6704")
    for content in (packed[:-4], packed[: len(packed) // 2], stored[:-30], changed):
        assert "cut off or damaged" in desk.refusal(content)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_two_stray_quotes_do_not_swallow_the_rows_between_them(desk, encoding):
    def table(first, last):
        rows = [f"2021-01-04,1,{first},5,", "2021-01-05,1,A,5,0", f"2021-01-06,1,{last},5,0"]
        return "\n".join(["date,stock,note,cap,ret", *rows, ""]).encode(encoding)

    assert "line 2 opens a quote" in desk.refusal(table('"A', 'A"'))
    assert desk.ingest(table('"two\nlines"', "A")).sizes["date"] == 3
