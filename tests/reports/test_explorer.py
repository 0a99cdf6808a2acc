"""The page of `tcx.report`, in headless Chromium."""

import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from report_helpers import MARKUP

import tcx
from tcx.reports import contents
from tcx.results.summaries import STATISTICS

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="needs Chromium")
NO_NETWORK = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
NAME = f'=<b id="mine">%{{x}}</b>, 円 </script><!-- {MARKUP}'
RATES = [step / 1000 for step in range(13)]


class Explorer:
    def __init__(self, browser, path, **options):
        self.page = browser.new_context(offline=True, **options).new_page()
        self.requests, self.faults = [], []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self.faults.append(error))
        self.page.on("console", lambda message: self.faults.append(message.text))
        self.page.goto(path.as_uri())

    def read(self, expression):
        self.page.wait_for_selector('#explorer[aria-busy="false"]')
        assert not self.faults
        return self.page.evaluate(expression)

    def table(self):
        head, *rows = self.read(
            "[...table.rows].map(row => [...row.cells].map(cell => cell.textContent))"
        )
        return pd.DataFrame(rows, [int(row[0][1:]) - 1 for row in rows], head)

    def traces(self, chart):
        return self.read(f"document.getElementById('{chart}').data")

    def keep(self, axis, *values):
        for value in values:
            self.page.locator(f"fieldset[name={axis}]").get_by_label(value, exact=True).check()

    def sort(self, heading):
        self.page.locator("#table thead").get_by_role("button", name=heading, exact=True).click()

    def download(self):
        with self.page.expect_download() as download:
            self.page.click("#download")
        return pd.read_csv(download.value.path())

    def colours(self):
        """By row, as the table shows them."""
        styles = self.read(
            "[...table.querySelectorAll('.swatch')].map(s => s.getAttribute('style'))"
        )
        return dict(
            zip(self.table().index, (s.removeprefix("color: ") for s in styles), strict=True)
        )


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=NO_NETWORK)


@pytest.fixture(scope="module")
def results():
    market = tcx.synthetic_market(stocks=40, start="2000", end="2005")
    strategies = ["index", "equal", "diversity", tcx.Strategy.from_weights(NAME, np.sqrt)]
    return tcx.sweep(market, tcx.grid(strategy=strategies, d=[30, 8], alpha=[0.5, 1], tc=RATES))


@pytest.fixture(scope="module")
def summary(results):
    return tcx.summary(results)


@pytest.fixture(scope="module")
def path(results, tmp_path_factory):
    tcx.report(results, path := tmp_path_factory.mktemp("report") / "page.html")
    return path


@pytest.fixture(scope="module")
def opened(browser, path):
    return Explorer(browser, path)


@pytest.fixture
def explorer(opened):
    """Loading the page takes a second, so the tests share it."""
    opened.page.evaluate("['clear', 'follow'].forEach(id => document.getElementById(id).click())")
    return opened


def test_a_filtered_and_sorted_table_shows_the_summary(explorer, summary):
    explorer.keep("strategy", "equal", "diversity")
    explorer.keep("alpha", "1", "not used")
    explorer.keep("d", "30")
    explorer.page.get_by_label("cost rate from").select_option(label="0.2%")
    explorer.page.get_by_label("cost rate to").select_option(label="0.8%")
    explorer.sort("Sharpe")
    kept = summary.sel(strategy=["equal", "diversity"], alpha=[1, np.nan], d=30, tc=RATES[2:9])
    kept = kept.isel(config=np.argsort(-kept.sharpe.values))
    table = explorer.table()
    assert list(summary.config.values[table.index]) == list(kept.config.values)
    assert explorer.page.inner_text("#count") == "14 of 130 shown"
    for name in set(summary.data_vars) - {"years"}:
        shown = STATISTICS[name]
        expected = ["-" if np.isnan(x) else format(x, shown.format) for x in kept[name].values]
        assert list(table[shown.heading]) == expected
    explorer.sort("Sharpe")
    assert list(explorer.table().index) == list(table.index[::-1])


def test_axes_sort_by_value_with_unused_ones_last_and_pages_turn(explorer):
    explorer.sort("stocks")
    assert set(explorer.table()["stocks"]) == {"8"}
    explorer.sort("alpha")
    explorer.sort("alpha")
    assert set(explorer.table()["alpha"]) == {"1"}
    explorer.page.click("#next")
    assert list(explorer.table()["alpha"]) == ["1"] * 11 + ["0.5"] * 4


def test_the_download_is_the_export_of_the_filtered_rows(explorer, summary, tmp_path):
    explorer.keep("d", "8")
    explorer.sort("wealth")
    tcx.export(summary.sel(d=8), tmp_path / "export.csv")
    expected = pd.read_csv(tmp_path / "export.csv")
    expected = expected.sort_values("final_wealth", ascending=False, ignore_index=True)
    found = explorer.download()
    pd.testing.assert_frame_equal(found, expected, rtol=1e-12, atol=0, check_dtype=False)
    assert f"'{NAME}" in set(found["strategy"])


