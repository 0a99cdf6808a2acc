"""What the results say, in a few sentences that lead with the answer."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tcx.analysis.crossings import NO_LEAD
from tcx.configs.axes import AXES
from tcx.configs.strategies import BUILT_IN
from tcx.configs.values import NONE
from tcx.plot.names import varying
from tcx.plot.words import in_words, listed, sentence_case
from tcx.progress import counted
from tcx.reports.leads import YEARLY, Leads

LEVEL = 0.05
MOST_STRATEGIES = 4
# The smallest gap worth a sentence, as a fraction a year or of final wealth.
MATTERS = 0.0005
# Smaller leads would print as 0.
VISIBLE = 0.00005
NO_CONTEST = (
    "Nothing here can be set against an index: that takes a portfolio other than the index, with "
    "its wealth and index_wealth."
)


@dataclass(frozen=True)
class Luck:
    """The adjusted p-value of each configuration, by its place, or why there is none."""

    p_adjusted: np.ndarray | None = None
    obstacle: str = ""
    # What the p-values are adjusted for, if that is more than these configurations.
    tried: str = ""

    def of(self, place: int) -> str:
        if self.p_adjusted is None or np.isnan(p := self.p_adjusted[place]):
            obstacle = self.obstacle or "its yearly returns do not allow a test"
            return f"There is no p-value to tell that from luck, because {obstacle}."
        count = len(self.p_adjusted)
        tried = self.tried or f"the {count:,} configurations tried" * (count > 1)
        adjusted = f", adjusted for {tried}," * bool(tried)
        verdict = "so the gap is unlikely to be luck" if p < LEVEL else "so the gap may be luck"
        return f"Its p-value{adjusted} is {p_value(p).replace('<', 'below ')}, {verdict}."


def p_value(value: float) -> str:
    return "-" if np.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def findings(leads: Leads, luck: Luck, exact_rates: pd.Series | None = None) -> list[str]:
    """`exact_rates` takes the place of the interpolated `Leads.break_evens`."""
    ruin = f"Ruin leaves {counted(leads.ruined, 'configuration')} with no result to compare."
    if not len(leads):
        return [ruin if leads.ruined else NO_CONTEST]
    usual = leads.at_usual_costs()
    found = [_answer(usual, leads.before_costs()) + f" {ruin}" * bool(leads.ruined)]
    if len(usual) == 1:
        found[0] += f" {luck.of(usual.lead.index[0])}"
    else:
        found.append(_best(usual, luck))
    return [*found, *_strategies(leads, usual, exact_rates), *_effect(usual)]


def toll(returns: Leads) -> list[str]:
    """What costs take, where there is only the index. `returns` holds yearly returns as leads."""
    paid, free = returns.at_usual_costs(), returns.before_costs()
    others = [name for name in returns.axes if AXES[name].stage != "costs"]
    pairs = paid.axes.assign(net=paid.lead).merge(free.axes.assign(gross=free.lead), on=others)
    lost = pairs["gross"] - pairs["net"]
    if not (lost > 0).any():
        return []
    return [f"{_costs(paid)}, the index gives up {amount(lost.min(), lost.max())}."]


def definition(leads: Leads) -> str:
    return (
        f"A portfolio beats its index if its {leads.measure} is above that of the cap-weighted "
        "portfolio with the same list, calendar and costs."
    )


def amount(low: float, high: float | None = None, *, metric: str = YEARLY) -> str:
    """The size of a gap, or a range of them, without signs."""
    gaps = sorted(abs(gap) for gap in (low, low if high is None else high))
    yearly = metric == YEARLY
    sizes = dict.fromkeys(f"{100 * gap:,.2f}{'%' * (not yearly)}" for gap in gaps)
    size = " to ".join(sizes) if gaps[0] >= VISIBLE else f"up to {[*sizes][-1]}"
    if gaps[1] < VISIBLE:
        size = f"less than 0.01{'%' * (not yearly)}"
    return f"{size} points a year" if yearly else f"{size} in final wealth"


def standing(lead: float, metric: str = YEARLY) -> str:
    if abs(lead) <= NO_LEAD:
        return "is level with its index"
    return f"{'beats' if lead > 0 else 'trails'} its index by {amount(lead, metric=metric)}"


def _costs(leads: Leads) -> str:
    """The costs that all of `leads` pay, to open a sentence."""
    row, show = leads.axes.iloc[0], AXES["tc"].show
    buy, sell = row["tc_buy"], row["tc_sell"]
    rate = show(buy) if buy == sell else f"{show(buy)} to buy and {show(sell)} to sell"
    parts = [rate] * bool(buy or sell)
    if row.get("extra_cost", NONE) != NONE:
        parts.append(f"each stock's {row['extra_cost']}")
    if share := row.get("market_share", 0):
        parts.append(f"the price impact of a fund with {show(share)} of the list's cap")
    return f"At a cost of {' plus '.join(parts)}" if parts else "Before costs"


def _answer(usual: Leads, free: Leads) -> str:
    ahead, count = int(usual.ahead.sum()), len(usual)
    if count == 1:
        name = in_words(usual.axes.iloc[0], ["strategy"])
        state = f"{name} {standing(usual.lead.iloc[0], usual.metric)}"
    elif ahead in (0, count):
        state = f"{'every' if ahead else 'no'} portfolio beats its index"
    else:
        verb = "beats its" if ahead == 1 else "beat their"
        state = f"{ahead:,} of the {count:,} portfolios {verb} index"
        winners = usual.axes["strategy"][usual.ahead].unique()
        if len(winners) < min(usual.axes["strategy"].nunique(), MOST_STRATEGIES):
            names = [in_words({"strategy": name}, ["strategy"]) for name in winners]
            state += f", {'all ' * (ahead > 1)}with {listed(names, 'or')}"
    return f"{_verdict(usual, free)} {_costs(usual)}, {state}.".strip()


def _verdict(usual: Leads, free: Leads) -> str:
    if not len(free) or free.lead.index.equals(usual.lead.index):
        return ""
    before, after = free.ahead.mean(), usual.ahead.mean()
    if not before:
        return "" if after else "There is no edge, even before costs."
    if not after:
        return "Costs erase the edge."
    if after >= before:
        return "The edge survives costs."
    return f"Costs erase the edge of {'most' if after < before / 2 else 'some'} portfolios."


def _best(usual: Leads, luck: Luck) -> str:
    place = usual.lead.idxmax()
    row = usual.axes.loc[place]
    setting = in_words(row, varying(usual.axes, without=["strategy"]))
    name = in_words(row, ["strategy"]) + f" ({setting})" * bool(setting)
    return (
        f"The best of them, chosen with hindsight, is {name}, which "
        f"{standing(usual.lead[place], usual.metric)}. {luck.of(place)}"
    )


def _strategies(leads: Leads, usual: Leads, exact_rates: pd.Series | None) -> Iterator[str]:
    """What each of the strongest strategies gains before costs, and what rate takes it away."""
    free = leads.before_costs()
    if not len(free):
        return
    rates = leads.break_evens() if exact_rates is None else exact_rates
    best = free.lead.groupby(free.axes["strategy"]).max().nlargest(MOST_STRATEGIES)
    for strategy in best.index:
        own = free.where(free.axes["strategy"] == strategy)
        is_told = list(own.lead.index) == [usual.lead.idxmax()]
        if not is_told and own.lead.abs().max() >= MATTERS:
            name = in_words(own.axes.iloc[0], ["strategy"])
            end = _end_of_lead(rates[rates.index == strategy], is_rough=exact_rates is None)
            yield f"{sentence_case(name) if strategy in BUILT_IN else name} {_gain(own)}{end}."


def _gain(free: Leads) -> str:
    ahead = int(free.ahead.sum())
    leads = free.lead[free.ahead] if ahead else free.lead
    size = amount(leads.min(), leads.max(), metric=free.metric)
    where = f", in {ahead:,} of its {len(free):,} settings" * (0 < ahead < len(free))
    return f"{'beats' if ahead else 'trails'} its index by {size} before costs{where}"


def _end_of_lead(rates: pd.Series, *, is_rough: bool) -> str:
    lost = rates[np.isfinite(rates)]
    if lost.empty:
        return ", and keeps a lead at every rate tried" * (not rates.empty)
    ends = dict.fromkeys(f"{float(f'{100 * rate:.2g}'):g}%" for rate in (lost.min(), lost.max()))
    kept = len(rates) - len(lost)
    but = f", except in {counted(kept, 'setting')} that no rate tried overturns" * bool(kept)
    return f". A cost of {'about ' * is_rough}{' to '.join(ends)} ends that lead{but}"


def _effect(usual: Leads) -> Iterator[str]:
    effect = usual.largest_effect()
    if effect and effect.size >= MATTERS:
        best, worst = (
            in_words({effect.axis: x}, [effect.axis]) for x in (effect.best, effect.worst)
        )
        yield (
            f"{_costs(usual)}, one choice matters most: other things equal, “{best}” does "
            f"{amount(effect.size, metric=usual.metric)} better against the index than “{worst}”."
        )
