"""Warnings for arguments that would otherwise do nothing in silence."""

import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from tcx.configs.axes import AXES, PARAMETERS, axes_of
from tcx.configs.config import Config
from tcx.configs.values import ALL, NEVER, NONE, stride, times_a_year
from tcx.errors import TcxWarning

Condition = tuple[Callable[[Config], Any], str]


def _has_periods(config: Config) -> bool:
    calendars = {config.trade, config.renew} - {"daily", NEVER}
    return any(not stride(calendar) for calendar in calendars)


def _can_move(config: Config) -> bool:
    return bool({config.trade, config.renew} - {"daily", "every 1", NEVER})


def _belongs(name: str) -> Condition:
    return lambda config: name in config.rule._parameters, "it belongs to the strategy diversity"


def _sorts(config: Config) -> bool:
    return bool(config.signal != NONE)


# For each axis that can be idle: whether it applies to a configuration, and else why not.
_CONDITIONS: dict[str, Condition] = {
    "anchor": (_has_periods, "neither trade nor renew has periods longer than a day"),
    "offset": (_can_move, "neither trade nor renew has days that could move"),
    "buffer": (
        lambda config: config.d != ALL and config.renew != NEVER,
        "the list is the whole market or is never renewed",
    ),
    "signal": (_sorts, "a table of weights picks its own stocks"),
    **{a.name: (_sorts, "it needs a signal") for a in axes_of("picks") if a.needs_signal},
    **{name: _belongs(name) for name in PARAMETERS},
}


class Usage:
    """Which of the arguments given so far apply to some configuration."""

    def __init__(self) -> None:
        self._applies: dict[str, bool] = {}

    def add(self, given: Mapping[str, Collection[Any]], configs: Collection[Config]) -> None:
        for name in given.keys() & _CONDITIONS.keys():
            # To spell out the value that means "off" asks for nothing.
            if set(given[name]) - {AXES[name].unused} and not self._applies.get(name):
                self._applies[name] = any(map(_CONDITIONS[name][0], configs))

    def warn(self) -> None:
        by_reason: dict[str, list[str]] = {}
        for name in (name for name in AXES if self._applies.get(name) is False):
            by_reason.setdefault(_CONDITIONS[name][1], []).append(name)
        for reason, names in by_reason.items():
            subject = names[0] if len(names) == 1 else f"Each of {', '.join(names)}"
            warnings.warn(
                f"{subject} applies to no configuration, and has no effect: {reason}.",
                TcxWarning,
                stacklevel=4,
            )


def warn_of_overridden(calendars: Iterable[tuple[str, str]], data_frequency: str) -> None:
    """Warn if any (trade, renew), of which `trade` was given, renews more often than it trades."""
    for trade, renew in sorted(calendars):
        # Every 21 dates is monthly enough.
        if times_a_year(renew, data_frequency) > 1.1 * times_a_year(trade, data_frequency) or (
            0 < stride(renew) < stride(trade)
        ):
            warnings.warn(
                f"renew={renew} is finer than trade={trade}, and overrides it: every renewal is a "
                f"trade. To trade no more often than asked, give renew={trade} too.",
                TcxWarning,
                stacklevel=5,
            )
            return
