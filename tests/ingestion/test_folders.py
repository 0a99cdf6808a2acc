"""Fetched folders, CRSP's own market returns, and updating a market."""

import json

import numpy as np
import pandas as pd
import pytest
import stories
from samples import assert_same_market

import tcx
from tcx.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::tcx.TcxWarning")
DATES = stories.calendar(monthly=True)
HISTORIES = stories.random_stories(np.random.default_rng(1), 60)
DAYS = pd.bdate_range("2000-01-03", "2005-11-15")


@pytest.fixture
def folder(tmp_path):
    rows = stories.ciz(HISTORIES, DATES, monthly=True).rename(columns=str.lower)
    ends = rows[rows["mthdelflg"] == "Y"].rename(columns={"mthcaldt": "delistingdt"})
    years = rows.drop(columns="delactiontype").groupby(rows["mthcaldt"].dt.year)
    spans = {"secinfostartdt": "1990-01-01", "secinfoenddt": "2030-01-01", "issuernm": "ACME"}
    tables = {f"monthly-{year}.csv.gz": part for year, part in years} | {
        "monthly-2007.csv.gz": rows[:0],
        "delistings.csv.gz": ends[["permno", "delistingdt", "delactiontype"]].assign(delret=None),
        "names.csv.gz": rows[["permno"]].drop_duplicates().assign(**spans),
        "market-returns.csv.gz": pd.DataFrame({"dlycaldt": DAYS, "vwretd": 0.01, "ewretd": 0}),
    }
    (folder := tmp_path / "crsp").mkdir()
    for name, table in tables.items():
        table.to_csv(folder / name, index=False)
    (folder / "DGS1.csv").write_text("DATE,DGS1\n2001-01-02,5\n")
    files = {name: {"rows": len(table), "finished": True} for name, table in tables.items()}
    index = {"format": "tcx-fetch", "format_version": 1, "files": files, "pending": []}
    (folder / "fetch.json").write_text(json.dumps(index))
    return folder


def test_a_fetched_folder_needs_no_flags(folder):
    store = str(folder.parent / "market.zarr")
    assert main(["ingest", str(folder), "-o", store, "--missing-delisting", "-30%"]) == 0
    market = tcx.open_market(store)
    assert_same_market(market, stories.expected_market(HISTORIES, DATES[:-1], -0.3))
    assert set(market["name"].values) == {"ACME"}
    sessions = pd.Series(1, DAYS).resample("BME").sum()["2001-02":"2005-10"]
    np.testing.assert_allclose(market["vwretd"], [np.nan, *(1.01**sessions - 1), np.nan, np.nan])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda index: index.update(pending=["monthly-2003.csv.gz"]), "did not finish"),
        (lambda index: index["files"].pop("monthly-2003.csv.gz"), "part of 2003"),
        (lambda index: index["files"]["monthly-2002.csv.gz"].update(finished=False), "of 2002"),
        (lambda index: index["files"].update({"monthly-2000.csv.gz": {}}), "is damaged"),
        (lambda i: i["files"].update({"monthly-2000.csv.gz": {"rows": 1, "finished": 1}}), "gone"),
        (lambda index: index.update(format_version=2), "newer tcx"),
    ],
)
def test_an_incomplete_folder_is_refused(desk, folder, damage, message):
    index = json.loads((folder / "fetch.json").read_text())
    damage(index)
    (folder / "fetch.json").write_text(json.dumps(index))
    assert message in desk.refusal(folder)


def test_market_returns_among_the_rows(desk):
    text = """
        PERMNO,date,PRC,SHROUT,RET,vwretd,ewretd
        1,20200102,5,1,0,0.01,0.02
        2,20200102,5,1,0,0.01,
        1,20200103,5,1,0,0.03,0.04
        2,20200103,5,1,0,0.03,0.04
        """
    market = desk.ingest(text)
    assert [market[n].values.tolist() for n in ("vwretd", "ewretd")] == [[0.01, 0.03], [0.02, 0.04]]
    assert desk.ingest(text, keep="vwretd")["vwretd"].dims == ("date", "stock")
    assert "ewretd" not in desk.ingest(text.replace("0.01,\n", "0.01,0.5\n"))


def test_the_refusal_says_when_overwriting_would_shorten_the_market(desk, capsys):
    rows = [f"{date:%Y%m%d},1,5,0\n" for date in DATES]
    old, new = (
        str(desk.file("".join(["date,stock,cap,ret\n", *part]), name))
        for name, part in (("old.csv", rows[:-1]), ("new.csv", rows[-1:]))
    )
    store = str(desk.folder / "market.zarr")

    def refusal(*files: str) -> str:
        assert main(["ingest", *files, "-o", store]) == 1
        return capsys.readouterr().err

    tcx.ingest(old, store)
    message = refusal(new)
    assert "from 2001-01-31 to 2005-12-30, and the new data only from 2006-01-31" in message
    assert "pass all the files: tcx ingest old.csv " in message
    assert "--overwrite" in refusal(old, new) and "shorter" not in refusal(old, new)
    assert tcx.open_market(store).sizes["date"] == 60
