"""Every layout gives the market that its histories call for."""

import json

import numpy as np
import pandas as pd
import pytest
import stories
from samples import DATA, REAL, assert_same_market, needs_real, report, some_vanish

import tcx
from tcx.ingestion import gathering, observations


@pytest.mark.filterwarnings("ignore:d=8 is larger")
@pytest.mark.parametrize("name", ["market.csv", "legacy.csv", "ciz.csv"])
def test_the_example_files_give_the_expected_results(desk, example, name):
    market = desk.ingest(DATA / name, stored=True)
    assert_same_market(market, example)
    assert market.attrs["source"] == name
    for case in json.loads((DATA / "expected.json").read_text()):
        results = tcx.backtest(market, **case["config"])
        for variable in ("wealth", "cost"):
            assert (abs(results[variable].values - case[variable]) / case["wealth"]).max() < 1e-10


def scattered(desk, rng, rows: pd.DataFrame) -> list:
    """The rows shuffled, some repeated, in three files."""
    rows = pd.concat([rows, rows.sample(frac=0.1, random_state=rng)])
    rows = rows.sample(frac=1, random_state=rng)
    parts = [rows.iloc[i::3, rng.permutation(rows.shape[1])] for i in range(3)]
    return [desk.file(part.to_csv(index=False), f"part{i}.csv") for i, part in enumerate(parts)]


@pytest.mark.filterwarnings("ignore:The caps have holes", "ignore:Stocks vanish")
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("layout", ["legacy", "sql", "ciz", "plain"])
def test_random_markets_are_read_back(desk, monkeypatch, layout, seed):
    # Small blocks, so that a small market crosses all their borders.
    monkeypatch.setattr(observations, "BATCH_ROWS", 300)
    monkeypatch.setattr(observations, "GROUP_CELLS", 600)
    monkeypatch.setattr(gathering, "CHUNKS", (32, 32))
    monkeypatch.setattr("tcx.market.store.CHUNKS", (32, 32))
    rng, monthly = np.random.default_rng(seed), seed % 2 == 1
    dates = stories.calendar(monthly)
    histories = stories.random_stories(rng, len(dates) - 1, count=60)
    options = {"missing_delisting": -0.3}
    if layout == "sql":
        rows, options["names"], options["delistings"] = stories.from_sql(histories, dates)
    elif layout == "plain":
        histories = [stories.as_plain_story(story, -0.3) for story in histories]
        rows, options = stories.plain(histories, dates), {}
    else:
        rows = getattr(stories, layout)(histories, dates, monthly)
    market = desk.ingest(scattered(desk, rng, rows), stored=seed < 2, **options)
    assert_same_market(market, stories.expected_market(histories, dates[:-1], -0.3))


def test_the_random_histories_hold_the_hard_cases():
    histories = stories.random_stories(np.random.default_rng(0), 60, count=60)
    delisted = [story for story in histories if story.delisting_code]
    assert any(np.isnan(story.days[-1].price) for story in delisted)
    assert any(story.days[-1].at == 59 for story in delisted)
    assert any(story.days[0].code != story.days[-1].code for story in delisted)
    assert any(np.isnan(story.delisting_return) for story in delisted)


@pytest.mark.parametrize("backend", [None, "numpy_nullable", "pyarrow"])
def test_dataframes_from_sql(desk, backend):
    dates = stories.calendar(monthly=False)
    histories = stories.random_stories(np.random.default_rng(9), len(dates) - 1)
    frames = stories.from_sql(histories, dates)
    if backend:
        frames = [frame.convert_dtypes(dtype_backend=backend) for frame in frames]
    market = desk.ingest(frames[0], names=frames[1], delistings=frames[2])
    assert_same_market(market, stories.expected_market(histories, dates[:-1], 0))


