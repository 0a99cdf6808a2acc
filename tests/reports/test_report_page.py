import matplotlib
import numpy as np
import pytest
from report_helpers import MARKUP, Page

import tcx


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


def test_markup_in_names_stays_text_and_settings_are_left_alone(market, tmp_path):
    own = tcx.Strategy.from_weights(MARKUP, np.sqrt)
    configs = tcx.grid(strategy=[own, "equal"], d=30, tc=[0, 0.01])
    results = tcx.sweep(market.drop_vars("rf").assign_attrs(source=f"/home/me/{MARKUP}"), configs)
    with matplotlib.rc_context({"text.usetex": True}):
        page = page_of(results, tmp_path)
        assert matplotlib.rcParams["text.usetex"]
    assert page.tags.count("img") == 5
    assert "script" not in page.tags
    assert f"The {MARKUP} strategy" in page.text
    assert "/home/me" not in page.text
    assert "risk-free rate of 0" in page.text
    assert "This page shows synthetic data" in page.text


def test_findings_count_leads_and_bracket_the_turn(swept, tmp_path):
    summary = tcx.summary(swept)[["excess_return"]]
    summary["excess_return"][:] = [0, 0, 0.02, -0.01, 0.003, 0.001, 0.004, -0.002]
    text = page_of(summary, tmp_path).text
    assert (
        "The equal strategy is ahead at a rate of 0%, not ahead at a rate of 1%. "
        "Where a lead is lost, it is between 0% and 1%."
    ) in text
    assert "ahead in 2 of 2 settings at a rate of 0%, in 1 of 2 settings at a rate of 1%." in text
    assert "+2.00 points a year (equal, tc=0%) and the worst -1.00" in text


def test_a_cube_counts_each_configuration_once(swept, tmp_path):
    summary = tcx.summary(swept)[["excess_return"]]
    cube = tcx.cube(summary, "strategy", "alpha", "tc")
    assert sorted(page_of(cube, tmp_path).pieces) == sorted(page_of(summary, tmp_path).pieces)


def test_one_short_backtest_is_judged_by_final_wealth(market, tmp_path):
    run = tcx.backtest(market.isel(date=slice(30)), strategy="equal", d=30, holdings=True)
    lead = run.wealth[-1].item() / run.index_wealth[-1].item() - 1
    assert f"{lead:+.2%} of the index's final wealth" in page_of(run, tmp_path).text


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
