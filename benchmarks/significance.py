"""How often a sweep with no true edge reports one."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import tcx
from benchmarks.measuring import table

SWEEPS, CONFIGS = 2000, 50


def run(scratch: Path) -> None:
    rng, rows = np.random.default_rng(0), []
    for years, correlation, tails in [
        (55, 0.0, None),
        (55, 0.8, None),
        (55, 0.8, 4),
        (20, 0.8, None),
    ]:
        dates = [pd.Timestamp("1962-01-02"), *pd.date_range("1962", periods=years, freq="YE")]
        index = ("date", 1.05 ** np.arange(years + 1))
        reported = np.zeros(2)
        for seed in range(SWEEPS):
            shape = (CONFIGS + 1, years)
            noise = rng.standard_t(tails, shape) if tails else rng.normal(size=shape)
            excess = 0.02 * (correlation**0.5 * noise[0] + (1 - correlation) ** 0.5 * noise[1:])
            wealth = (
                ("config", "date"),
                np.cumprod(np.insert(1.05 + excess, 0, 1, axis=1), axis=1),
            )
            results = xr.Dataset({"wealth": wealth, "index_wealth": index}, {"date": dates})
            found = tcx.significance(results, resamples=999, seed=seed)
            reported += [(found[name].values <= 0.05).any() for name in ("p_value", "p_adjusted")]
        shares = (f"{count / SWEEPS:.1%}" for count in reported)
        rows.append([years, correlation, f"t({tails})" if tails else "normal", *shares])
    table(["years", "correlation", "noise", "any `p_value` <= 5%", "any `p_adjusted` <= 5%"], rows)
