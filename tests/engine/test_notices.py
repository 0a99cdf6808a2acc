import warnings

import numpy as np
import pandas as pd
import pytest
from markets import DIMS, closed_market, market_of

import tcx


def notices(market, **axes):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tcx.sweep(market, tcx.grid(**{"strategy": ["index", "equal"], "d": 8, **axes}))
    assert all(each.category is tcx.TcxWarning for each in caught)
    return [str(each.message) for each in caught]


@pytest.fixture(params=["whole", "in lanes", "lazy"])
def laid_out(request):
    def lay_out(market):
        if request.param == "whole":
            return market
        wide = market.reindex(stock=np.arange(100, 200))
        return wide.chunk(date=64, stock=30) if request.param == "lazy" else wide

    return lay_out


def test_noisy_share_counts_show_as_a_dividend_yield(laid_out):
    market = closed_market()
    assert notices(laid_out(market)) == []
    market["cap"] = market.cap * (1 + 0.035 * (np.random.default_rng(0).random((300, 8)) < 0.05))
    (text,) = notices(laid_out(market), tc=[0, 0.01], trade=["daily", "weekly"])
    run = tcx.backtest(market, strategy="equal", d=8)
    paid = float((run.dividends / run.wealth.shift(date=1)).sum()) / (299 / 261)
    assert float(text.split("yield of ")[1].split("%")[0]) == pytest.approx(100 * paid, rel=0.2)
    assert notices(laid_out(market.assign(retx=market.ret)), payout="reported") == []


def test_only_listed_stocks_count(laid_out):
    market = closed_market(volatility=0.001)
    smallest = int(market.cap[0].argmin("stock"))
    market.cap[::2, smallest] *= 0.5
    market.cap[5, smallest] = np.nan
    assert notices(laid_out(market), d=4) == []
    assert len(notices(laid_out(market))) == 2


def test_sales_for_a_cap_that_comes_back_are_counted(laid_out):
    market = closed_market()
    market.cap[[7, 8, 50], 2] = market.cap[100:, 5] = np.nan
    (text,) = notices(laid_out(market), d="all")
    assert "comes back, 2 times, first stock 102 on 2021-01-13" in text
    assert notices(laid_out(market), d="all", trade="monthly") == []
    # Past its lane, and so beyond the panel.
    market = closed_market()
    market.cap[19:290, 3] = np.nan
    assert "1 time, first stock 103" in notices(laid_out(market), d="all", trade="monthly")[0]


@pytest.mark.parametrize(("stocks", "years"), [(4, 1), (12, 3), (60, 20), (600, 2)])
def test_synthetic_markets_draw_none(stocks, years):
    for seed in range(3):
        market = tcx.synthetic_market(stocks=stocks, start=f"{2017 - years}-01-03", seed=seed)
        assert notices(market, d="all") == notices(market, d=2) == []


def test_a_signal_that_warms_up_names_the_date_to_cut_at(laid_out):
    market = closed_market()
    market["x"] = market.cap.where(market.date >= np.datetime64("2021-03-10"))
    axes = {"signal": "x", "groups": 2, "group": [1, 2], "hold": [0, 0.1]}
    (text,) = notices(laid_out(market), **axes)
    assert "on 3 of 14 renewal days" in text
    assert "start on 2021-03-31" in text
    assert notices(laid_out(market.sel(date=slice("2021-03-31", None))), **axes) == []
    market["x"] = market.x.where(market.date.dt.month != 7)
    assert "On 2021-07-30 it has no values" in notices(laid_out(market), **axes)[0]


def test_a_list_that_cuts_a_variable_short(laid_out):
    market = closed_market().assign(book=("stock", [1, 0, 2, np.nan, 3, 1, 1, 1]))
    (text,) = notices(laid_out(market), strategy="by:book", d=3)
    assert "leaves out stocks with a positive book" in text
    assert " of 6. " in text
    assert notices(laid_out(market).fillna({"book": 1}), strategy="by:book", d="all") == []


def test_a_ceiling_that_cannot_be_kept():
    market = closed_market(stocks=49).assign(few=("stock", np.arange(49) < 3))
    assert notices(market, d=49, max_weight=1 / 49) == []
    (text,) = notices(market, strategy="by:few", d=49, max_weight=[0.3, 0.5])
    assert "max_weight=0.3 cannot be kept on 300 of 300 trading days" in text
    assert "as few as 3 stocks" in text


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"trade": "quarterly"}, "renew=monthly is finer than trade=quarterly"),
        ({"trade": "never"}, "give renew=never"),
        ({"trade": 10, "renew": "weekly"}, "renew=weekly is finer than trade=every 10"),
        ({"trade": 21, "renew": 20}, "renew=every 20 is finer"),
        ({"alpha": 0.5}, "alpha applies to no configuration"),
        ({"group": 1, "hold": 0.1}, "group, hold applies to no .* needs a signal"),
        ({"offset": 2, "renew": "daily"}, "offset applies to no"),
        ({"anchor": "start", "trade": 2, "renew": 4}, "anchor applies to no"),
        ({"buffer": 0.1, "d": "all"}, "buffer applies to no"),
    ],
)
def test_no_argument_does_nothing_in_silence(axes, message):
    market = closed_market(dates=30)
    (text,) = notices(market, **axes)
    for call in (
        lambda: tcx.backtest(market, **{"strategy": "equal", "d": 8, **axes}),
        lambda: tcx.sweep(market, pd.DataFrame([{"strategy": "equal", "d": 8, **axes}])),
    ):
        with pytest.warns(tcx.TcxWarning, match=message) as caught:
            call()
        assert [str(each.message) for each in caught] == [text]


@pytest.mark.parametrize(
    "axes",
    [
        {"renew": "daily"},
        {"trade": 21},
        {"trade": "june", "renew": "yearly"},
        {"strategy": ["equal", "diversity"], "alpha": 0.5},
        {"signal": [None, "cap"], "groups": 2},
        {"renew": ["daily", "weekly"], "offset": 1},
    ],
)
def test_arguments_that_do_something_draw_no_warning(axes):
    assert notices(closed_market(dates=30), **axes) == []


def test_a_seasons_dividends_in_a_short_market_are_no_alarm():
    cap = np.repeat([[100.0] * 8, [95.0] * 8], 10, axis=0)
    assert notices(market_of(cap, np.zeros(cap.shape))) == []
    market = market_of(cap, np.zeros(cap.shape)).assign(ret=(DIMS, np.full(cap.shape, 0.01)))
    assert "implied dividend yield" in notices(market)[0]