def test_a_dataframe_may_have_its_keys_in_the_index_and_a_time_zone(desk, example):
    rows = pd.read_csv(DATA / "market.csv", parse_dates=["date"])
    rows["date"] = rows["date"].dt.tz_localize("Asia/Seoul")
    assert_same_market(desk.ingest(rows.set_index(["date", "stock"])), example)


def test_roles_percent_and_leading_zeros(desk):
    text = """
        Day,Code,Close,"Count; DROP TABLE 'x'",Change
        2021-01-04,005930,10,3,
        2021-01-05,005930,11,3,10
        2021-01-05,000660,5,2,1.5%
        """
    columns = {"date": "day", "stock": "CODE", "price": "Close", "ret": "Change"}
    market = desk.ingest(text, columns=columns | {"shares": "Count; DROP TABLE 'x'"}, percent=True)
    assert market["stock"].values.tolist() == ["000660", "005930"]
    np.testing.assert_array_equal(market["cap"], [[np.nan, 30], [10, 33]])
    np.testing.assert_array_equal(market["ret"], [[np.nan, np.nan], [0.015, 0.1]])


@some_vanish
def test_adjusted_prices_give_returns_across_a_halt(desk):
    market = desk.ingest("""
        date,stock,cap,adjusted_price
        2021-01-04,A,10,4
        2021-01-06,A,20,5
        2021-01-04,NA,1,7
        2021-01-05,NA,1,7
        """)
    assert market["stock"].values.tolist() == ["A", "NA"]
    np.testing.assert_array_equal(market["ret"], [[np.nan, np.nan], [0, 0], [0.25, np.nan]])


def test_further_variables(desk):
    text = """
        PERMNO,date,PRC,SHROUT,RET,RETX,DLRET,BID,ASK,VOL,TICKER,COMNAM
        1,20200103,10,1,0.1,0.05,-0.5,9,11,700,,NEW INC
        1,20200102,10,1,C,C,,12,11,500,OLD,OLD INC
        2,20200106,10,1,0,0,,,,,B,"B, ""QUOTED"" & CO"
        """
    market = desk.ingest(text, keep="Vol", half_spread=True)
    first = market.sel(stock=1)
    np.testing.assert_array_equal(first["retx"], [np.nan, 0.05, -0.5])
    np.testing.assert_array_equal(first["half_spread"], [np.nan, 0.1, np.nan])
    np.testing.assert_array_equal(first["Vol"], [500, 700, np.nan])
    assert market["ticker"].values.tolist() == ["OLD", "B"]
    assert market["name"].values.tolist() == ["NEW INC", 'B, "QUOTED" & CO']


def test_excel_labels_are_legacy_columns(desk):
    market = desk.ingest("""
        PERMNO,Names Date,Share Code,Price or Bid/Ask Average,Returns,Shares Outstanding
        10001.0,2020/01/02,11,-2.5,0.1,"1,000"
        10002.0,2020/01/02,73,2,0.1,5
        """)
    assert market["stock"].values.tolist() == [10001]
    assert market["cap"].item() == 2500


@needs_real
def test_the_korean_file(desk):
    columns = {"stock": "Code", "date": "Date", "cap": "Marcap", "ret": "ChagesRatio"}
    with pytest.warns(tcx.TcxWarning, match="On 2021-01-25, most caps disagree"):
        market = desk.ingest(REAL / "krx-2021.csv.gz", columns=columns, percent=True)
    rows = pd.read_csv(REAL / "krx-2021.csv.gz", dtype={"Code": str})
    wide = rows.pivot(index="Date", columns="Code", values=["Marcap", "ChagesRatio"])
    assert market["stock"].values.tolist() == wide["Marcap"].columns.tolist()
    present = wide["Marcap"].notna().to_numpy()
    np.testing.assert_array_equal(market["cap"].values[present], wide["Marcap"].values[present])
    np.testing.assert_allclose(
        market["ret"].values[present], wide["ChagesRatio"].values[present] / 100
    )
    assert "2,455 stocks on 33 dates" in report(market)
