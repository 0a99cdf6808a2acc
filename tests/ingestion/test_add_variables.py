import numpy as np
import pandas as pd
import pytest
import xarray as xr
from markets import market_of

import tcx
from tcx.cli import main
from tcx.ingestion import asof

NAN = np.nan


def flat_market(dates, stocks=3):
    return market_of(np.ones((len(dates), stocks)), np.zeros((len(dates), stocks)), dates)


DAILY = flat_market(pd.bdate_range("2019-01-01", "2020-12-31"))


def table(*rows, names=("book",)):
    return pd.DataFrame(rows, columns=["date", "stock", *names])


@pytest.mark.parametrize("seed", range(4))
def test_against_a_loop(seed, monkeypatch):
    monkeypatch.setattr(asof, "CHUNKS", (100, 2))
    rng = np.random.default_rng(seed)
    days = pd.date_range("2018-01-01", "2021-03-01")
    rows = pd.DataFrame({"date": rng.choice(days[days.day < 28], 60), "book": rng.normal(size=60)})
    rows = rows.assign(stock=rng.integers(100, 103, 60)).drop_duplicates(["date", "stock"])
    rows.loc[rng.random(len(rows)) < 0.2, "book"] = NAN
    delay, skip_empty = [(0, "days"), (6, "months"), (2, "weeks"), (1, "years")][seed], seed > 1
    added = tcx.add_variables(
        DAILY, rows, delay="{} {}".format(*delay), expires="45 days", skip_empty=skip_empty
    )
    expected = xr.full_like(DAILY.cap, NAN)
    for row in (rows.dropna() if skip_empty else rows).sort_values("date").itertuples():
        start = row.date + pd.DateOffset(**{delay[1]: delay[0]})
        expected.loc[start:, row.stock] = NAN
        expected.loc[start : start + pd.Timedelta(days=44), row.stock] = row.book
    assert expected.count() > 100 and "book" not in DAILY
    xr.testing.assert_equal(added.book, expected)


@pytest.mark.parametrize("labels", ["ME", "MS", "BME"])
def test_a_monthly_market_however_it_is_dated(labels):
    market = flat_market(pd.date_range("2019-01-01", periods=24, freq=labels))
    added = tcx.add_variables(
        market, table(("2018-12-31", 100, 2)), delay="6 months", expires="1 year"
    )
    np.testing.assert_array_equal(added.book[:, 0], [NAN] * 5 + [2] * 12 + [NAN] * 7)


def test_month_ends_that_last_a_month_leave_no_hole():
    ends = pd.date_range("2018-06-30", "2020-12-31", freq="ME")
    rows = pd.DataFrame({"date": ends, "stock": 100, "book": 1.0})
    for delay in ("0 days", "1 month", "4 months"):
        assert (
            tcx.add_variables(DAILY, rows, delay=delay, expires="1 month")
            .book[:, 0]
            .notnull()
            .all()
        )


def test_wide_and_long_tables_agree():
    dates = pd.date_range("2019-01-31", periods=4, freq="ME", name="date")
    wide = pd.DataFrame({100: [1, NAN, 3, NAN], 102: [NAN, 5, 6, 7]}, dates)
    long = wide.melt(var_name="stock", value_name="score", ignore_index=False).reset_index()
    for skip_empty, in_march in [(False, NAN), (True, 1)]:
        expected = tcx.add_variables(DAILY, long, skip_empty=skip_empty).score
        np.testing.assert_array_equal(expected.sel(date="2019-03-15"), [in_march, NAN, 5])
        added = tcx.add_variables(DAILY, wide, name="score", skip_empty=skip_empty)
        xr.testing.assert_equal(added.score, expected)
    both = tcx.add_variables(DAILY, {"score": wide, "twice": 2 * wide}, skip_empty=True)
    xr.testing.assert_equal(both.twice, 2 * expected)
    xr.testing.assert_equal(both.score, expected)
    with pytest.raises(tcx.TcxError, match=r"wide table.*--name"):
        tcx.add_variables(DAILY, wide)


def test_tables_by_stock_or_by_date():
    added = tcx.add_variables(DAILY, pd.DataFrame({"stock": [102, 100], "nyse": [True, False]}))
    assert added.nyse.dims == ("stock",)
    np.testing.assert_array_equal(added.nyse, [0, NAN, 1])
    fees = pd.DataFrame({"date": ["2019-01-03", "2019-01-05"], "fee": [0.1, 0.2]})
    np.testing.assert_array_equal(tcx.add_variables(DAILY, fees).fee[:5], [NAN, NAN, 0.1, 0.1, 0.2])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, {"book": 1, "sales": 2}),
        ({"keep": "sales"}, {"sales": 2}),
        ({"columns": ["book"], "name": "value"}, {"value": 1}),
        ({"columns": {"equity": "book"}, "keep": ["sales"]}, {"equity": 1, "sales": 2}),
    ],
)
def test_choosing_and_naming_columns(options, expected):
    rows = table(("2019-01-01", 100, 1, 2, "steel"), names=("book", "sales", "sector"))
    added = tcx.add_variables(DAILY, rows, **options).drop_vars(["cap", "ret"])
    assert {name: values[0, 0].item() for name, values in added.items()} == expected


