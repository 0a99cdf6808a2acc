"""Files, long DataFrames, wide tables and Datasets all pass through the same rules."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import stories
import xarray as xr
from samples import DATA, assert_same_market, report, some_vanish

import tcx
from tcx.cli import main
from tcx.ingestion import datasets

NAN = np.nan


def wide_tables(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {role: rows.pivot(index="date", columns="stock")[role] for role in ("cap", "ret")}


@pytest.mark.filterwarnings("ignore::tcx.TcxWarning")
@pytest.mark.parametrize("seed", range(6))
def test_one_history_gives_one_market_from_every_kind_of_source(desk, monkeypatch, seed):
    monkeypatch.setattr(datasets, "CHUNKS", (16, 16))
    monkeypatch.setattr(datasets, "_SLAB_CELLS", 1)
    rng, dates = np.random.default_rng(seed), stories.calendar(monthly=seed % 2 == 1)
    histories = [stories.as_plain_story(s, -0.3) for s in stories.random_stories(rng, 60)]
    rows = stories.plain(histories, dates).sample(frac=1, random_state=rng)
    tables = wide_tables(rows)
    dataset = rows.set_index(["date", "stock"]).to_xarray()
    sources = [
        desk.file(rows.to_csv(index=False)),
        rows,
        {"cap": tables["cap"], "ret": tables["ret"].dropna(how="all").iloc[::-1, ::-1].T},
        {
            "cap": desk.file(tables["cap"].T.to_csv(), "cap.csv"),
            "ret": desk.file(tables["ret"].to_csv(sep=";", decimal=","), "ret.csv"),
        },
        dataset.transpose().chunk(date=7) if seed % 3 else dataset,
    ]
    first, *others = (desk.ingest(s, stored=at == seed) for at, s in enumerate(sources))
    assert_same_market(first, stories.expected_market(histories, dates[:-1], -0.3))
    for market in others:
        xr.testing.assert_equal(market, first)


def test_holidays_of_some_stocks_are_bridged_in_a_dataset():
    dates = pd.bdate_range("2015-01-01", periods=60)
    ret = pd.DataFrame(np.random.default_rng(0).normal(0, 0.02, (60, 6)), dates)
    ret.iloc[9::15, ::2] = 0
    whole = xr.Dataset({"cap": 100 * (1 + ret).cumprod(), "ret": ret})
    whole = whole.rename(dim_0="date", dim_1="stock")
    assert_same_market(tcx.ingest(whole.where(whole["ret"] != 0)), whole)


@pytest.mark.parametrize("stored", [False, True])
def test_a_clean_market_passes_unchanged_with_all_its_variables(desk, stored):
    market = tcx.synthetic_market(stocks=20, start="2001", end="2001-03", liquidity=True).load()
    market["big"] = market["cap"] > market["cap"].median()
    market["sector"] = ("stock", np.array(list("abcd") * 5, dtype=object))
    cleaned = desk.ingest(market, stored=stored)
    for name in ("cap", "ret", "retx", "rf", "price", "half_spread", "big", "sector"):
        np.testing.assert_array_equal(cleaned[name], market[name])
    assert (cleaned["big"].dtype, cleaned.attrs["synthetic"]) == (bool, 1)


@pytest.mark.filterwarnings("ignore::tcx.TcxWarning")
def test_a_dataset_may_have_other_names_and_spread_yields(example):
    data = example.assign(rf=("date", np.full(example.sizes["date"], 0.03)))
    data = data.where(data["cap"].notnull() | data["ret"].notnull())
    market = tcx.ingest(data.rename(date="time", stock="id", cap="me"), columns={"cap": "me"})
    assert_same_market(market, example)
    assert market["rf"].dims == ("date",) and "me" not in market


def test_a_bad_cell_of_a_dataset_is_named(desk, example):
    data = example.copy(deep=True)
    data["cap"].loc["2020-03-02", 10004] = -1
    assert "the Dataset, stock 10004 on 2020-03-02, column cap: -1 is neg" in desk.refusal(data)
    assert "needs a dimension of dates" in desk.refusal(xr.Dataset({"cap": ("row", [1])}))


def test_a_market_too_large_for_memory_asks_for_a_store(desk, monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: pd.Series({"available": 1000}))
    assert "Give a store" in desk.refusal(DATA / "market.csv")


PRICES = {"AAA": [10, 11, 12.1], "BRK.B": [20, 19, 19.95], "O'NEIL": [4, 5, 4]}
MONTHS = ["2001-01-31", "2001-02-28", "2001-03-30"]


def test_a_file_for_each_stock(desk):
    with zipfile.ZipFile(desk.folder / "all.zip", "w") as archive:
        for stock, prices in PRICES.items():
            rows = "".join(f"{d},{p},{100 * p}\n" for d, p in zip(MONTHS, prices, strict=True))
            path = desk.file(f"Date,Adj Close,Market Cap\n{rows}", f"{stock}.csv")
            archive.write(path, f"prices/{path.name}")
    columns = {"cap": "Market Cap", "adjusted_price": "Adj Close"}
    for source in (desk.folder / "*.csv", desk.folder / "all.zip"):
        market = desk.ingest(source, columns=columns)
        assert market["stock"].values.tolist() == list(PRICES)
        np.testing.assert_allclose(market["ret"][1:], [[0.1, -0.05, 0.25], [0.1, 0.05, -0.2]])


def test_files_by_year_are_not_taken_for_stocks_in_silence(desk):
    years = (f"date,Code,cap,ret\n{y}0102,A,1,\n{y}0102,B,2," for y in (2019, 2020))
    files = [desk.file(text, f"part{at}.csv") for at, text in enumerate(years)]
    assert "unless --column stock=NAME" in desk.refusal(files)


def sheet(code: str, variable: str, scale: float) -> str:
    """As Datastream writes it: a living stock, a dead one, one dead before, and a failed code."""
    lines = [
        "Start,2001-01-31,,,",
        "Frequency,M,,,",
        f"Name,LIVE - {variable},GONE DEAD - {variable},#ERROR,OLD - {variable}",
        f"Code,900001({code}),900002({code}),,900003({code})",
        "CURRENCY,U$,U$,,U$",
    ]
    dates = pd.date_range("2001-01-31", periods=5, freq="ME").strftime("%d/%m/%Y")
    prices = zip(dates, ["NA", 10, 11, 11, 12.1], [8, 4, 2, 2, 2], strict=True)
    for at, (date, live, dead) in enumerate(prices):
        failed = '"$$ER: E100,INVALID CODE OR EXPRESSION ENTERED"' * (at == 0)
        lines.append(f"{date},{live if at == 0 else live * scale},{dead * scale},{failed},7")
    return "\n".join(lines)


@pytest.mark.parametrize("shape", ["down", "across", "workbook", "DataFrame"])
@some_vanish
def test_datastream(desk, shape):
    files = {
        "cap": desk.file(sheet("MV", "MARKET VALUE", 100), "mv.csv"),
        "adjusted_price": desk.file(sheet("RI", "TOT RETURN IND", 1), "ri.csv"),
    }
    cells = {role: pd.read_csv(path, header=None, dtype=str) for role, path in files.items()}
    if shape == "across":
        for role, path in files.items():
            cells[role].iloc[2:].T.to_csv(path, header=False, index=False)
    elif shape == "workbook":
        with pd.ExcelWriter(desk.folder / "ds.xlsx") as book:
            for role in files:
                cells[role].to_excel(book, sheet_name=role, header=False, index=False)
        assert "picks a sheet" in desk.refusal(dict.fromkeys(files, desk.folder / "ds.xlsx"))
        files = {role: f"{desk.folder / 'ds.xlsx'}:{role}" for role in files}
    elif shape == "DataFrame":
        files = {role: pd.read_csv(path, skiprows=2) for role, path in files.items()}
    market = desk.ingest(files)
    assert market["stock"].values.tolist() == [900001, 900002]
    assert market["name"].values.tolist() == ["LIVE", "GONE DEAD"]
    np.testing.assert_allclose(
        market["cap"].T, [[NAN, 1000, 1100, 1100, 1210], [800, 400, 200, NAN, NAN]]
    )
    np.testing.assert_allclose(
        market["ret"].T, [[NAN, NAN, 0.1, 0, 0.1], [NAN, -0.5, -0.5, NAN, NAN]]
    )
    assert "answered with $$ER: 2" in report(market)


@some_vanish
def test_unmarked_tables_end_only_a_long_standstill_and_say_so():
    dates = pd.bdate_range("2021-01-04", periods=20)
    steps = np.arange(20.0)
    price = pd.DataFrame({"A": steps, "B": steps.clip(max=15), "C": steps.clip(max=3)}, dates) + 50
    with pytest.warns(tcx.TcxWarning, match="1 stock stop changing for good"):
        market = tcx.ingest({"cap": price, "adjusted_price": price})
    assert market["cap"].count("date").values.tolist() == [20, 20, 4]


@pytest.mark.parametrize(("isin", "stocks"), [("US2", ["US1", "US2"]), ("NA", ["A", "B"])])
def test_complete_labels_name_the_stocks(desk, isin, stocks):
    path = desk.file(f"NAME,ISIN,{','.join(MONTHS)}\nA,US1,5,6,7\nB,{isin},9,8,7")
    assert desk.ingest({"cap": path, "adjusted_price": path})["stock"].values.tolist() == stocks


def test_monthly_tables_meet_by_month():
    price = pd.DataFrame(PRICES, pd.to_datetime(MONTHS))
    ret = price.pct_change().to_period("M")
    market = tcx.ingest({"cap": price, "ret": 100 * ret}, percent=True)
    np.testing.assert_allclose(market["ret"], ret)


@pytest.mark.parametrize("stocks", [3, 30])
def test_wide_frames_without_roles_are_shown_the_call(stocks):
    caps = pd.DataFrame(np.ones((3, stocks)), pd.to_datetime(MONTHS))
    for arguments in ((caps,), (caps.T,), ([caps, caps],), (caps, caps)):
        with pytest.raises(tcx.TcxError, match=r'ingest\(\{"cap": caps, "ret": returns\}\)'):
            tcx.ingest(*arguments)
    with pytest.raises(tcx.TcxError, match=r"^the wide tables, stock 0 on 2001-01-31, column cap"):
        tcx.ingest({"cap": -caps.assign(x=-1), "ret": caps.assign(x=0)})


def test_wide_tables_on_the_command_line(desk, capsys):
    price = pd.DataFrame(PRICES, MONTHS).T.rename_axis("ISIN")
    path, store = str(desk.file(price.to_csv(), "mv.csv")), str(desk.folder / "m.zarr")
    assert main(["ingest", path, "-o", store]) == 1
    assert "mv.csv is a wide table" in capsys.readouterr().err
    assert main(["ingest", "--wide", f"cap={path}", f"adjusted_price={path}", "-o", store]) == 0
    np.testing.assert_array_equal(tcx.open_market(store)["cap"], price.T)
    assert main(["ingest", "-o", store]) == 1
    assert "--wide" in desk.refusal(price.T.to_csv())


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"cap": "date,A\n20200102,1"}, "ret (or adjusted_price) is needed"),
        ({"price": "", "ret": ""}, "table for shares is needed"),
        ({"cap": "", "returns": ""}, "Unknown role 'returns'"),
        ({"cap": "", "ret": "", "volume": ""}, "only with --liquidity"),
        ({"cap": "date,A\n20200102,1", "ret": "date,B\n20200102,0"}, "No stock has both"),
        (
            {"cap": "date,A,A\n20200102,1,2", "ret": "date,A\n20200102,0"},
            "second value for stock A",
        ),
        ({"cap": "a,b\nc,1", "ret": "a,b\nc,1"}, "cap.csv is not a wide table"),
        ({"cap": "date,A,\n20200102,1,2", "ret": "date,A\n20200102,0"}, "without a label"),
        (
            {"cap": "date,A\n20200102,1\n,2\n20200106,1", "ret": "date,A\n20200102,0"},
            "without a date",
        ),
    ],
)
def test_bad_wide_tables_are_explained(desk, tables, message):
    files = {role: desk.file(text, f"{role}.csv") for role, text in tables.items()}
    assert message in desk.refusal(files)
