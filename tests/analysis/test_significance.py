import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tcx
from tcx.analysis import bootstrap


def results_with(excess):
    """Yearly results whose excess returns are the rows of `excess`."""
    years = excess.shape[1]
    dates = [pd.Timestamp("1962-01-02"), *pd.date_range("1962", periods=years, freq="YE")]
    wealth = np.cumprod(np.insert(1.05 + excess, 0, 1000, axis=1), axis=1)
    index = np.broadcast_to(1000 * 1.05 ** np.arange(years + 1), wealth.shape)
    dims = ("config", "date")
    return xr.Dataset({"wealth": (dims, wealth), "index_wealth": (dims, index)}, {"date": dates})


def correlated_noise(rng, configs, years=55):
    return 0.02 * (rng.normal(size=years) + rng.normal(size=(configs, years)))


def test_without_an_edge_about_one_sweep_in_twenty_reports_any():
    rng = np.random.default_rng(0)
    found = [
        bootstrap.step_down(correlated_noise(rng, 20), level=0.95, resamples=399, seed=seed)
        for seed in range(1500)
    ]
    _, single, adjusted = (np.array(found) <= 0.05).swapaxes(0, 1)
    assert 0.03 < adjusted.any(axis=1).mean() < 0.065
    assert 0.04 < single.mean() < 0.06
    assert single.any(axis=1).mean() > 0.3


def test_one_configuration_agrees_with_students_t():
    noise = np.random.default_rng(1).normal(size=(1, 55))
    excess = 0.02 * ((noise - noise.mean()) / noise.std(ddof=1) + 2.005 / np.sqrt(55))
    found = tcx.significance(results_with(excess)).isel(config=0)
    # 2.005 is the 97.5% point with 54 degrees of freedom.
    assert found.p_value == found.p_adjusted == pytest.approx(0.05, abs=0.008)
    assert found.excess_return == pytest.approx(excess.mean())
    assert found.ci_high == pytest.approx(2 * excess.mean(), rel=0.03)


def test_a_true_edge_is_found_and_copies_are_not_penalised(monkeypatch):
    excess = correlated_noise(np.random.default_rng(2), 10)
    excess[0] += 0.03
    excess[1] = 0
    found = tcx.significance(results_with(excess))
    assert (found.p_adjusted < 0.05).values.tolist() == [True] + [False] * 9
    assert found.p_value[1] == 1 and (found.p_adjusted >= found.p_value).all()
    monkeypatch.setattr(bootstrap, "CELLS_PER_BATCH", 30_000)
    copies = tcx.significance(results_with(np.tile(excess, (3, 1))).chunk(config=4))
    np.testing.assert_allclose(copies.p_adjusted[:10], found.p_adjusted)


def test_too_few_years_give_nan_and_keep_the_labels(results):
    assert tcx.significance(results).sel(strategy="equal", d=3).p_adjusted.isnull().all()
    assert tcx.significance(results.isel(config=0)).p_value.isnull()
    with pytest.raises(tcx.TcxError, match="needs index_wealth"):
        tcx.significance(results[["wealth"]])
