import json
import re

import numpy as np
import pytest
from report_helpers import MARKUP, Page

import tcx
from tcx.reports import contents


@pytest.fixture(scope="module")
def market():
    return tcx.synthetic_market(stocks=40, start="2000", end="2002")


@pytest.fixture(scope="module")
def swept(market):
    strategies = ["index", "equal", "diversity"]
    return tcx.sweep(market, tcx.grid(strategy=strategies, d=30, tc=[0, 0.01], alpha=[0.5, 1]))


def page_of(results, folder):
    tcx.report(results, folder / "page.html", overwrite=True)
    return Page(folder / "page.html")


def test_the_page_is_honest_about_its_data_and_readable_without_scripts(market, tmp_path):
    own = tcx.Strategy.from_weights(MARKUP, np.sqrt)
    configs = tcx.grid(strategy=[own, "equal"], d=30, tc=[0, 0.01])
    results = tcx.sweep(market.drop_vars("rf").assign_attrs(source=f"/home/me/{MARKUP}"), configs)
    page = page_of(results, tmp_path)
    assert page.tags.count("script") == 3
    assert MARKUP in page.pieces
    assert "/home/me" not in (tmp_path / "page.html").read_text("utf-8")
    assert "risk-free rate of 0" in page.text
    assert "This page shows synthetic data" in page.text
    assert {f"{value:,.2f}" for value in results.wealth[:, -1].values} <= set(page.pieces)


def test_a_cube_counts_each_configuration_once(swept, tmp_path):
    summary = tcx.summary(swept)[["excess_return"]]
    cube = tcx.cube(summary, "strategy", "alpha", "tc")
    assert sorted(page_of(cube, tmp_path).pieces) == sorted(page_of(summary, tmp_path).pieces)


def test_one_short_backtest_is_judged_by_final_wealth(market, tmp_path):
    run = tcx.backtest(market.isel(date=slice(30)), strategy="equal", d=30, holdings=True)
    lead = run.wealth[-1].item() / run.index_wealth[-1].item() - 1
    verb = "beats" if lead > 0 else "trails"
    expected = f"{verb} its index by {abs(lead):.2%} in final wealth"
    assert expected in page_of(run, tmp_path).text


def test_only_a_report_is_replaced_and_only_on_request(swept, tmp_path):
    small = tcx.summary(swept)[["cagr"]]
    page_of(small, tmp_path)
    with pytest.raises(tcx.TcxError, match="--overwrite"):
        tcx.report(small, tmp_path / "page.html")
    (tmp_path / "page.html").write_text("<p>mine</p>")
    with pytest.raises(tcx.TcxError, match="never replaced"):
        page_of(small, tmp_path)
    with pytest.raises(tcx.TcxError, match=r"\.html"):
        tcx.report(small, tmp_path / "page.pdf")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["<p>mine</p>"]


def test_a_report_is_as_readable_as_any_new_file(swept, tmp_path):
    page_of(swept, tmp_path)
    (tmp_path / "other").touch()
    assert (tmp_path / "page.html").stat().st_mode == (tmp_path / "other").stat().st_mode


@pytest.mark.parametrize("record", ["monthly", "yearly"])
def test_recorded_results_in_a_store_give_the_same_findings_and_table(record, tmp_path):
    market = tcx.synthetic_market(stocks=40, start="2000", end="2005")
    configs = tcx.grid(strategy=["equal", "entropy"], d=[20, "all"], band=[0, 0.2], tc=[0, 0.01])
    daily = page_of(tcx.sweep(market, configs), tmp_path)
    tcx.sweep(market, configs, record=record, store=tmp_path / "results.zarr")
    assert page_of(tcx.open_results(tmp_path / "results.zarr"), tmp_path).pieces == daily.pieces
    assert "adjusted for the 16 configurations" in daily.text


def test_a_sorted_index_is_set_against_the_whole_list(market, tmp_path):
    market = market.assign(score=market.cap)
    run = tcx.backtest(market, strategy="index", d=30, signal="score", groups=3)
    lead = tcx.summary(run).excess_return.item()
    verb = "beats" if lead > 0 else "trails"
    assert f"cap weight {verb} its index by {abs(100 * lead):.2f}" in page_of(run, tmp_path).text


def test_past_its_limit_the_table_keeps_the_highest_and_says_so(swept, tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "MOST_ROWS", 3)
    assert "only the 3 highest of the 8" in page_of(swept, tmp_path).text
    html = (tmp_path / "page.html").read_text("utf-8")
    data = json.loads(re.search(r'type="application/json">(.*)</script>', html)[1])
    summary = tcx.summary(swept)
    highest = summary.config.values[np.argsort(-summary.excess_return.values)[:3]]
    assert set(data["columns"][0]["cells"]) == set(highest)
    assert data["curves"]["rows"] == [0, 1, 2]


def test_the_results_of_analyses_make_a_page_too(market, swept, tmp_path):
    rates = tcx.break_even(market, tcx.grid(strategy="equal", d=[10, 30]), "final_wealth")
    assert "break_even" in page_of(rates, tmp_path).pieces
    assert "no p-value" in page_of(tcx.significance(swept), tmp_path).text
    assert "8 configurations" in page_of(swept.wealth, tmp_path).text


def test_the_index_alone_is_judged_by_what_costs_take(swept, tmp_path):
    free, net = tcx.summary(swept.sel(strategy="index")).yearly_return.values
    expected = f"At a cost of 1%, the index gives up {100 * (free - net):.2f} points a year."
    assert expected in page_of(swept.sel(strategy="index"), tmp_path).pieces
