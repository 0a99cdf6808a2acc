import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from report_helpers import MARKUP

import tcx
from tcx.configs.axes import AXES
from tcx.plot.words import phrase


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


@pytest.fixture(scope="module")
def sorts(market):
    market = market.assign(score=-market.cap, impact=market.cap * 0 + 1e-4)
    common = {"strategy": "index", "trade": ["every 5", "june"], "renew": "june"}
    sorting = {"signal": "score", "groups": 3, "group": [1, 3], "hold": 0.1}
    grids = [
        tcx.grid(**common, d=[20, "all"], **sorting),
        tcx.grid(**common, d=20, band=0.2, market_share="1bp"),
    ]
    return tcx.sweep(market, grids)


def test_every_value_of_every_axis_has_its_own_words():
    others = {float: [0, 0.25, 1], int: [0, 1, 1000], str: ["none", "x"]}
    for name, axis in AXES.items():
        values = axis.choices or others[axis.dtype]
        phrases = {phrase(name, value) for value in values}
        assert len(phrases) == len(values)
        assert not any(character in text for text in phrases for character in "={}")
    assert phrase("renew", "july") == "renewed each July"


def test_sorts_bands_and_calendars_are_named_in_words(sorts, ax):
    tcx.plot.wealth(sorts.sel(d="all", trade="every 5"), ax=ax)
    assert legend(ax) == ["group 1", "group 3"]
    assert ax.get_title().replace("\n", " ") == (
        "Cap weight, all stocks, traded every 5 dates, renewed each June, sorted by score, "
        "3 groups, 10% hold range, 0% costs"
    )


def test_the_legend_names_what_only_some_lines_have(sorts, ax):
    tcx.plot.wealth(sorts.sel(d=20, trade="june", group=[1, np.nan]), ax=ax)
    assert legend(ax) == [
        "sorted by score, no band, no price impact",
        "no signal, 20% band, fund of 0.01% of the list",
    ]
    assert "0% costs" not in ax.get_title()


def test_the_whole_market_is_the_last_size_and_calendars_run_from_fine_to_coarse(sorts, ax):
    top = sorts.sel(group=3).isel(config=slice(None, None, -1))
    tcx.plot.statistic(top, "cagr", "d", ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["20", "all"]
    assert_allclose(drawn(ax)[0], tcx.summary(top.sel(trade="june")).cagr[::-1])
    ax.clear()
    tcx.plot.heatmap(top, "cagr", "trade", "d", ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["every 5", "june"]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["20", "all"]


@pytest.mark.parametrize("record", ["monthly", "yearly"])
def test_recorded_results_are_drawn_like_daily_ones(market, ax, record):
    configs = tcx.grid(strategy="equal", d=[30, 10], tc=[0.01, 0.005])
    coarse, daily = tcx.sweep(market, configs, record=record), tcx.sweep(market, configs)
    tcx.plot.cumulative_costs(coarse, ax=ax)
    assert_allclose(drawn(ax), daily.cost.cumsum("date").sel(date=coarse.date.values))
    cube = tcx.cube(tcx.summary(daily), "d", "tc").max_drawdown
    for shape in (coarse, tcx.cube(coarse, "d", "tc")):
        mesh = tcx.plot.heatmap(shape, "max_drawdown", "tc", "d", ax=Figure().subplots())
        assert_allclose(mesh.collections[0].get_array(), cube)
    one = tcx.plot.relative_wealth(coarse.isel(config=1), ax=Figure().subplots())
    assert_allclose(drawn(one)[0], (coarse.wealth / coarse.index_wealth)[1])
