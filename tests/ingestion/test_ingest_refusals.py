"""Bad input gets a message with cause and place, and nothing is lost."""

import errno
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from samples import DATA, assert_same_market

import tcx
from tcx.files import staging
from tcx.ingestion import inputs

PLAIN = "date,stock,cap,ret\n2020-01-02,1,10,0.5\n"
LEGACY = DATA / "legacy.csv"


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("", {}, "rows.csv is empty"),
        ("date,stock,cap,ret\n", {}, "a header but no rows"),
        ("date,stock,cap,ret\n20200102,1,0,0", {}, "has cap above 0"),
        ("PERMNO,date,PRC,RET\n", {}, "needs the column SHROUT. It has: PERMNO,"),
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
    monkeypatch.setattr(inputs, "MAX_CELLS", 500)
    assert "65 dates and 9 stocks, and the limit" in desk.refusal(LEGACY)
    monkeypatch.setattr(staging, "MAX_LABELS", 8)
    assert "limit of 8 different values for stock" in desk.refusal(LEGACY)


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
