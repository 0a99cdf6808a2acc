import subprocess
import sys
from functools import partial

import numpy as np
import pytest
import xarray as xr
from markets import closed_market, rough_market

import tcx
from tcx.configs.fingerprints import fingerprint

Strategy = tcx.Strategy
AXES = {"d": 5, "tc": 0.01, "renew": "weekly"}


def entropy(mu):
    return -(mu * np.log(mu)).sum(axis=-1)


def diversity(mu):
    return (mu**0.8).sum(axis=-1) ** (1 / 0.8)


@pytest.mark.parametrize(
    ("built_in", "own"),
    [
        ("entropy", Strategy.from_generator("own", entropy)),
        ("entropy", Strategy.from_generator("own", entropy, lambda mu: -np.log(mu) - 1)),
        ("diversity", Strategy.from_generator("own", diversity)),
        ("equal", Strategy.from_generator("own", lambda mu: np.exp(np.log(mu).mean(axis=-1)))),
        ("diversity", Strategy.from_weights("own", lambda mu: mu**0.8)),
        ("equal", Strategy.from_weights("own", lambda mu: mu > 0)),
        ("index", Strategy.from_variable("own", "cap")),
    ],
)
@pytest.mark.filterwarnings("ignore:The list of d=5 leaves out stocks")
def test_own_strategies_rebuild_the_built_in_ones(rough, built_in, own):
    results = tcx.sweep(rough, tcx.grid(strategy=[built_in, own], **AXES))
    for name in ("wealth", "cost", "turnover"):
        np.testing.assert_allclose(
            results[name].sel(strategy=own), results[name].sel(strategy=built_in), 1e-8, 1e-11
        )


def test_numerical_gradients_hold_on_a_wide_and_skewed_market():
    market = closed_market(dates=15, stocks=500)
    market["cap"] = market.cap * np.geomspace(1, 1e4, 500)
    own = [Strategy.from_generator("e", entropy), Strategy.from_generator("d", diversity)]
    found = tcx.sweep(market, tcx.grid(strategy=["entropy", "diversity", *own], d=500, tc=0.01))
    np.testing.assert_allclose(found.wealth[2:], found.wealth[:2], rtol=1e-10)
    np.testing.assert_allclose(found.cost[2:], found.cost[:2], rtol=1e-8)


def test_a_function_sees_only_active_stocks_and_cannot_change_them():
    def inspect(mu):
        assert (mu > 0).all() and not mu.flags.writeable
        np.testing.assert_allclose(mu.sum(axis=1), 1)
        return mu

    market = rough_market(3)
    run = tcx.backtest(market, strategy=Strategy.from_weights("own", inspect), **AXES)
    np.testing.assert_allclose(run.wealth, run.index_wealth, rtol=1e-13)


def test_a_variable_that_is_nan_gets_no_weight():
    market = closed_market(stocks=3).assign(book=("stock", [1, np.nan, 3]))
    run = tcx.backtest(market, strategy=Strategy.from_variable("value", "book"), d=3, holdings=True)
    assert run.stock.values.tolist() == [100, 102]
    np.testing.assert_allclose(run.holdings[-1] / run.wealth[-1], [0.25, 0.75])


@pytest.mark.parametrize(
    ("strategy", "message"),
    [
        (Strategy.from_weights("own", np.log), "gives stock 100 the score -"),
        (Strategy.from_weights("own", lambda mu: mu / 0), "the score inf"),
        (Strategy.from_weights("own", lambda mu: mu * np.nan), "the score nan"),
        (Strategy.from_weights("own", lambda mu: np.ma.masked_less(mu, 0.1)), "the score nan"),
        (Strategy.from_weights("own", np.zeros_like), "every active stock the score 0"),
        (Strategy.from_weights("own", lambda mu: mu[0]), "returned shape"),
        (Strategy.from_weights("own", lambda mu: mu.weights), "raised AttributeError"),
        (Strategy.from_weights("own", lambda mu: mu / mu.mean(axis=0)), "looking ahead"),
        (Strategy.from_weights("own", lambda mu: np.roll(mu, -1, axis=0)), "looking ahead"),
        (Strategy.from_generator("own", lambda mu: -entropy(mu)), "must be positive"),
        (Strategy.from_generator("own", lambda mu: mu.sum()), "returned shape"),
        (Strategy.from_generator("own", entropy, np.log), "not that of G"),
    ],
)
def test_bad_scores_name_the_strategy_and_the_date(strategy, message):
    with pytest.raises(tcx.TcxError, match=f"On 2021-01-04, strategy 'own' .*{message}"):
        tcx.backtest(closed_market(), strategy=strategy, d=8)


