"""Keeping the edge, and the comparison with CRSP's returns."""

import numpy as np
import pandas as pd
import pytest
from report_helpers import monthly_market

import tcx
from tcx.engine import scan
from tcx.studies import crsp, sheets
from tcx.studies.parts import Parts
from tcx.studies.plans import Limits


def parts_of(market, folder):
    (folder / "beyond").mkdir(exist_ok=True)
    return Parts(market, Limits.of(market), folder, [])


def text_of(parts):
    (section,) = parts.sections
    return " ".join([*section.paragraphs, *(item.caption for item in section.items)])


def rows_of(parts, title):
    (table,) = (item for item in parts.sections[0].items if item.title == title)
    return [[cell.text for cell in row] for row in table.body]


@pytest.fixture(scope="module")
def market():
    return tcx.synthetic_market(stocks=300, start="2000", end="2004", seed=11, liquidity=True)


@pytest.fixture(scope="module")
def edge(market, tmp_path_factory):
    parts = parts_of(market, tmp_path_factory.mktemp("edge"))
    with sheets.house_style():
        parts.add_edge()
    return parts


def excess(market, **axes):
    return tcx.summary(tcx.backtest(market, **axes)).excess_return.item()


@pytest.mark.parametrize(
    ("name", "axes"),
    [
        ("traded daily", {}),
        ("traded quarterly, renewed quarterly", {"trade": "quarterly", "renew": "quarterly"}),
        ("10% of the way per trade", {"speed": 0.1}),
        ("20% band, 10% buffer", {"band": 0.2, "buffer": 0.1}),
    ],
)
def test_the_settings_match_single_backtests(market, edge, name, axes):
    (row,) = (row for row in rows_of(edge, "Ways of trading less") if row[0] == name)
    for strategy, cells in (("equal", row[1:3]), ("entropy", row[4:6])):
        run = tcx.summary(tcx.backtest(market, strategy=strategy, tc=0.005, **axes))
        assert cells == [f"{run.yearly_turnover:.0%}", f"{100 * run.excess_return.item():+.2f}"]


def best_setting(edge, strategy):
    tests = tcx.significance(tcx.open_results(edge.folder / "beyond/keeping-the-edge.nc"))
    tried = tests.sel(strategy=strategy, tc=0.005, offset=0)
    return tried.isel(config=tried.excess_return.values.argmax())


def test_the_best_setting_is_owned_up_to_and_has_its_adjusted_p_value(edge):
    bests = (best_setting(edge, strategy) for strategy in ("equal", "entropy"))
    best = max(bests, key=lambda best: best.excess_return.item())
    (finding,) = edge.findings
    assert "chosen with hindsight" in finding
    assert f"its index by {abs(100 * best.excess_return.item()):.2f} points a year, and" in finding
    assert f"adjusted for the 80 configurations tried, is {best.p_adjusted:.3f}" in finding


def test_the_lag_and_the_day_of_the_month(market, edge):
    at_once, late = (excess(market, strategy="equal", lag=lag) for lag in (0, 1))
    expected = [f"{100 * at_once:+.2f}", f"{100 * late:+.2f}", f"{late / at_once:.0%}"]
    assert rows_of(edge, "What survives a lag of 1")[0] == ["Equal weight", *expected]
    days = tcx.grid(strategy="entropy", trade="monthly", offset=range(21), tc=0.005)
    spread = 100 * tcx.summary(tcx.sweep(market, days)).excess_return.values
    assert f"from {spread.min():+.2f} to {spread.max():+.2f}." in text_of(edge)


def test_at_its_capacity_the_best_setting_has_no_lead(market, edge):
    found = pd.read_csv(edge.folder / "beyond/capacity.csv").iloc[0]
    best = best_setting(edge, "equal")
    axes = {name: best[name].item() for name in ("trade", "renew", "band", "speed", "buffer", "tc")}
    liquid = market.assign(impact=tcx.derive.impact(market))
    lead = excess(liquid, strategy="equal", market_share=found["market_share"], **axes)
    assert lead == pytest.approx(0, abs=1e-8)
    assert f"once the fund holds {100 * found['market_share']:.2g}%" in text_of(edge)


def test_a_monthly_market_with_an_unusable_impact_gets_the_rest(tmp_path):
    market = monthly_market()
    parts = parts_of(market.assign(impact=-market.cap), tmp_path)
    with sheets.house_style():
        parts.add_edge()
    assert "The day of the month is left out" in text_of(parts)
    assert "Capacity is left out. The market's impact" in text_of(parts)
    assert rows_of(parts, "Ways of trading less")[0][0] == "traded monthly"


@pytest.fixture(scope="module")
def with_returns():
    market = tcx.synthetic_market(stocks=50, start="2000", end="2001")
    caps = market.cap.shift(date=1)
    return market.assign(
        vwretd=(caps * market.ret).sum("stock", min_count=1) / caps.sum("stock"),
        ewretd=market.ret.where(caps > 0).mean("stock"),
    )


def test_crsps_returns_are_met_but_for_planted_gaps(with_returns, tmp_path, monkeypatch):
    monkeypatch.setattr(crsp, "DATES_AT_ONCE", 251)
    market = with_returns.copy(deep=True)
    market["vwretd"][[100, 200, 300]] += np.array([0.002, -0.01, np.nan])
    parts = parts_of(market, tmp_path)
    parts.add_crsp()
    dates = market.sizes["date"] - 2
    years = (market.date[-1] - market.date[0]).dt.days.item() / 365.25
    index, equal = rows_of(parts, "Agreement with CRSP")
    correlation = np.corrcoef(*(m.vwretd.drop_isel(date=[0, 300]) for m in (market, with_returns)))
    gap = 0.8 / dates * (dates + 1) / years
    assert index[1:4] == [str(dates), f"{correlation[0, 1]:.4f}", f"{gap:+.2f}"]
    assert equal[2:] == ["1.0000", "+0.00", "0.00"]
    worst = rows_of(parts, "The dates with the widest gaps")
    days = market.date.dt.strftime("%Y-%m-%d").values
    assert [(row[1], row[4]) for row in worst[:2]] == [(days[200], "+1.000"), (days[100], "-0.200")]
    assert "The universes differ" in text_of(parts)
    assert not parts.cautions
    written = pd.read_csv(tmp_path / "beyond/crsp-returns.csv")
    np.testing.assert_allclose(written["equal"], market.ewretd[1:], atol=1e-13)


def test_returns_that_are_a_day_off_draw_a_caution(with_returns, tmp_path):
    market = with_returns.drop_vars("ewretd").assign(vwretd=with_returns.vwretd.shift(date=1))
    parts = parts_of(market.where(market.stock >= 0), tmp_path)
    parts.add_crsp()
    assert "follow CRSP's vwretd poorly" in parts.cautions[0]


def test_a_market_without_crsps_returns_has_no_such_part(market, tmp_path):
    parts = parts_of(market, tmp_path)
    parts.add_crsp()
    assert not parts.sections


def test_the_papers_part_reads_the_market_once(tmp_path, monkeypatch):
    scans, start = [], scan._Scan.__init__
    monkeypatch.setattr(scan._Scan, "__init__", lambda *given: scans.append(start(*given)))
    monkeypatch.setattr("tcx.studies.writing.Writer._save", lambda *_: b"")
    tcx.study(tcx.synthetic_market(stocks=130, start="2000", end="2000"), tmp_path, edge=False)
    assert len(scans) == 1
