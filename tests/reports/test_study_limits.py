"""Markets that carry only part of the study, and the paper's own values."""

from dataclasses import replace

import numpy as np
import pytest
from report_helpers import Page, monthly_market

import tcx
from tcx.cli import main
from tcx.studies import published
from tcx.studies.experiments import PARTS, WEALTH
from tcx.studies.plans import Plan
from tcx.studies.tables import ROWS, PaperTable

TABLES = [exhibit for part in PARTS for exhibit in part.exhibits if exhibit.heads]


def test_a_monthly_small_and_short_market_without_rf(tmp_path):
    market = monthly_market(stocks=20, end="2000-09").drop_vars("rf")
    with pytest.warns(tcx.TcxWarning, match="d=100 is larger than the market"):
        results = tcx.study(market, tmp_path)
    assert set(results.trade.values) == {"monthly"}
    assert sorted(path.name[:2] for path in tmp_path.glob("tables/*.csv")) == ["01", "04", "07"]
    text = Page(tmp_path / "report.html").text
    assert "dates are monthly" in text
    assert "Left out: Tables 2, 3, 5, 6, 8, 9, 10;" in text
    assert "no whole calendar year" in text
    assert "if its final wealth is above" in text
    assert "nan" not in text.lower().split()
    latex = (tmp_path / "tables/04-equal-trading.tex").read_text()
    assert "d=100 is larger than the market" in latex
    assert "risk-free rate of 0" in latex


def test_long_lists_and_dynamic_alpha_need_stocks_and_time():
    plan = Plan.of(tcx.synthetic_market(stocks=350, start="2000", end="2000-10"))
    assert {portfolio.d for entry in plan.entries for portfolio in entry.portfolios} == {100, 300}
    reasons = " ".join(plan.left_out)
    assert "Shown in part: Tables 3, 6, 9; Figures 3, 9, 10, 13." in reasons
    assert "market has 3. Left out: Figures 15, 16." in reasons


def test_a_year_without_yields_leaves_out_the_sharpe_figure():
    market = monthly_market()
    market["rf"] = market.rf.where(market.date.dt.year != 2001)
    assert "lacks it for a year. Left out: Figure 6." in " ".join(Plan.of(market).left_out)


@pytest.mark.parametrize(("dates", "message"), [(slice(None, None, 3), "quarterly"), ([0], "two")])
def test_a_market_that_carries_nothing_is_refused(tmp_path, dates, message):
    with pytest.raises(tcx.TcxError, match=message):
        tcx.study(monthly_market().isel(date=dates), tmp_path / "study")
    assert not any(tmp_path.iterdir())


def test_the_commands(tmp_path, capsys):
    table = monthly_market()[["cap", "ret"]].to_dataframe().dropna(how="all").reset_index()
    tcx.ingest(table, tmp_path / "m.zarr")
    out, page = tmp_path / "study", tmp_path / "page.html"
    assert (
        main(["study", str(tmp_path / "m.zarr"), "-o", str(out), "--end", "2001", "--no-edge"]) == 0
    )
    printed = capsys.readouterr()
    assert printed.out.endswith(f"Report: {out / 'report.html'}\n")
    assert "entropy 0.5%" in printed.out
    assert "to 2001-12-31" in printed.out
    assert "Left out" in printed.err
    assert "Keeping the edge" not in Page(out / "report.html").text
    flags = ["--sel", "strategy=entropy", "--partial", "-o", str(page)]
    assert main(["report", str(out / "results.nc"), *flags]) == 0
    assert "3 configurations." in Page(page).text
    assert main(["study", str(tmp_path / "m.zarr"), "-o", str(out)]) == 1
    assert "--overwrite" in capsys.readouterr().err


def test_published_cells_agree_with_each_other():
    """This holds only if every declared column is the portfolio that the paper has there."""
    seen = {}
    for exhibit in TABLES:
        for name, row in published.published(exhibit).items():
            for portfolio, cell in row.items():
                assert seen.setdefault((name, portfolio), float(cell.text)) == float(cell.text)
    checked = 0
    for (name, portfolio), value in seen.items():
        index = replace(portfolio, strategy="index", alpha=None, beta=None)
        if name == "excess_return":
            gap = seen["yearly_return", portfolio] - seen["yearly_return", index]
            assert gap == pytest.approx(value, abs=0.0101)
            checked += 1
        if name == "yearly_return" and portfolio.series == WEALTH and portfolio.tc:
            assert value < seen[name, replace(portfolio, tc=0)]
    assert checked == 53


def test_only_daily_crsp_over_the_papers_span_is_comparable(request, tmp_path):
    download = tcx.ingest(request.config.rootpath / "tests/data/legacy.csv", tmp_path / "m.zarr")
    few = tcx.synthetic_market(stocks=4)
    whole = few.drop_dims("stock").assign_coords(stock=range(2000))
    assert "only" in published.why_not_comparable(few.drop_attrs().assign_attrs(download.attrs))
    crsp = whole.drop_attrs().assign_attrs(download.attrs)
    assert published.why_not_comparable(crsp) is None
    assert "runs from 2020-01-02" in published.why_not_comparable(download)
    assert "monthly" in published.why_not_comparable(crsp.isel(date=slice(None, None, 21)))
    assert "not ingested from a CRSP" in published.why_not_comparable(whole.drop_attrs())
    assert "synthetic" in published.why_not_comparable(whole)


def test_comparable_tables_mark_differences_beyond_rounding():
    entry = Plan.of(tcx.synthetic_market(stocks=4, end="1962")).entries[0]
    values = {portfolio: dict.fromkeys(ROWS, np.nan) for portfolio in entry.portfolios}
    for name, row in published.published(entry.exhibit).items():
        for portfolio, cell in row.items():
            values[portfolio][name] = (float(cell.text) + 0.004) / ROWS[name][1]
    values[entry.portfolios[1]]["yearly_return"] += 0.0005
    table = PaperTable(entry, values).display([], obstacle=None, has_rf=True)
    assert table.fold_out is None
    without_rf = PaperTable(entry, values).display([], obstacle=None, has_rf=False)
    assert [row[0].text for row in without_rf.fold_out.body] == ["Sharpe ratio"]
    assert [bool(row[1].published) for row in without_rf.body[:3]] == [True, True, False]
    marked = [cell for row in table.body for cell in row if cell.mark]
    assert [(c.text, c.published, c.difference) for c in marked] == [("10.35", "10.30", "+0.05")]
