"""Ingest says when the data cannot be right."""

import numpy as np
import pandas as pd
import pytest
from samples import DATA

import tcx

DAYS = pd.bdate_range("2020-01-06", periods=5)


def test_returns_in_the_wrong_unit_warn(desk):
    rows = pd.DataFrame({"date": DAYS, "stock": 1, "cap": 1.004 ** np.arange(5), "ret": 0.4})
    with pytest.warns(tcx.TcxWarning, match="look like percent"):
        desk.ingest(rows)
    with pytest.warns(tcx.TcxWarning, match="Leave out --percent"):
        desk.ingest(rows.assign(ret=0.004), percent=True)


def test_a_missing_date_warns(desk):
    rows = pd.read_csv(DATA / "market.csv")
    with pytest.warns(tcx.TcxWarning, match="On 2020-02-19, most caps disagree"):
        desk.ingest(rows[rows["date"] != "2020-02-18"])


def test_an_empty_column_of_returns_warns(desk):
    with pytest.warns(tcx.TcxWarning, match="no return at all"):
        desk.ingest("date,stock,cap,ret\n2020-01-02,1,5,\n2020-01-03,1,6,\n")
