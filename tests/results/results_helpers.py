"""Small markets and results for the tests of this folder."""

import numpy as np
import pandas as pd
import xarray as xr

import tcx
from tcx.results.records import Recording, with_table
from tcx.results.schema import DAILY, DIMS, SERIES


def made_up_market(dates, seed=0, stocks=6):
    rng = np.random.default_rng(seed)
    shape = (len(dates), stocks)
    retx = rng.normal(0.001, 0.02, shape)
    rf = np.where(rng.random(len(dates)) < 0.2, np.nan, rng.uniform(0.01, 0.06, len(dates)))
    return xr.Dataset(
        {
            "cap": (("date", "stock"), rng.lognormal(5, 0.3, stocks) * np.cumprod(1 + retx, 0)),
            "ret": (("date", "stock"), retx + 0.01 * (rng.random(shape) < 0.02)),
        },
        {"date": pd.DatetimeIndex(dates), "stock": np.arange(stocks), "rf": ("date", rf)},
        {"source": "made up", "synthetic": 1},
    )


def recorded(market, daily, record):
    """What a sweep with `record` gives, from the results of a daily one. Also its table."""
    names = [name for name in DAILY if name in daily]
    recording = Recording.of(market, record, names)
    rows = np.stack([daily[name].values for name in names], axis=1)
    series, table = recording.split(recording.reduce(enumerate(rows), len(rows)))
    frame = recording.frame(market, daily.drop_dims("date").coords)
    results = frame.assign({name: (DIMS, x, SERIES[name].attrs) for name, x in series.items()})
    table = xr.Variable(("config", "column"), table)
    return with_table(results, table, recording.columns), table, recording.columns


def assert_same(found, expected):
    assert list(found.data_vars) == list(expected.data_vars)
    for name in expected.data_vars:
        np.testing.assert_allclose(
            found[name], expected[name], rtol=1e-12, atol=1e-14, err_msg=name
        )


def four(market, **axes):
    axes = {"strategy": ["equal", "diversity"], "d": 5, "tc": [0, 0.01], **axes}
    return tcx.sweep(market, tcx.grid(**axes))
