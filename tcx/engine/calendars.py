"""Renewal and trading days, on the market's own dates."""

import numpy as np

from tcx.configs.config import Config
from tcx.configs.values import FREQUENCIES, MONTHS, NEVER, stride
from tcx.errors import ConfigError
from tcx.market.periods import DAY, as_days, finest_frequency, period_numbers, periods_with_next
from tcx.market.schema import day


class Calendars:
    """Masks along a market's dates of the days on which decisions are taken, each made once."""

    def __init__(self, dates: np.ndarray) -> None:
        self.days = as_days(dates)
        self._masks: dict[tuple[str, str, int], np.ndarray] = {}

    def renewals(self, config: Config) -> np.ndarray:
        return self._chosen(config.renew, config.anchor, config.offset)

    def trades(self, config: Config) -> np.ndarray:
        return self.renewals(config) | self._chosen(config.trade, config.anchor, config.offset)

    def _chosen(self, *rule: str | int) -> np.ndarray:
        if rule not in self._masks:
            self._masks[rule] = renewal_days(self.days, *rule)  # type: ignore[index, arg-type]
        return self._masks[rule]  # type: ignore[index]


def check_frequencies(dates: np.ndarray, wanted: set[tuple[str, str]]) -> None:
    """Refuse any (axis, calendar) that is finer than the data, or names a month that it lacks."""
    finest = finest_frequency(dates)
    for axis, calendar in sorted(wanted):
        if FREQUENCIES.get(calendar, 0) > FREQUENCIES[finest]:
            raise ConfigError(
                f"{axis}={calendar} is finer than the market's data, which is {finest}. "
                f"Set {axis} to {finest} or coarser."
            )
        if calendar in MONTHS and FREQUENCIES[finest] < FREQUENCIES["monthly"]:
            months = [MONTHS[month] for month in np.unique(period_numbers(dates, "monthly") % 12)]
            if calendar not in months:
                raise ConfigError(
                    f"{axis}={calendar} never comes: the periods of the market's {finest} data "
                    f"end in {', '.join(months)}."
                )


def renewal_days(dates: np.ndarray, calendar: str, anchor: str, offset: int = 0) -> np.ndarray:
    """A mask of the first date and of the date that stands for each period."""
    chosen = np.zeros(len(dates), dtype=bool)
    if step := 1 if calendar == "daily" else stride(calendar):
        chosen[offset % step :: step] = True
    elif calendar != NEVER:
        periods = periods_with_next(dates, "monthly" if calendar in MONTHS else calendar)
        days = _standing_for(periods, anchor, offset)
        chosen[days] = periods[days] % 12 == MONTHS.index(calendar) if calendar in MONTHS else True
    chosen[0] = True
    return chosen


def _standing_for(periods: np.ndarray, anchor: str, offset: int) -> np.ndarray:
    """Positions of dates, given the period of each and then that of the next working day."""
    count = len(periods) - 1
    starts = np.append(0, np.flatnonzero(periods[1:count] != periods[: count - 1]) + 1)
    ends = np.append(starts[1:], count) - 1
    if anchor == "start":
        return np.minimum(starts + offset, ends)
    days = np.maximum(ends - offset, starts)
    return days if periods[-1] != periods[-2] else days[:-1]


def correction(dates: np.ndarray, trade: str, renew: str, anchor: str) -> str | None:
    """Why a configuration's days differ from those that results of format 1 have, if they do."""
    days = dates.astype("datetime64[D]")
    now = [renewal_days(days, calendar, anchor) for calendar in (renew, trade)]
    then = [_format_1_days(days, calendar, anchor) for calendar in (renew, trade)]
    differs = (now[0] != then[0]) | ((now[0] | now[1]) != (then[0] | then[1]))
    if not differs.any():
        return None
    reason = (
        "weeks and months now end by the market's own working week"
        if finest_frequency(days) == "daily"
        else "a period now ends on the same day however its row is dated"
    )
    first = day(days[differs.argmax()])
    return f"{reason}, which changes the days of trade={trade}, renew={renew} from {first} on"


def _format_1_days(days: np.ndarray, frequency: str, anchor: str) -> np.ndarray:
    """Every market worked from Monday to Friday, and every period ended on its row's date."""
    if frequency not in ("weekly", "monthly", "quarterly", "yearly"):
        return renewal_days(days, frequency, anchor)
    extended = np.append(days, np.busday_offset(days[-1] + DAY, 0, roll="forward"))
    periods = (extended.view(np.int64) + 3) // 7
    if frequency != "weekly":
        periods = extended.astype("datetime64[M]").view(np.int64) // (12 // FREQUENCIES[frequency])
    return np.isin(np.arange(len(days)), [0, *_standing_for(periods, anchor, 0)])
