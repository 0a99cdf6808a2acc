"""What a panel shows that the user should know before trusting its results.

Notices are texts, so that they can come back from a cluster, and a sweep gives each kind once.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from tcx.configs.axes import AXES
from tcx.configs.config import Config, distinct
from tcx.configs.values import ALL, NONE, times_a_year
from tcx.engine.lists import sieve_of
from tcx.engine.panel import Panel
from tcx.engine.schedules import Schedule, Schedules
from tcx.engine.targets import fewest_targets
from tcx.errors import MarketError, TcxError, TcxWarning
from tcx.kernels.audit import audit
from tcx.kernels.weights import SLACK
from tcx.market.periods import DAY
from tcx.market.schema import day
from tcx.progress import counted

HIGHEST_RF = 0.5
HIGHEST_DIVIDEND_YIELD = 0.15
# Over less time, one season's dividends would pass for a year's worth several times over.
SHORTEST_YEARS = 0.5


def warn(notices: Iterable[str]) -> None:
    for notice in notices:
        warnings.warn(notice, TcxWarning, stacklevel=4)


def on_yields(yields: np.ndarray | None) -> tuple[str, ...]:
    if yields is None or not (yields > HIGHEST_RF).mean() > 0.5:
        return ()
    return (
        f"The market's rf is mostly above {HIGHEST_RF:.0%} a year. It must be a fraction, so "
        "divide percent by 100.",
    )


def check_lists(panel: Panel, configs: Sequence[Config]) -> None:
    """Refuse a renewal day with no stock to list."""
    for config in distinct(configs, "calendar", "list"):
        rows = panel.ranked_rows(config)
        counts = panel.rankings[sieve_of(config)].counts[rows]
        if counts.min() <= config.skip:
            date = day(panel.dates[panel.ranked_dates[rows[(counts <= config.skip).argmax()]]])
            has = "a cap" + ("" if config.eligible == NONE else f" and {config.eligible} above 0")
            beyond = f" beyond the skip={config.skip} largest" if config.skip else ""
            raise MarketError(
                f"No stock{beyond} has {has} on {date}, so there is no list to trade."
            )


def noted(
    panel: Panel,
    configs: Sequence[Config],
    last_cap: np.ndarray,
    check_values: Callable[[], None] = lambda: None,
) -> Panel:
    """`panel` with its notices. `check_values` is called if cap or ret may be out of range."""
    try:
        check_lists(panel, configs)
    except MarketError:
        check_values()
        raise
    on_data = _on_data(panel, configs, last_cap, check_values)
    _check_tables(panel)
    kinds = (_on_sizes, _on_picks, _on_left_out, _on_ceilings)
    on_rules = (next(kind(panel, configs), None) for kind in kinds)
    return replace(panel, notices=(*panel.notices, *filter(None, on_rules), *on_data))


def _check_tables(panel: Panel) -> None:
    for name, orders in panel.tables.items():
        caps = panel.variables["cap"][orders.dates[:, None], panel.lane_of_stock[orders.stocks]]
        if (lacking := (orders.stocks >= 0) & ~(caps > 0)).any():
            row, slot = np.argwhere(lacking)[0]
            stock, date = panel.stocks[orders.stocks[row, slot]], panel.dates[orders.dates[row]]
            raise MarketError(
                f"The table of strategy {name!r} holds stock {stock} on {day(date)}, when it has "
                f"no cap and cannot be bought ({counted(int(lacking.sum()), 'such weight')} in "
                "all). Set those to 0, or give the market the caps."
            )


def _on_data(
    panel: Panel, configs: Sequence[Config], last_cap: np.ndarray, check_values: Callable[[], None]
) -> list[str]:
    """Audits the longest, most often traded list of each part of the market, and every table."""
    order = sorted(configs, key=lambda c: (c.d, max(map(times_a_year, (c.trade, c.renew)))))
    parts = {(c.eligible, c.skip, c.strategy if c.rule._table else None): c for c in order}
    years = max((panel.calendars.days[-1] - panel.calendars.days[0]) / DAY / 365.25, SHORTEST_YEARS)
    is_implied = any(config.payout == "implied" for config in configs)
    found = {}
    for config in parts.values():
        schedules = Schedules(panel, config)
        panel.linked[config.schedule] = schedules.benchmark.linked
        schedule = schedules.of(config) if config.rule._table else schedules.benchmark
        is_invalid, *paid, sales, date, stock = audit(
            panel.variables["cap"],
            panel.variables["ret"],
            schedule.members,
            schedule.stocks,
            schedule.list_on,
            schedule.trades if config.rule._table else _any_trades(schedule, configs),
            last_cap,
        )
        if is_invalid:
            check_values()
        if is_implied and max(paid) > HIGHEST_DIVIDEND_YIELD * years:
            found["yield"] = (
                f"The listed stocks show an implied dividend yield of {max(paid) / years:.0%} a "
                "year. Any fall of a cap beyond its return is paid out as cash, so caps and "
                'returns probably disagree. tcx.check(market) finds the cause; payout="reported" '
                "takes dividends from retx instead."
            )
        if sales:
            found["holes"] = (
                f"Listed stocks are sold for a missing cap that later comes back, "
                f"{counted(sales, 'time')}, first stock {panel.stocks[stock]} on "
                f"{schedule.day(date)}. They pay costs and miss returns. If these are holidays or "
                "halts, tcx.ingest(market) bridges them; to narrow the market, use eligible=."
            )
    return list(found.values())


def _any_trades(schedule: Schedule, configs: Sequence[Config]) -> np.ndarray:
    trades = schedule.trades.copy()
    for config in distinct(configs, "calendar"):
        decided = schedule.panel.calendars.trades(config)
        trades[config.lag + 1 :] |= decided[1 : max(len(trades) - config.lag, 1)]
    return trades


def _on_sizes(panel: Panel, configs: Sequence[Config]) -> Iterator[str]:
    # Beside a table, the default d only stands for "the large stocks".
    sized = (c for c in configs if c.d != ALL and not (c.rule._table and c.d == AXES["d"].default))
    for config in sorted(distinct(sized, "calendar", "list"), key=lambda config: -config.d):
        sizes = panel.rankings[sieve_of(config)].counts[panel.ranked_rows(config)] - config.skip
        if (short := sizes < config.d).any():
            left = " that are eligible" if config.eligible != NONE else ""
            left += f" beyond skip={config.skip}" if config.skip else ""
            yield (
                f"d={config.d} is larger than the market on {short.sum()} of {len(sizes)} renewal "
                f"days, with as few as {sizes.min()} stocks{left}. The list then has them all."
            )


def _each_list(panel: Panel, configs: Iterable[Config]) -> Iterator[tuple[Schedules, Config]]:
    key, schedules = None, None
    for config in sorted(
        configs, key=lambda config: (config.schedule, config.signal, config.breakpoints)
    ):
        if schedules is None or key != config.schedule:
            key, schedules = config.schedule, Schedules(panel, config)
        yield schedules, config


def _on_picks(panel: Panel, configs: Sequence[Config]) -> Iterator[str]:
    # Holding can only add picks, so the least hold of each group tells.
    sorting = sorted((c for c in configs if c.signal != NONE), key=lambda config: -config.hold)
    kinds = {config.replace(hold=0).key("calendar", "list", "picks"): config for config in sorting}
    for schedules, config in _each_list(panel, kinds.values()):
        _, has_picks = schedules.picks(config)
        if has_picks.all():
            continue
        dates = panel.dates[panel.ranked_dates[panel.ranked_rows(config)]]
        first = int(has_picks.argmax())
        remedies = [f"Cut the market to start on {day(dates[first])}."] if first else []
        if not has_picks.any():
            remedies = ["Check that the listed stocks have values, and use fewer groups."]
        elif not has_picks[first:].all():
            later = first + int(has_picks[first:].argmin())
            remedies.append(
                f"On {day(dates[later])} it has no values: tcx.add_variables carries each forward."
                if np.isnan(schedules.on_renewals(config.signal)[later]).all()
                else f"On {day(dates[later])} it has too few distinct values: use fewer groups."
            )
        yield (
            f"signal={config.signal} picks no stock for group {config.group} of {config.groups} on "
            f"{(~has_picks).sum():,} of {len(dates):,} renewal days, and the whole list is held "
            f"instead. {' '.join(remedies)}"
        )


def _on_left_out(panel: Panel, configs: Sequence[Config]) -> Iterator[str]:
    scored = {(c.key("calendar", "list"), c.rule._variable): c for c in configs if c.rule._variable}
    for schedules, config in _each_list(panel, scored.values()):
        name = str(config.rule._variable)
        everywhere = panel.rankings[sieve_of(config, name)].counts[panel.ranked_rows(config)]
        listed = np.count_nonzero(schedules.on_renewals(name) > 0, axis=1)
        if (listed < everywhere).any():
            worst = (everywhere - listed).argmax()
            date = panel.dates[panel.ranked_dates[panel.ranked_rows(config)[worst]]]
            yield (
                f"The list of d={AXES['d'].show(config.d)} leaves out stocks with a positive "
                f"{name}: on {day(date)}, strategy {config.strategy!r} gets {listed[worst]:,} of "
                f'{everywhere[worst]:,}. To hold them all, use d="all" without skip.'
            )


def _on_ceilings(panel: Panel, configs: Sequence[Config]) -> Iterator[str]:
    capped = sorted((c for c in configs if c.max_weight < 1), key=lambda c: -c.max_weight)
    kinds = {(c.key("calendar", "list", "picks"), c.strategy): c for c in capped}
    for schedules, config in _each_list(panel, kinds.values()):
        try:
            schedule = schedules.of(config)
            counts = fewest_targets(schedule, config)
        except TcxError:
            continue  # The sweep reports it, as that configuration's failure.
        if (few := counts * config.max_weight < 1 - SLACK).any():
            yield (
                f"max_weight={config.max_weight:g} cannot be kept on {few.sum():,} of "
                f"{len(few):,} trading days, first on "
                f"{schedule.day(schedule.decided_dates[few.argmax()])}, where strategy "
                f"{config.strategy!r} has as few as {counted(int(counts.min()), 'stock')}. Those "
                "get equal weights."
            )
