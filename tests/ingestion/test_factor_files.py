"""Risk-free files that hold returns per period, several series, or no yield at all."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import REAL, needs_real, report

import tcx
from tcx.cli import main

CASES = REAL.parent / "cases"
DATES = pd.to_datetime(["2001-01-02", "2001-01-31", "2001-02-01", "2001-02-28"])
MONTHLY = [1.004**12 - 1] * 2 + [1.0055**12 - 1] * 2

FRENCH = """\
This file was created using the 202401 database, by a made-up program.
The 1-month TBill return is from somewhere, Inc.

,Mkt-RF,SMB,HML,RF
200012,    1.19,    0.72,    7.39,    0.50
200101,    3.13,    6.57,   -4.90,    0.40
200102,  -10.05,   -0.74,   12.89,    0.55

 Annual Factors: January-December
,Mkt-RF,SMB,HML,RF
  2000,  -17.60,   -5.72,   40.90,    5.89
  2001,  -15.20,   28.41,   27.25,    3.83

Copyright 2024 Somebody
"""
PER_MONTH = {
    "French": FRENCH,
    "French, as text": FRENCH.replace(",", "  "),
    "French, saved by a spreadsheet": "\n".join(
        line + ";" * (4 - line.count(";"))
        for line in FRENCH.replace(",", ";").replace(".", ",").splitlines()
    ),
    "WRDS": "dateff,mktrf,smb,rf\n20010131,0.0313,0.0657,0.0040\n20010228,-0.1005,0,0.0055\n",
    "WRDS, rf alone": "date,rf\n2001-01-01,0.0040\n2001-02-01,0.0055\n",
    "RF alone": ",RF\n200101,0.40\n200102,0.55\n200103,-99.99\n",
    "RF before the date": "RF,\n0.40,200101\n0.55,200102\n",
    "Tidy Finance": "date,risk_free,mkt_excess\n2001-01-01,0.004,0.03\n2001-02-01,0.0055,-0.1\n",
}


@pytest.fixture
def add(desk):
    """Add rates to a small market in memory."""

    def added(source, dates=DATES, **options):
        values = (("date", "stock"), np.ones((len(dates), 1)))
        market = xr.Dataset({"cap": values, "ret": values}, {"date": dates, "stock": [1]})
        market.attrs["ingest_report"] = "Kept"
        return tcx.add_yields(
            market, desk.file(source) if isinstance(source, str) else source, **options
        )

    return added


@pytest.mark.parametrize("layout", PER_MONTH)
def test_a_months_return_is_made_yearly_and_holds_for_its_whole_month(add, layout):
    market = add(PER_MONTH[layout])
    np.testing.assert_allclose(market["rf"], MONTHLY)
    unit = "percent" if layout.startswith(("French", "RF")) else "fractions"
    assert f" in {unit} per month: mean 5.86% a year" in report(market)


@pytest.mark.parametrize("divisor", [1, 100])
@pytest.mark.parametrize(
    "index", [pd.PeriodIndex(["2001-01", "2001-02"], freq="M"), [200101, 200102]]
)
def test_factors_in_a_dataframe(add, index, divisor):
    factors = pd.DataFrame({"Mkt-RF": [3.13, -10.05], "RF": [0.4, 0.55]}, index) / divisor
    np.testing.assert_allclose(add(factors)["rf"], MONTHLY)


def test_a_rate_of_one_hundredth_of_a_percent_is_no_fraction(add):
    np.testing.assert_allclose(add(",RF\n200101,0.01\n200102,0.00\n")["rf"][0], 1.0001**12 - 1)


@pytest.mark.parametrize(("header", "cells"), [(",Mkt-RF,RF", "0.9,0.02"), ("date,rf", "0.0002")])
def test_a_days_return_compounds_over_the_days_of_its_year(add, header, cells):
    def rates(days):
        return add("\n".join([header, *(f"{day:%Y%m%d},{cells}" for day in days), "", "Copyright"]))

    year = pd.bdate_range("2001-01-02", "2001-12-31").drop(pd.bdate_range("2001-09-11", periods=4))
    np.testing.assert_allclose(rates(year)["rf"], 1.0002 ** len(year) - 1)
    np.testing.assert_allclose(rates(year[:60])["rf"], 1.0002**252 - 1)


def test_a_weeks_return_holds_from_the_day_after_the_week_before(add):
    fridays = pd.date_range("2001-01-05", "2001-03-02", freq="W-FRI")
    weekly = pd.DataFrame({"Mkt-RF": 2.0, "RF": 0.1 + 0.001 * np.arange(len(fridays))}, fridays)
    np.testing.assert_allclose(add(weekly)["rf"], (1.001 + 1e-5 * np.array([0, 4, 4, 8])) ** 52 - 1)


IN_DOUBT = {
    "a Series": pd.Series([0.4, 0.55], DATES[[0, 2]], name="RF"),
    "an unknown name": "month,rate\n200101,0.40\n200102,0.55\n",
    "no header": "2001-01-01,0.40\n2001-02-01,0.55\n",
}


@pytest.mark.parametrize("case", IN_DOUBT)
def test_a_unit_in_doubt_stays_yearly_percent_until_the_user_says(add, case):
    with pytest.warns(tcx.TcxWarning, match="read as percent per year.*--rf-unit"):
        np.testing.assert_allclose(add(IN_DOUBT[case])["rf"], [0.004, 0.004, 0.0055, 0.0055])
    assert add(IN_DOUBT[case], rf_unit="year")["rf"][0] == pytest.approx(0.004)
    np.testing.assert_allclose(add(IN_DOUBT[case], rf_unit="month")["rf"], MONTHLY)


def test_an_rf_too_high_for_a_month_stays_yearly(add):
    with pytest.warns(tcx.TcxWarning, match="too high.*--rf-unit"):
        assert add("date,RF\n2001-01-01,5.1\n2001-02-01,4.9\n")["rf"][0] == pytest.approx(0.051)


def test_a_known_series_is_never_in_doubt(add):
    assert add("DATE,GS1\n2001-01-01,0.12\n2001-02-01,0.11\n")["rf"][0] == pytest.approx(0.0012)


def test_monthly_yields_apply_from_the_first_day_in_every_layout(add):
    for text in (
        "observation_date,GS1\n2001-01-01,4.81\n2001-02-01,4.68\n",
        '"Unit:","Percent"\n"Time Period","RIFLGFCY01_N.M"\n2001-01,4.81\n2001-02,4.68\n',
        "DATE,GS1\n2001-01-31,4.81\n2001-02-28,4.68\n",
    ):
        np.testing.assert_allclose(add(text)["rf"], [0.0481, 0.0481, 0.0468, 0.0468])


SEVERAL = "Rates\n\nmonth,UNRATE,TB3MS,DGS10\n2001-01-01,9.5,,\n2001-02-01,9.5,2,6\n"


def test_several_series_are_never_guessed_at(add):
    with pytest.raises(tcx.TcxError, match=r"It has: month, UNRATE, TB3MS, DGS10\. .*--rf-column"):
        add(SEVERAL)
    with pytest.raises(tcx.TcxError, match="Give it a header"):
        add("2001-01-01,9.5,\n2001-02-01,9.5,2\n")
    with pytest.raises(tcx.TcxError, match="Choose from: month, UNRATE"):
        add(SEVERAL, rf_column="TB3M")
    market = add(SEVERAL, DATES[2:], rf_column="tb3ms")
    np.testing.assert_allclose(market["rf"], 0.02)
    assert "column TB3MS (3-month) in percent per year" in report(market)


@pytest.mark.parametrize(
    ("name", "term"),
    [("DGS10", "10-year"), ("DGS1MO", "1-month"), ("DTB3", "3-month"), ("FEDFUNDS", "overnight")],
)
def test_another_maturity_is_named(add, name, term):
    with pytest.warns(tcx.TcxWarning, match=f"holds {name}, which is not .* but the {term} one"):
        add(f"DATE,{name}\n2001-01-01,5\n2001-02-01,5\n")


@pytest.mark.parametrize("name", ["DGS1_PCH", "GS1_CHG", "DGS1_LOG", "T10Y2Y", "UNRATE", "Mkt-RF"])
def test_what_is_no_yield_is_refused(add, name):
    with pytest.raises(tcx.TcxError, match=f"holds {name}, which is .* and no yield"):
        add(f"observation_date,{name}\n2001-01-01,5\n2001-02-01,5\n")


def test_an_unknown_series_from_fred_is_read_with_a_warning(add):
    with pytest.warns(tcx.TcxWarning, match="HOUST, which tcx does not know as a yield"):
        add("observation_date,HOUST\n2001-01-01,5\n2001-02-01,5\n")


def test_a_damaged_last_row_is_not_taken_for_a_footnote(add):
    with pytest.raises(tcx.TcxError, match="line 4"):
        add(",RF\n200101,0.40\n200102,0.55\n2001x3,0.5\n")


def test_a_dataset_is_left_as_it_is(desk):
    market = tcx.synthetic_market(stocks=2, start="2001-01", end="2001-02")
    before = market.copy(deep=True)
    with pytest.raises(tcx.TcxError, match="overwrite"):
        tcx.add_yields(market, desk.file(FRENCH))
    added = tcx.add_yields(market, desk.file(FRENCH), overwrite=True)
    np.testing.assert_allclose(added["rf"].sel(date=DATES), MONTHLY)
    xr.testing.assert_identical(market, before)


def test_an_unknown_unit_is_refused(add):
    with pytest.raises(tcx.TcxError, match="Did you mean 'month'"):
        add(FRENCH, rf_unit="monthly")


@needs_real
@pytest.mark.parametrize("case", ["rf-french-factors/factors.csv", "rf-monthly-percent/rf.csv"])
def test_reported_files_of_monthly_percent(desk, case):
    market = desk.ingest((CASES / case).with_name("market.csv"), rf=CASES / case)
    np.testing.assert_allclose(market["rf"], 1.004**12 - 1)
    assert "column RF in percent per month" in report(market)


@needs_real
@pytest.mark.parametrize(
    ("name", "header"),
    [("silent.csv", "date, UNRATE, TB3MS, FEDFUNDS"), ("misnamed.csv", "date, DGS10, DGS2, DTB3")],
)
def test_reported_files_of_several_series(desk, capsys, name, header):
    folder, store = CASES / "rf-wrong-column", desk.folder / "m.zarr"
    assert f"It has: {header}." in desk.refusal(folder / "market.csv", rf=folder / name)
    tcx.ingest(folder / "market.csv", store)
    column = header.split(", ")[-1 if name == "misnamed.csv" else 2]
    main(["add-yields", str(store), str(folder / name), "--rf-column", column, "--rf-unit", "year"])
    assert f"column {column} (3-month)" in capsys.readouterr().out
    np.testing.assert_allclose(tcx.open_market(store)["rf"], 0.02)


@needs_real
def test_a_maturity_chosen_from_the_federal_reserves_file(add):
    market = add(REAL / "FRB_H15.csv", rf_column="RIFLGFCM03_N.B")
    expected = pd.read_csv(REAL / "FRB_H15.csv", header=5, index_col=0, parse_dates=True)
    np.testing.assert_allclose(
        100 * market["rf"], expected.loc[DATES, "RIFLGFCM03_N.B"].astype(float)
    )