def test_what_matched_no_stock_is_reported():
    rows = table(("2019-01-02", 100, 1), ("2019-01-02", 777, 2), ("2019-02-01", 777, 3))
    with pytest.warns(tcx.TcxWarning, match="2 of 3 rows matched no stock.*1 label: 777"):
        added = tcx.add_variables(DAILY.chunk(), rows)
    assert added.book.chunks and "777" in added.add_report
    assert (
        "book: 1 value used, for 1 of 3 stocks, from 2019-01-02 to 2020-12-31" in added.add_report
    )


def test_a_table_made_from_the_market():
    market = DAILY.assign_coords(rf=DAILY.cap[:, 0].variable / 50)
    scored = market.assign(score=market.cap.cumsum("date").where(market.date.dt.day < 20))
    for rows in (scored.to_dataframe(), scored.score.to_series(), scored.score, scored):
        added = tcx.add_variables(market, rows)
        xr.testing.assert_equal(added, scored)
    assert "own names: cap, ret, rf" in tcx.add_variables(market, scored.to_dataframe()).add_report


def test_an_empty_column_replaces_nothing():
    rows = table(("2019-01-02", 100, 1, NAN), names=("book", "sales"))
    with pytest.warns(tcx.TcxWarning, match="Not added.*: sales"):
        added = tcx.add_variables(
            DAILY.assign(sales=DAILY.cap), rows, keep=["book", "sales"], overwrite=True
        )
    assert (added.sales == 1).all() and added.book.count()


def test_a_table_that_stops_years_early():
    rows = pd.DataFrame({"date": pd.date_range("2016", periods=5, freq="QE"), "stock": 100, "x": 1})
    with pytest.warns(tcx.TcxWarning, match="count from 2017-03-31 to the market's end"):
        tcx.add_variables(DAILY, rows)


ROW = ("2019-01-02", 100, 1)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (table(ROW), {"delay": "6"}, "delay must be a whole number of days"),
        (table(ROW), {"delay": "-1 month"}, "delay must be"),
        (table(ROW), {"expires": 12}, "expires must be"),
        (table(ROW), {"expires": "0 days"}, "at least 1 day"),
        (table(ROW), {"delay": "9999 years"}, "No value .* counts on any date"),
        (table(ROW), {"keep": "bok"}, "bok"),
        (table(("2019-01-02", "IBM", 1)), {}, "The table has IBM, and the market 100, 101, 102"),
        (table(ROW, ("2019-01-03", 100, np.inf)), {}, "row 2.*inf"),
        (table(ROW, ("2019-01-02", 100, 2)), {}, "disagree"),
        (table(ROW, names=["ret"]), {"overwrite": True}, "ret comes from tcx ingest"),
        (table((*ROW, 2), names="ab"), {"name": "c"}, "One name cannot serve"),
        (table(ROW).rename(columns={"date": "datadate"}), {}, "--column date=datadate"),
        (table(ROW).rename(columns={"stock": "gvkey"}), {}, "--column stock=gvkey"),
        (table(ROW).drop(columns="date"), {"delay": "1 day"}, "no column named date"),
    ],
)
def test_refusals(rows, options, message):
    with pytest.raises(tcx.TcxError, match=message):
        tcx.add_variables(DAILY, rows, **options)


def test_the_command_adds_to_a_store_and_rewrites_nothing(tmp_path, capsys):
    store, file = tmp_path / "m.zarr", tmp_path / "book.csv"
    tcx.save_market(DAILY, store)
    before = {path: path.stat().st_mtime_ns for path in store.glob("cap/c/*/*")}
    file.write_text("PERMNO;datadate;ceq\n101;31.12.2018;1,5\n555;31.12.2018;2,5\n")
    command = ["add", str(store), str(file), "--column", "date=datadate", "--delay", "6 months"]
    with pytest.warns(tcx.TcxWarning, match="555"):
        expected = tcx.add_variables(DAILY, file, columns={"date": "datadate"}, delay="6 months")
    assert expected.ceq.sel(stock=101).dropna("date")[0].date == np.datetime64("2019-07-01")

    file.write_text("PERMNO;datadate;ceq\n101;31.12.2018;1,5\n")
    assert main(command) == 0
    assert "Every row matched a stock" in capsys.readouterr().out
    xr.testing.assert_equal(tcx.open_market(store).compute(), expected)
    assert before and before == {path: path.stat().st_mtime_ns for path in before}
    assert main(command) == 1 and "--overwrite" in capsys.readouterr().err
    assert main([*command, "--overwrite", "--expires", "1 week"]) == 0
    assert tcx.open_market(store).ceq.count() == 5
