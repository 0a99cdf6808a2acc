"""What a sweep's workers compute for a block of configurations."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from tcx.configs.config import Config
from tcx.engine import simulation
from tcx.engine.panel import Panel
from tcx.results.records import Recording
from tcx.sweeps.failures import naming_failure, sparing_failures
from tcx.sweeps.mapping import Job


def daily_job(variables: Sequence[str], dates: int) -> Job:
    compute = partial(simulation.simulate, variables=tuple(variables))
    return Job(partial(naming_failure, compute), {"variable": len(variables), "date": dates})


def recording_job(recording: Recording, *, spare_failures: bool) -> Job:
    compute = partial(recorded, recording)
    if spare_failures:
        return Job(partial(sparing_failures, compute, recording.width), {"value": recording.width})
    return Job(partial(naming_failure, compute), {"value": recording.width})


def rehearsal_job(*, named: bool) -> Job:
    rehearse = simulation.rehearse
    return Job(partial(naming_failure, rehearse) if named else rehearse, {"nothing": 1})


def recorded(recording: Recording, configs: Sequence[Config], panel: Panel) -> np.ndarray:
    daily = simulation.daily_rows(configs, panel, recording.variables)
    return recording.reduce(daily, len(configs))