def test_ticked_rows_are_charted_against_their_index_and_keep_their_colour(explorer, results):
    explorer.keep("strategy", "equal")
    explorer.page.locator("#table tbody input").nth(9).check()
    row = explorer.table().index[9]
    colour = explorer.colours()[row]
    assert len(set(explorer.colours().values())) == 15
    explorer.keep("d", str(results.d.values[row]))
    explorer.sort("std")
    assert explorer.colours()[row] == colour

    lines = {line["name"]: line for line in explorer.traces("wealth")}
    own, index = lines[f"Row {row + 1}"], lines[f"Index of row {row + 1}"]
    relative = explorer.traces("relative")[-1]
    truth = results.isel(config=row).sel(date=own["x"])
    assert len(lines) == 12
    assert (truth.date[[0, -1]] == results.date[[0, -1]]).all()
    assert_allclose(own["y"], truth.wealth, rtol=1e-7)
    assert_allclose(index["y"], truth.index_wealth, rtol=1e-7)
    assert_allclose(relative["y"], truth.wealth / truth.index_wealth, rtol=2e-7)
    assert {line["line"]["color"] for line in (own, index, relative)} == {colour}
    assert colour in explorer.page.locator("#legend .swatch").last.get_attribute("style")


def test_a_statistic_over_two_axes_is_the_cube(explorer, summary):
    for control, label in [
        ("statistic", "Sharpe ratio"),
        ("across", "cost rate"),
        ("up", "stocks"),
    ]:
        explorer.page.select_option(f"#{control}", label=label)
    frame = pd.DataFrame({name: summary[name].values for name in ("d", "tc", "sharpe")})
    medians = frame.pivot_table("sharpe", "d", "tc", "median")
    assert_allclose(explorer.traces("map")[0]["z"], medians, rtol=1e-14)
    assert "up to 5 configurations, which differ in: strategy, alpha" in explorer.read(
        "document.getElementById('map-caption').textContent"
    )
    explorer.keep("strategy", "equal")
    cube = tcx.cube(summary.sel(strategy="equal"), "d", "tc").sharpe
    assert explorer.traces("map")[0]["z"] == cube.values.tolist()

    explorer.keep("d", "8")
    explorer.page.select_option("#up", label="none")
    (dots,) = explorer.traces("map")
    assert dots["y"] == cube.sel(d=8).values.tolist()
    assert dots["marker"]["color"] == [c for _, c in sorted(explorer.colours().items())]


def test_users_text_stays_text_and_nothing_is_requested(explorer, path):
    explorer.page.select_option("#up", label="strategy")
    explorer.keep("strategy", NAME)
    assert set(explorer.table()["strategy"]) == {NAME}
    assert NAME in explorer.read("legend.textContent")
    assert NAME[:18] in explorer.read("map.querySelector('.ytick text').textContent")
    assert explorer.page.locator("#mine").count() == 0
    assert [url for url in explorer.requests if not url.startswith("data:")] == [path.as_uri()]


def test_filters_that_leave_nothing_say_so(explorer):
    explorer.keep("strategy", "equal")
    explorer.keep("alpha", "1")
    assert explorer.table().empty
    assert explorer.traces("wealth") == explorer.traces("map") == []
    assert "No configuration" in explorer.page.inner_text("#count")


def test_a_phone_and_a_keyboard(browser, path, summary):
    phone = Explorer(browser, path, viewport={"width": 360, "height": 740}, has_touch=True)
    keyboard = phone.page.keyboard

    def press(key, on):
        for _ in range(40):
            keyboard.press("Tab")
            if phone.page.evaluate(f"document.activeElement.matches({on!r})"):
                return keyboard.press(key)
        raise AssertionError(f"The Tab key does not reach {on}.")

    press("Enter", "#filters summary")
    press("Space", "fieldset[name=d] input")
    press("Enter", "#table button[title='Final wealth']")
    press("Space", "#table input:not(:checked)")
    table = phone.table()
    assert table["wealth"].iloc[0] == f"{summary.final_wealth.sel(d=8).max():,.2f}"
    assert phone.traces("relative")[-1]["name"] == f"Row {table.index[5] + 1}"
    assert phone.read("document.documentElement.scrollWidth") == 360


def test_past_the_limits_the_table_stays_whole_and_the_page_says_so(
    browser, results, summary, tmp_path, monkeypatch
):
    monkeypatch.setattr(contents, "MOST_DATES", 100)
    monkeypatch.setattr(contents, "MOST_POINTS", 73 * 10)
    tcx.report(results, tmp_path / "page.html")
    explorer = Explorer(browser, tmp_path / "page.html")
    assert "only 10 of the table's 130 rows have a curve" in explorer.page.inner_text("body")
    assert len(explorer.download()) == 130
    assert explorer.page.locator("#table input:disabled").count() == 9
    best = results.isel(config=summary.excess_return.values.argmax())
    curve = explorer.traces("wealth")[5]
    assert_allclose(curve["y"][1:], best.wealth.resample(date="ME").last(), rtol=1e-7)


def test_one_backtest_has_no_filters(browser, results, tmp_path):
    tcx.report(results.isel(config=30)[["wealth"]], tmp_path / "page.html")
    explorer = Explorer(browser, tmp_path / "page.html")
    assert len(explorer.table()) == len(explorer.traces("wealth")) == 1
    assert not any(map(explorer.page.is_visible, ["#filters", "#relative", "#comparison"]))
