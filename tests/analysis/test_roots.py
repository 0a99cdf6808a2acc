import numpy as np
import pytest

from tcx.analysis.roots import first_root

LADDER = np.append(0, np.geomspace(1e-5, 1, 48))
SHAPES = {
    "line": (lambda x: 1 - x, 2),
    "curve": (lambda x: np.exp(-x) - np.exp(-1), 6),
    "kink": (lambda x: np.minimum(1 - x, 50 * (1 - x)), 15),
    "flat": (lambda x: (1 - x) ** 5, 100),
    "jump": (lambda x: np.where(x < 1, 1e-9, -1e9), 100),
    "ruin": (lambda x: np.where(x < 1, 1.0, -np.inf), 60),
    "a second root": (lambda x: (1 - x) * (3 - x), 7),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_first_root_to_nine_digits_in_few_steps(shape):
    function, most = SHAPES[shape]
    for root in 10 ** np.random.default_rng(0).uniform(-5, 0, 20):
        calls = []

        def counted(x, root=root, calls=calls):
            calls.append(len(x))
            return function(x / root)

        assert first_root(counted, LADDER, 7) == pytest.approx(root, rel=1e-9)
        assert calls.count(1) <= most
        assert calls.count(7) == np.searchsorted(LADDER, root) // 7 + 1


def test_a_root_below_the_first_rung_and_none():
    assert first_root(lambda x: 1e-12 - x, LADDER, 7) == pytest.approx(1e-12, rel=1e-9)
    for function in (lambda x: 2 - x, lambda x: x - 0.5, lambda x: x * np.nan, lambda x: 1e-4 - x):
        assert np.isnan(first_root(function, LADDER, 7, noise=1e-3))
