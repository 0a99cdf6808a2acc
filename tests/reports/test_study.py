import re
import shutil
import subprocess

import matplotlib
import numpy as np
import pandas as pd
import pytest
from report_helpers import MARKUP, Page

import tcx
from tcx.studies import figures
from tcx.studies.plans import Plan
from tcx.studies.sources import Sources

# One whose Sharpe ratios cross within the figure's range of rates.
SEED = 11


@pytest.fixture(scope="module")
def market():
    made = tcx.synthetic_market(stocks=600, start="2000", end="2005", seed=SEED)
    return made.assign_attrs(source=f"={MARKUP}")


@pytest.fixture(scope="module")
def folder(market, tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    # A user's settings must neither spoil the figures nor be changed.
    with matplotlib.rc_context({"text.usetex": True}):
        tcx.study(market, out)
        assert matplotlib.rcParams["text.usetex"]
    return out


@pytest.fixture(scope="module")
def page(folder):
    return Page(folder / "report.html")


def plain_statistics(wealth, rf):
    series = wealth.to_series()
    closes = np.append(series.iloc[0], series.resample("YE").last())
    returns = closes[1:] / closes[:-1] - 1
    hurdle = rf.to_series().resample("YE").mean().mean()
    return {
        "yearly_return": returns.mean(),
        "std": returns.std(ddof=1),
        "sharpe": (returns.mean() - hurdle) / returns.std(ddof=1),
        "final_wealth": series.iloc[-1],
    }


def test_every_table_and_figure_is_written(folder, market, page):
    for pattern, count in [("csv", 10), ("tex", 10), ("png", 16), ("pdf", 16)]:
        assert len([*folder.glob(f"[tf]*s/*.{pattern}")]) == count
    assert page.tags.count("img") == 19
    assert page.text.count("left out") == page.text.count("Capacity is left out") == 1
    assert tcx.open_results(folder / "beyond/keeping-the-edge.nc").sizes["config"] == 80
    results = tcx.open_results(folder / "results.nc")
    assert results.sizes["config"] == 206
    assert "band" not in results.coords


@pytest.mark.parametrize(
    ("number", "columns"), list(enumerate([10, 8, 8, 9, 6, 6, 12, 8, 8, 9], start=1))
)
def test_cells_match_independent_backtests(folder, market, number, columns):
    table = pd.read_csv(next(folder.glob(f"tables/{number:02d}-*.csv")))
    names = [name for name in table if "=" in name]
    assert len(names) == columns
    for name in names:
        strategy, *settings = name.split()
        axes = dict(setting.split("=") for setting in settings)
        for alpha in [0.2, 0.6, 1] if strategy == "diversity" else [0.6]:
            rows = table[table["alpha"] == alpha] if "alpha" in table else table
            cells = rows.set_index("statistic")[name].dropna().to_dict()
            axes |= {"alpha": alpha} if strategy == "diversity" else {}
            run = tcx.backtest(market, strategy=strategy.removeprefix("cap_"), **axes)
            if strategy == "cap_index":
                expected = plain_statistics(run.cap_index, market.rf)
            else:
                expected = plain_statistics(run.wealth, market.rf) | {"total_cost": run.cost.sum()}
            if "index" not in strategy:
                index = plain_statistics(run.index_wealth, market.rf)
                expected["excess_return"] = expected["yearly_return"] - index["yearly_return"]
            assert cells == pytest.approx({n: float(x) for n, x in expected.items()}, abs=1e-8)


def test_page_and_latex_show_the_same_cells_in_the_papers_units(folder, page):
    row = pd.read_csv(folder / "tables/04-equal-trading.csv", index_col=0).iloc[:, :9]
    returns = [f"{100 * value:.2f}" for value in row.loc["yearly_return"]]
    wealth = [f"{value / 1000:.3f}" for value in row.loc["final_wealth"]]
    latex = (folder / "tables/04-equal-trading.tex").read_text().replace("$-$", "-")
    assert " & ".join(returns) in latex
    assert " & ".join(wealth) in latex
    assert f"Yearly return (%) {' '.join(returns)}" in page.text


def test_published_values_that_are_not_comparable_are_folded_away(folder):
    html = (folder / "report.html").read_text("utf-8")
    folded = re.findall(r"<details>.*?</details>", html, flags=re.S)
    assert len(folded) == 10
    assert all("not comparable, because this market is synthetic" in each for each in folded)
    assert ">168.2<" in folded[3]
    assert ">168.2<" not in html.replace(folded[3], "")


def test_figure_4_has_a_panel_for_each_rate_and_words_for_titles(folder, market):
    results = tcx.open_results(folder / "results.nc").compute()
    entry = next(entry for entry in Plan.of(market).entries if entry.label == "Figure 4")
    panels = figures.draw(entry, Sources(market, results))[0].axes
    assert [ax.get_title() for ax in panels[:3]] == ["0% costs", "0.5% costs", "1% costs"]
    assert [len(ax.lines) for ax in panels[:6]] == [4] * 6
    assert panels[6].get_title() == "100 largest stocks, renewed monthly"
    weekly = tcx.backtest(market, strategy="equal", trade="weekly", tc=0.01).wealth[-1].item()
    index = tcx.backtest(market, strategy="index").wealth[-1].item()
    ends = [ax.lines[2].get_ydata()[-1] for ax in (panels[2], panels[5])]
    assert ends == pytest.approx([weekly, weekly / index])


def test_findings_follow_from_the_results(folder, market, page):
    summary = tcx.summary(tcx.open_results(folder / "results.nc")).compute()
    gains = 100 * summary.sel(strategy="equal", tc=0).excess_return.values
    assert f"Equal weight beats its index by {gains.min():.2f} to {gains.max():.2f}" in page.text
    tests = pd.read_csv(folder / "beyond/significance.csv").query("tc == 0.005")
    best = tests.loc[tests["excess_return"].idxmax()]
    assert (
        f"by {100 * best['excess_return']:.2f} points a year. Its p-value, adjusted for the 206 "
        f"configurations tried, is {best['p_adjusted']:.3f},"
    ) in page.text

    monthly = tcx.grid(strategy="equal", trade="monthly")
    crossing = tcx.break_even(market, monthly).item()
    assert f"Sharpe ratio falls below the index's at a cost of {crossing:.2%}" in page.text
    assert f"{tcx.break_even(market, monthly, 'yearly_return').item():.3%}" in page.text

    qv = summary.sel(trade="daily", alpha=0.6, tc=0.005).qv
    assert qv.min() > 0.99 * qv.sel(beta=0)
    assert page.text.count("Dynamic alpha does not smooth the costs here") == 1
    assert "QV" not in page.text.partition("Contents")[0]
    total = tcx.attribution(market, strategy="equal", tc=0.005).total[-1].item()
    assert f"for a total of {total:+.3f}" in page.text
    assert "Adjusted p" in page.text


def test_page_is_self_contained_and_honest_about_its_data(folder, page):
    assert all(target.startswith("data:") or target[1:] in page.ids for target in page.targets)
    assert len(set(page.ids)) == len(page.ids)
    assert str(folder) not in page.text
    assert "not comparable, because this market is synthetic" in page.text
    assert re.findall(r"([\d.]+)†", page.text) == ["123.4", "108.3", "94.2", "3.5", "6.3"]
    assert all("Synthetic data" in path.read_text() for path in folder.glob("tables/*.tex"))


def test_the_files_are_as_readable_as_any_new_ones(folder, tmp_path):
    (tmp_path / "folder").mkdir()
    (tmp_path / "file").touch()
    modes = {path.stat().st_mode for path in folder.rglob("*")}
    assert modes == {path.stat().st_mode for path in tmp_path.iterdir()}


def test_markup_in_the_source_stays_text(folder, page):
    assert "script" not in page.tags
    assert MARKUP in page.text
    assert pd.read_csv(folder / "tables/10-diversity.csv")["source"][0] == f"'={MARKUP}"
    assert r"5\% \& \$a\_1" in (folder / "tables/10-diversity.tex").read_text()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_tables_compile_and_fit_the_page(folder, tmp_path):
    command = ["pdflatex", "-interaction=nonstopmode", f"-output-directory={tmp_path}", "tables"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert done.stdout.count("(./tables/") == 10
    assert "Overfull" not in done.stdout
