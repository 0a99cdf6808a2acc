"""Bad input gets a message with cause and place, and nothing is lost."""

import errno
import gzip
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import xarray as xr
from samples import DATA, assert_same_market

import tcx
from tcx.readers import observations, panels, staging, text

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


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("", {}, "rows.csv is empty"),
        ("date,stock,cap,ret\n", {}, "a header but no rows"),
        ("date,stock,cap,ret\n20200102,1,0,0", {}, "has cap above 0"),
        ("PERMNO,date,PRC,RET\n", {}, "needs the column PRC and SHROUT (or cap). It has: PERMNO,"),
        ("Title\nDay,Code,Size\n1,2,3", {}, "It has: Day, Code, Size. Name another column with"),
        ("date,stock,cap,ret,RET ,Ret\n", {"columns": {"ret": "rEt"}}, "3 columns named"),
        ("PERMNO,date,PRC,SHROUT,RET\nIBM,20200102,1,1,0", {}, "'IBM' is not a whole number"),
        ("PERMNO,date,PRC,SHROUT,RET\n1,20200102,1,1,-2", {}, "the return -2"),
        pytest.param("date," * 2001, {}, "the limit is 2,000", id="wide"),
        (b"\x89PNG\0\0\0\0\0\1", {}, "not a kind of file"),
        (PLAIN, {"columns": {"cap": "Size"}}, "no column 'Size'. It has: date, stock, cap, ret"),
        (PLAIN, {"columns": {"stok": "x"}}, "Did you mean 'stock'?"),
        (PLAIN, {"columns": {"cap": "cap", "price": "cap"}}, "not both"),
        (PLAIN, {"exchanges": "NYSE"}, "Cannot filter by exchanges"),
        (PLAIN, {"exchanges": "LSE"}, "exchanges takes NYSE"),
        (PLAIN, {"share_codes": 11}, "Cannot filter by share codes"),
        (PLAIN, {"keep": "cap"}, "its name is not free"),
        (PLAIN, {"half_spread": True}, "needs the columns bid and ask"),
        (PLAIN, {"missing_delisting": -0.3}, "needs to know the delistings"),
        (PLAIN, {"encoding": "klingon"}, "Unknown encoding"),
        (PLAIN, {"date_format": "DD/MM/YYYY"}, "such as '%d/%m/%Y'"),
        (LEGACY, {"missing_delisting": -30}, "from -1 to 0"),
        (LEGACY, {"percent": True}, "CRSP's returns are fractions"),
        (DATA / "ciz.csv", {"share_codes": 10}, "In CIZ files"),
        ([LEGACY, DATA / "ciz.csv"], {}, "must have the same layout"),
        (DATA / "absent.csv", {}, "does not exist"),
        (DATA, {}, "is a folder"),
        ([], {}, "list of files is empty"),
        (3, {}, "not int"),
    ],
)
def test_a_bad_table_or_option_is_explained(desk, source, options, message):
    assert message in desk.refusal(source, **options)


def test_files_must_have_the_same_columns(desk):
    other = desk.file("PERMNO,date,SHRCD,PRC,SHROUT,RET\n1,20200102,11,1,1,0")
    assert "legacy.csv has the column DLSTCD, but rows.csv" in desk.refusal([other, LEGACY])


def test_size_limits(desk, monkeypatch):
    monkeypatch.setattr(panels, "MAX_CELLS", 500)
    assert "65 dates and 9 stocks, and the limit" in desk.refusal(LEGACY)
    monkeypatch.setattr(staging, "MAX_LABELS", 8)
    assert "limit of 8 different values for stock" in desk.refusal(LEGACY)


