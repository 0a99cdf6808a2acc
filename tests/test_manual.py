"""The manual's code runs and prints what the page shows, and its links lead somewhere."""

import re
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import pandas as pd
import pytest
import xarray as xr

import tcx

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.S | re.M)


def read(name):
    return (ROOT / name).read_text("utf-8")


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.S | re.M)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Run the Python blocks of a text as a reader would, and return their variables."""
    monkeypatch.chdir(tmp_path)

    def run(text):
        names = {}
        for code, shown in BLOCK.findall(text):
            exec(code, names)
            printed = capsys.readouterr().out
            assert not shown or printed.split() == shown.split()
        return names

    yield run
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_the_readme_lists_every_page():
    readme = read("README.md")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []


def test_the_reference_names_every_function():
    reference = read("docs/interface.md")
    assert [n for n in tcx.__all__ if not re.search(rf"`(tcx\.)?{n}\b", reference)] == []


def test_the_tutorial(follow, tmp_path):
    names = follow(read("docs/tutorial.md"))
    saved = pd.read_csv(tmp_path / "net-returns.csv", index_col=0)
    assert list(saved.columns) == ["daily", "monthly"]
    assert 1000 * (1 + saved.daily).prod() == pytest.approx(names["run"].wealth[-1].item())


@pytest.mark.parametrize("page", ["README.md", "docs/interface.md"])
def test_a_pages_example_gives_a_sweep(follow, page):
    assert (follow(read(page))["results"].wealth > 0).all()


@pytest.fixture
def recipe(follow):
    opening, *sections = read("docs/recipes.md").split("\n## ")

    def run(title):
        [section] = [section for section in sections if section.startswith(title)]
        return SimpleNamespace(**follow(opening + section))

    return run


def test_every_recipe_is_short_and_has_its_test():
    _, *sections = read("docs/recipes.md").split("\n## ")
    tested = re.findall(r'= recipe\("(.*)"\)', Path(__file__).read_text("utf-8"))
    for section in sections:
        assert section.startswith(tuple(tested))
        assert len(BLOCK.search(section)[1].splitlines()) <= 10


def test_momentum_deciles(recipe):
    done = recipe("Momentum deciles")
    # One month in pandas: each extreme decile's cap-weighted return.
    formed = done.market[["cap", "momentum"]].sel(date="2010-03-31").to_dataframe().dropna()
    formed["growth"] = (1 + done.market.ret.sel(date="2010-04")).prod("date").to_pandas()
    decile = (formed.momentum.rank() - 0.5) / len(formed) * 10 // 1
    growth = (formed.growth * formed.cap).groupby(decile).sum() / formed.cap.groupby(decile).sum()
    # That reinvests dividends at once, and tcx at the month's end.
    assert done.spread.gross.sel(date="2010-04-30") == pytest.approx(
        growth[9] - growth[0], abs=1e-3
    )
    assert (done.spread.net < done.spread.gross).all()


def test_own_weights(recipe):
    done = recipe("A model's own weights")
    traded = done.run.indexes["date"][done.run.turnover.values > 0]
    assert list(traded) == [pd.Timestamp("2004-07-01")]
    first = done.market.ret.isel(date=1).sel(stock=done.largest) @ xr.DataArray(
        [0.5, 0.3, 0.2], dims="stock"
    )
    assert done.run.wealth[1] == pytest.approx(1000 * (1 + first.item()))


def test_accounting_data(recipe):
    done = recipe("Accounting data")
    books = done.books.set_index(["stock", "date"]).book.unstack().dropna().iloc[0]
    known = done.market.book.sel(stock=books.name)
    assert known.sel(date="2008-06-27") == books["2006-12-31"]
    assert known.sel(date="2008-06-30") == books["2007-12-31"]


def test_small_caps(recipe):
    done = recipe("Small caps")
    first = done.market.isel(date=0)
    held = first.cap.where(first.price >= 5).to_pandas().nlargest(200).index[100:]
    earned = done.market.ret.isel(date=1).sel(stock=held).mean().item()
    assert done.run.wealth[1] == pytest.approx(1000 * (1 + earned))


def test_cheapest_equal_weight(recipe):
    done = recipe("The cheapest way")
    assert done.table.notna().all(axis=None)
    assert done.table.yearly_turnover.idxmin() == ("monthly", 0.1, 0.2)


def test_timing_luck(recipe):
    done = recipe("Timing luck")
    assert done.by_day.nunique() == 19


def test_capacity(recipe):
    done = recipe("Capacity")
    share = done.limits.market_share.sel(band=0).item()
    run = tcx.backtest(done.market, strategy="equal", trade="monthly", tc="5bp", market_share=share)
    assert tcx.summary(run).excess_return == pytest.approx(0, abs=1e-7)


def test_factor_regression(recipe):
    pytest.importorskip("statsmodels")
    done = recipe("A factor regression")
    assert done.fit.nobs == 12 * 12
    assert done.fit.params["mkt"] == pytest.approx(1, abs=0.1)


def test_table_by_decade(recipe):
    done = recipe("A table by decade")
    yearly = (
        done.results.wealth.sel(strategy="equal").to_pandas().resample("YE").last().pct_change()
    )
    assert done.table.yearly_return["2010s", "equal"] == pytest.approx(yearly["2010":].mean())


def test_holdings_on_a_date(recipe):
    done = recipe("Holdings on a date")
    largest = done.market.cap.sel(date="2012-06-29").to_pandas().nlargest(20).index
    assert done.weights[largest].to_numpy() == pytest.approx(0.05)
    assert set(largest) <= set(done.trades.stock[done.trades.date == "2012-06-29"])
