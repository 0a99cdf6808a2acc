import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from report_helpers import MARKUP

import tcx


@pytest.fixture(scope="module")
def market():
    return tcx.synthetic_market(stocks=40, start="2000", end="2002")


@pytest.fixture(scope="module")
def swept(market):
    strategies = ["index", "equal", "diversity"]
    configs = tcx.grid(strategy=strategies, d=[30, 10], tc=[0.01, 0, 0.005], alpha=[0.5, 1])
    return tcx.sweep(market, configs)


@pytest.fixture
def ax():
    return Figure(figsize=(9, 6), layout="constrained").subplots()


def legend(ax):
    ax.figure.draw_without_rendering()
    return [text.get_text() for text in ax.get_legend().get_texts() if text.get_text()]


def drawn(ax):
    return [line.get_ydata() for line in ax.lines]


@pytest.mark.parametrize(
    ("chart", "expected"),
    [
        ("wealth", lambda results: results.wealth),
        ("relative_wealth", lambda results: results.wealth / results.index_wealth),
        ("cumulative_costs", lambda results: results.cost.cumsum("date")),
    ],
)
def test_histories_draw_the_results_with_short_names(swept, ax, chart, expected):
    chosen = swept.sel(strategy="equal", tc=[0.005, 0.01])
    assert getattr(tcx.plot, chart)(chosen, ax=ax) is ax
    assert_allclose(drawn(ax), expected(chosen))
    assert set(legend(ax)) == {
        f"{d} largest stocks, {tc}% costs" for d in (10, 30) for tc in (0.5, 1)
    }
    assert ax.get_title() == "Equal weight, traded daily, renewed monthly"
    assert [text.get_text() for text in ax.texts] == ["Synthetic data"]


def test_named_lines_all_look_different(swept, ax):
    tcx.plot.wealth(swept.isel(config=slice(21)), ax=ax)
    assert len({(line.get_color(), line.get_marker()) for line in ax.lines}) == 21
    assert len(legend(ax)) == 21


def test_too_many_lines_are_named_by_strategy(swept, ax):
    tcx.plot.wealth(swept.assign_attrs(synthetic=0), ax=ax)
    assert len(ax.lines) == 24
    assert legend(ax) == ["index (6)", "equal weight (6)", "diversity weight (12)"]
    assert not ax.texts


def test_a_backtest_that_pays_nothing_has_a_flat_line(market, ax):
    tcx.plot.cumulative_costs(tcx.backtest(market, strategy="equal", d=10), ax=ax)
    assert legend(ax) == ["equal weight"]
    assert not np.any(drawn(ax))


def test_a_statistic_runs_along_its_sorted_axis(swept, ax):
    chosen = swept.sel(strategy="equal").drop_vars("rf")
    tcx.plot.statistic(chosen, "sharpe", "tc", ax=ax)
    assert list(ax.lines[0].get_xdata()) == [0, 0.005, 0.01]
    assert_allclose(drawn(ax), tcx.cube(tcx.summary(chosen), "d", "tc").sharpe.sel(d=[30, 10]))
    assert legend(ax) == ["30 largest stocks", "10 largest stocks"]
    assert "risk-free rate of 0" in ax.get_ylabel()


def test_a_strategy_without_the_axis_is_a_level_line(swept, ax):
    summary = tcx.summary(swept.sel(d=10, tc=0))
    tcx.plot.statistic(summary, "cagr", "alpha", ax=ax)
    assert_allclose(drawn(ax), summary.cagr.values[[[0, 0], [1, 1], [2, 3]]])


def test_heatmap_has_x_across_and_y_up(swept, ax):
    chosen = swept.sel(strategy="equal")
    tcx.plot.heatmap(chosen, "excess_return", "tc", "d", ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0%", "0.5%", "1%"]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["10", "30"]
    corner = tcx.summary(chosen).sel(d=10, tc=0.01).excess_return
    assert ax.collections[0].get_array()[0, 2] == pytest.approx(corner.item())


def test_attribution_stacks_gains_up_and_losses_down(market, ax):
    terms = tcx.attribution(market, strategy="equal", d=30, tc=0.01)
    tcx.plot.attribution(terms, ax=ax)
    assert legend(ax) == list(terms.data_vars)
    assert_allclose(drawn(ax)[0], terms.total)
    parts = terms.drop_vars("total").to_dataarray()
    heights = np.concatenate([area.get_paths()[0].vertices[:, 1] for area in ax.collections])
    assert heights.max() == pytest.approx(parts.clip(min=0).sum("variable").max().item())
    assert heights.min() == pytest.approx(parts.clip(max=0).sum("variable").min().item())


@pytest.mark.parametrize("chart", ["wealth", "statistic", "heatmap"])
def test_names_are_not_read_as_mathtext(market, ax, chart):
    own = tcx.Strategy.from_weights(f"_{MARKUP} 円", np.sqrt)
    results = tcx.sweep(market, tcx.grid(strategy=[own, "equal"], d=10, tc=[0, 0.01]))
    arguments = {"statistic": ["std", "strategy"], "heatmap": ["std", "tc", "strategy"]}
    getattr(tcx.plot, chart)(results, *arguments.get(chart, []), ax=ax)
    ax.figure.draw_without_rendering()
    texts = [text.get_text() for text in ax.figure.findobj(lambda a: hasattr(a, "get_text"))]
    assert any(r"\$a_1^\$" in text for text in texts)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: tcx.plot.wealth(r.wealth.values), "needs a Dataset"),
        (lambda r: tcx.plot.wealth(tcx.summary(r)), "needs wealth along date"),
        (lambda r: tcx.plot.wealth(r.isel(config=[])), "got none"),
        (lambda r: tcx.plot.wealth(r.expand_dims(seed=2)), "dimension seed"),
        (lambda r: tcx.plot.wealth(r, ax=[]), "one matplotlib Axes"),
        (lambda r: tcx.plot.attribution(r), "needs generator"),
        (lambda r: tcx.plot.statistic(r, "sharp", "tc"), "Did you mean 'sharpe'"),
        (lambda r: tcx.plot.statistic(r, "sharpe", "tx"), "Unknown axis"),
        (lambda r: tcx.plot.statistic(r.sel(strategy="equal"), "std", "alpha"), "uses alpha"),
        (lambda r: tcx.plot.statistic(r.isel(date=slice(9)), "std", "tc"), "whole calendar"),
        (lambda r: tcx.plot.heatmap(r, "sharpe", "tc", "d"), "still vary"),
    ],
)
def test_mistakes_are_named(swept, call, message):
    with pytest.raises(tcx.TcxError, match=message):
        call(swept)