def test_a_bad_variable_names_its_own_date():
    market = closed_market()
    market["score"] = market.cap.where(market.date != np.datetime64("2021-03-03"), -1)
    with pytest.raises(tcx.TcxError, match="On 2021-03-03, strategy 'own'"):
        tcx.backtest(market, strategy=Strategy.from_variable("own", "score"), d=8)


def test_names_cannot_be_confused(rough):
    with pytest.raises(tcx.TcxError, match="built-in"):
        Strategy.from_weights("equal", np.sqrt)
    grids = [tcx.grid(strategy=Strategy.from_weights("own", f), d=3) for f in (np.sqrt, np.square)]
    with pytest.raises(tcx.TcxError, match="both named 'own'"):
        tcx.sweep(rough, grids)
    with pytest.raises(tcx.TcxError, match="both named 'own'"):
        xr.concat(grids, "config")


def defined(source):
    scope = {"np": np, "partial": partial, "__name__": "__main__"}
    exec(source, scope)
    return fingerprint(Strategy.from_weights("own", scope["f"]))


# The limit matters only on weights that no probe has, so the definition must give it away.
@pytest.mark.parametrize(
    "source",
    [
        "f = lambda mu: np.minimum(mu, LIMIT)",
        "cap = LIMIT\nf = lambda mu: np.minimum(mu, cap)",
        "def f(mu, cap=LIMIT): return np.minimum(mu, cap)",
        "f = (lambda cap: lambda mu: np.minimum(mu, cap))(LIMIT)",
        "o = {'cap': np.array([LIMIT])}\nf = lambda mu: np.minimum(mu, o['cap'])",
        "def g(): return LIMIT\nf = lambda mu: np.minimum(mu, g())",
        "f = partial(np.minimum, LIMIT)",
        "f = np.vectorize(lambda m: min(m, LIMIT))",
        "class C:\n def __call__(s, mu): return np.minimum(mu, s.cap)\nf = C()\nf.cap = LIMIT",
        "class C:\n def g(s, mu): return np.minimum(mu, LIMIT)\nf = C().g",
        "class C:\n _cap = LIMIT\n def __call__(s, mu): return np.minimum(mu, s._cap)\nf = C()",
        "class C:\n cap = property(lambda s: LIMIT)\nc = C()\nf = lambda mu: mu.clip(0, c.cap)",
        "o = {'n': 0, 'cap': LIMIT}\ndef f(mu): o['n'] += 1; return mu.clip(0, o['cap'])",
        "calls = []\ndef f(mu): calls.append(1); return np.minimum(mu, LIMIT)",
        "import functools\ndef d(g):\n @functools.wraps(g)\n"
        " def w(mu): return g(mu).clip(0, LIMIT)\n return w\nf = d(lambda mu: mu)",
    ],
)
def test_a_fingerprint_follows_the_definition(source):
    first = defined(source.replace("LIMIT", "0.98"))
    assert first == defined("\n# moved down\n" + source.replace("LIMIT", "0.98"))
    assert first != defined(source.replace("LIMIT", "0.99"))


def test_a_fingerprint_is_the_same_in_another_process():
    program = (
        "import numpy as np, tcx\nfrom tcx.configs.fingerprints import fingerprint\n"
        "names = {'a', 'b', 'c'}\nf = lambda mu: np.sqrt(mu) * len(names) * ('a' in {'a', 'z'})\n"
        "print(fingerprint(tcx.Strategy.from_weights('own', f)))"
    )
    printed = {subprocess.check_output([sys.executable, "-c", program]) for _ in range(2)}
    assert len(printed) == 1