def test_a_cut_off_archive_is_an_error(desk):
    packed = gzip.compress(LEGACY.read_bytes())
    with zipfile.ZipFile(desk.folder / "a.zip", "w") as archive:
        archive.write(LEGACY, "legacy.csv")
    stored = (desk.folder / "a.zip").read_bytes()
    changed = stored.replace(b"45.6703", b"45.6704")
    for content in (packed[:-4], packed[: len(packed) // 2], stored[:-30], changed):
        assert "cut off or damaged" in desk.refusal(content)


@pytest.fixture
def store(tmp_path):
    tcx.ingest(LEGACY, tmp_path / "out" / "market.zarr")
    return tmp_path / "out" / "market.zarr"


def test_a_store_is_replaced_only_on_request_and_on_success(desk, store, example):
    with pytest.raises(tcx.TcxError, match="overwrite"):
        tcx.ingest(desk.file(PLAIN), store)
    with pytest.raises(tcx.TcxError, match="disagree"):
        tcx.ingest(desk.file(f"{PLAIN}2020-01-02,1,11,0"), store, overwrite=True)
    assert_same_market(tcx.open_market(store), example)
    assert list(store.parent.iterdir()) == [store]
    assert tcx.ingest(desk.file(PLAIN), store, overwrite=True).sizes["stock"] == 1


def ingest_in_process(preparation: str, source, store) -> subprocess.CompletedProcess:
    script = f"import os, sys, tcx.cli\n{preparation}\nsys.exit(tcx.cli.main())"
    arguments = ["ingest", str(source), "-o", str(store), "--overwrite"]
    return subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits")
def test_a_disk_that_fills_leaves_the_earlier_store(store, example):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (15_000, 15_000))"
    finished = ingest_in_process(limit, DATA / "ciz.csv", store)
    assert finished.returncode == 1
    assert finished.stderr.startswith("tcx: error: Could not write")
    assert tcx.open_market(store).attrs["source"] == "legacy.csv"
    assert_same_market(tcx.open_market(store), example)
    assert list(store.parent.iterdir()) == [store]


def test_a_disk_that_fills_during_the_last_step(desk, store, example, monkeypatch):
    def no_space(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("tcx.market.store.MarketWriter.write", no_space)
    with pytest.raises(tcx.TcxError, match="No space left"):
        tcx.ingest(desk.file(PLAIN), store, overwrite=True)
    assert_same_market(tcx.open_market(store), example)
    assert list(store.parent.iterdir()) == [store]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_kill_leaves_the_earlier_store_and_no_other_market(desk, store, example):
    kill = "import tcx.market.store as s\ns.MarketWriter.finish = lambda _: os.kill(os.getpid(), 9)"
    assert ingest_in_process(kill, desk.file(PLAIN), store).returncode == -9
    assert_same_market(tcx.open_market(store), example)
    (draft,) = store.parent.glob(".*/draft")
    with pytest.raises(tcx.TcxError, match="did not finish"):
        tcx.open_market(draft)
    tcx.ingest(LEGACY, store, overwrite=True)
    assert list(store.parent.iterdir()) == [store]


def test_a_store_opens_with_plain_xarray_and_damage_is_an_error(store, example):
    assert_same_market(xr.open_zarr(store), example)
    (store / "cap/c/0/0").unlink()
    chunk = store / "ret/c/0/0"
    chunk.write_bytes(chunk.read_bytes()[:-9] + bytes(9))
    market = tcx.open_market(store)
    for name, cause in (("cap", "missing the chunk"), ("ret", "damaged chunk")):
        with pytest.raises(tcx.TcxError, match=cause):
            market[name].load()
    assert not np.isnan(xr.open_zarr(store)["cap"]).any()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_two_stray_quotes_do_not_swallow_the_rows_between_them(desk, encoding):
    def table(first, last):
        rows = [f"2021-01-04,1,{first},5,", "2021-01-05,1,A,5,0", f"2021-01-06,1,{last},5,0"]
        return "\n".join(["date,stock,note,cap,ret", *rows, ""]).encode(encoding)

    assert "line 2 opens a quote" in desk.refusal(table('"A', 'A"'))
    assert desk.ingest(table('"two\nlines"', "A")).sizes["date"] == 3
