"""Whether mean yearly excess returns differ from 0, given that a whole sweep was tried."""

from numbers import Integral, Real

import numpy as np
import xarray as xr

from tcx.analysis.bootstrap import step_down
from tcx.errors import ConfigError
from tcx.results import statistics
from tcx.results.reducing import over_dates, without_dates
from tcx.results.schema import Quantity, require, with_origin
from tcx.results.statistics import NO_SPREAD
from tcx.results.summaries import STATISTICS
from tcx.results.timelines import Timeline

FEWEST_YEARS = 5
FEWEST_RESAMPLES, MOST_RESAMPLES = 99, 1_000_000


def significance(
    results: xr.Dataset, *, level: float = 0.95, resamples: int = 9999, seed: int = 0
) -> xr.Dataset:
    """A confidence interval and two-sided p-values for each mean yearly excess return.

    `p_adjusted` allows for having tried every configuration in `results`, so pass the whole sweep
    and select afterwards. Years are resampled as if independent, the same ones for all
    configurations. With fewer than 5 whole years the interval and the p-values are NaN.
    """
    require(results, ("wealth", "index_wealth"), "significance")
    if not isinstance(seed, Integral) or seed < 0:
        raise ConfigError(f"seed must be a whole number, 0 or more, not {seed!r}.")
    if not isinstance(level, Real) or not 0 < level < 1:
        raise ConfigError(f"level must be above 0 and below 1, not {level}.")
    if not isinstance(resamples, Real) or not FEWEST_RESAMPLES <= resamples <= MOST_RESAMPLES:
        raise ConfigError(f"resamples must be from {FEWEST_RESAMPLES} to {MOST_RESAMPLES:,}.")
    years = Timeline.of(results).years
    yearly = over_dates(
        lambda own, index: years.returns(own) - years.returns(index),
        [results.variables["wealth"], results.variables["index_wealth"]],
        sizes={"year": len(years)},
    ).compute()
    shape, dims = yearly.shape[:-1], yearly.dims[:-1]
    samples = yearly.values.reshape(int(np.prod(shape)), len(years))

    mean = statistics.mean(samples)
    half_width, single, adjusted = np.full((3, len(samples)), np.nan)
    if len(years) >= FEWEST_YEARS:
        spread = samples.std(axis=1)
        # The index itself, under any name, has nothing to test and does not count as a try.
        same = (spread <= NO_SPREAD) & (np.abs(mean) <= NO_SPREAD)
        half_width[same], single[same], adjusted[same] = 0.0, 1.0, 1.0
        tested = spread > NO_SPREAD
        half_width[tested], single[tested], adjusted[tested] = step_down(
            samples[tested], level=level, resamples=int(resamples), seed=seed
        )
    found = {
        "excess_return": (mean, STATISTICS["excess_return"].quantity),
        "ci_low": (mean - half_width, Quantity(f"lower end of the {100 * level:g}% interval")),
        "ci_high": (mean + half_width, Quantity(f"upper end of the {100 * level:g}% interval")),
        "p_value": (single, Quantity("two-sided p-value")),
        "p_adjusted": (adjusted, Quantity(f"p-value adjusted for {len(samples)} configurations")),
    }
    variables = {name: (dims, x.reshape(shape), q.attrs) for name, (x, q) in found.items()}
    return with_origin(without_dates(results).assign(variables))
