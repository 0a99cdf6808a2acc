"""What outlives the Python that made it: strategies' fingerprints and compiled kernels."""

import importlib
import sys

import numba
import numpy as np
import pytest

from tcx import Strategy
from tcx.configs.fingerprints import fingerprint, is_same

SOURCE = '''
import dataclasses
@dataclasses.dataclass
class Rule:
    power: float
    def __call__(self, mu):
        """Any
        text."""
        ranks = np.array([row.argsort()[::-1] for row in mu if len(row) > 0])
        if mu.shape[1] > 700 and not self.power in {1, 2}:
            return np.clip(mu ** self.power, a_min=-0.5, a_max=0.25) - mu[:, :1] * 0
        return mu ** self.power + 0 * ranks
f = Rule(0.5)
'''
# Of SOURCE. The first is from tcx 0.1.0 under Python 3.11.
FORMAT_1 = "d3525460d77e1ecd"
RECORDED = [
    "d3525460d77e1ecd cpython-311 547a4921807c449e",
    "4e660dd0642014b7 cpython-313 547a4921807c449e",
]


def of(source):
    scope = {"np": np, "__name__": "__main__"}
    exec(source, scope)
    return fingerprint(Strategy.from_weights("own", scope["f"]))


@pytest.mark.parametrize("recorded", RECORDED)
def test_a_strategy_is_known_under_another_python(recorded):
    assert is_same(recorded, of(SOURCE))
    # No probe has so many stocks, so only the code shows these changes.
    for old, new in [("0.25", "0.3"), (") - mu", ") + mu"), ("> 700", ">= 700"), ("clip", "pad")]:
        assert not is_same(recorded, of(SOURCE.replace(old, new)))


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="format 1 hashed bytecode alone")
def test_a_strategy_in_format_1_is_still_known():
    assert is_same(FORMAT_1, of(SOURCE))
    assert not is_same(FORMAT_1, of(SOURCE.replace("0.25", "0.3")))


@pytest.mark.parametrize(("suffix", "damage"), [("nbi", "cut"), ("nbc", "cut"), ("nbc", "zeroed")])
def test_a_damaged_kernel_cache_heals(tmp_path, monkeypatch, suffix, damage):
    source = "from tcx.kernels.compiler import kernel\n@kernel\ndef twice(x: float): return 2 * x"
    (tmp_path / "doubling.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def was_cached():
        twice = importlib.import_module("doubling").twice
        del sys.modules["doubling"]
        assert twice(2.0) == 4
        return bool(twice.stats.cache_hits)

    assert not was_cached() and was_cached()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    content = file.read_bytes()
    file.write_bytes(content[:40] if damage == "cut" else content[:200] + bytes(99) + content[299:])
    assert not was_cached() and was_cached()
