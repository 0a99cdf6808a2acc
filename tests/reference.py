"""A slow, plain backtest by dictionaries, fractions and bisection. It shares no code with tcx."""

import calendar
import math
import statistics
from datetime import timedelta
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pandas as pd

WINDOWS = {"daily": 250, "weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}
MONTHS = [name.lower() for name in calendar.month_name]
DEFAULTS = {
    "d": 100,
    "trade": "daily",
    "renew": "monthly",
    "anchor": "end",
    "offset": 0,
    "lag": 0,
    "eligible": None,
    "skip": 0,
    "buffer": 0,
    "payout": "implied",
    "signal": None,
    "breakpoints": None,
    "groups": 10,
    "group": None,
    "hold": 0,
    "p": 0.8,
    "alpha": 1.0,
    "delta": None,
    "beta": 0.0,
    "xi": 1e-5,
    "max_weight": 1,
    "speed": 1,
    "band": 0,
    "extra_cost": None,
    "market_share": 0,
    "tc": 0.0,
    "tc_buy": None,
    "tc_sell": None,
}
NOT_IN_BENCHMARK = {"signal": None, "max_weight": 1, "speed": 1, "band": 0}


class Untradeable(Exception):
    """A trading day has no stock to buy."""


def period(date, frequency):
    return {
        "daily": date,
        "weekly": date - timedelta(days=date.weekday()),
        "monthly": (date.year, date.month),
        "quarterly": (date.year, (date.month - 1) // 3),
        "yearly": date.year,
    }[frequency]


def chosen_days(dates, frequency, anchor, offset=0):
    if isinstance(frequency, int):
        return {0, *(t for t in range(len(dates)) if t % frequency == offset % frequency)}
    if frequency == "never":
        return {0}
    if frequency in MONTHS:
        monthly = chosen_days(dates, "monthly", anchor, offset)
        return {t for t in monthly if t == 0 or MONTHS[dates[t].month] == frequency}
    following = dates[-1] + timedelta(days=1)
    while following.weekday() >= 5:
        following += timedelta(days=1)
    periods = {}
    for t, date in enumerate(dates):
        periods.setdefault(period(date, frequency), []).append(t)
    if anchor == "end":
        periods.pop(period(following, frequency), None)
    inwards = (days if anchor == "start" else days[::-1] for days in periods.values())
    return {0, *(days[: offset + 1][-1] for days in inwards)}


def window_of(frequency):
    return max(250 // frequency, 1) if isinstance(frequency, int) else WINDOWS.get(frequency, 1)


def new_list(ranked, old, o):
    if o["d"] == "all":
        return ranked[o["skip"] :]
    skip, d = o["skip"], o["d"]
    m = math.floor(Fraction(str(o["buffer"])) * d) if old else 0
    tiers = []
    for rank, stock in enumerate(ranked, start=1):
        if rank <= skip + d - m and (skip == 0 or rank > skip + m):
            tiers.append((0, rank, stock))
        elif stock in old and skip - m < rank <= skip + d + m:
            tiers.append((1, rank, stock))
        elif rank > skip:
            tiers.append((2, rank, stock))
    return [stock for *_, stock in sorted(tiers)[:d]]


def new_picks(members, old, signal, sets_breakpoints, o):
    valued = [s for s in members if not math.isnan(signal[s])]
    scale = [signal[s] for s in valued if sets_breakpoints[s] > 0]
    groups, group, hold = o["groups"], o["group"] or o["groups"], Fraction(str(o["hold"]))
    picks = []
    for s in valued if scale else []:
        q = Fraction(sum(2 * (x < signal[s]) + (x == signal[s]) for x in scale), 2 * len(scale))
        near = Fraction(group - 1, groups) - hold <= q < Fraction(group, groups) + hold
        if min(math.floor(q * groups), groups - 1) + 1 == group or (s in old and near):
            picks.append(s)
    return picks


def least(is_enough, low, high):
    """The least number in a range from which on a condition holds."""
    for _ in range(62):
        middle = (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def banded(held, aim, value, band):
    """Arrays of holdings after the least trade that leaves them in the band, summing to `value`."""
    low, high = (1 - band) * value, (1 + band) * value
    if band:
        # The sum is linear between the ratios at which a stock reaches an edge.
        edges = np.sort([low, high, *(held[aim > 0] / aim[aim > 0]).clip(low, high)])[:, None]
        if held.clip(low * aim, high * aim).sum() < value:
            low = np.interp(value, held.clip(edges * aim, high * aim).sum(axis=1), edges[:, 0])
        else:
            high = np.interp(value, held.clip(low * aim, edges * aim).sum(axis=1), edges[:, 0])
    return held.clip(low * aim, high * aim)


def trade(held, aim, wealth, band, cost_of, *, steps):
    """The holdings after the largest trade that finances itself. `steps` looks for several."""

    def falls_short(value):
        return value + cost_of(banded(held, aim, value, band) - held) > wealth

    values = np.linspace(wealth, 0, steps + 1)
    for high, low in pairwise(values):
        if not falls_short(low):
            return banded(held, aim, least(falls_short, low, high), band)
    return 0 * held


def target_weights(strategy, mu, average, p, alpha):
    if len(mu) == 1:
        return dict.fromkeys(mu, 1.0)
    if strategy == "diversity":
        blend = {s: alpha * mu[s] + (1 - alpha) * average[s] for s in mu}
        xi = {s: alpha * blend[s] ** (p - 1) / sum(b**p for b in blend.values()) for s in mu}
        return {s: mu[s] * (xi[s] - sum(mu[i] * xi[i] for i in mu) + 1) for s in mu}
    score = {"index": lambda m: m, "equal": lambda m: 1, "entropy": lambda m: m * math.log(m)}
    return {s: score[strategy](mu[s]) / sum(map(score[strategy], mu.values())) for s in mu}


def limited(target, ceiling):
    if len(target) * ceiling <= 1:
        return dict.fromkeys(target, 1 / len(target))
    highest = ceiling / min(target.values())
    s = least(lambda s: sum(min(ceiling, s * w) for w in target.values()) >= 1, 0, highest)
    return {stock: min(ceiling, s * w) for stock, w in target.items()}


def split_return(ret, retx, cap, last, payout):
    """Dividend rate and price return."""
    if math.isnan(ret):
        return 0.0, 0.0
    dividend = 0.0
    if payout == "reported":
        dividend = max(ret - retx, 0.0) if cap > 0 and not math.isnan(retx) else 0.0
    elif cap > 0 and last > 0:
        dividend = max(1 + ret - cap / last, 0.0)
    return dividend, ret - dividend


def orders(market, strategy, o, baseline):
    """By day of decision: the list, its picks, the targets and alpha. A DataFrame is a table."""
    dates = [date.date() for date in pd.DatetimeIndex(market.date.values)]
    cap, stocks = market.cap.values, range(market.sizes["stock"])
    renewals = chosen_days(dates, o["renew"], o["anchor"], o["offset"])
    trades = renewals | chosen_days(dates, o["trade"], o["anchor"], o["offset"])
    delta = o["delta"] or max(window_of(o["trade"]), window_of(o["renew"]))
    eligible, signal, sets = (panel(market, o[n]) for n in ("eligible", "signal", "breakpoints"))
    members, picked, alpha = [], [], o["alpha"]
    history, means, period_costs, decided = [], [], [], {}
    for t in sorted(t for t in trades if t == 0 or t + o["lag"] < len(dates)):
        if t in renewals:
            ranked = [s for s in stocks if cap[t, s] > 0 and eligible[t, s] > 0]
            members = new_list(sorted(ranked, key=lambda s: -cap[t, s]), members, o)
            picked = new_picks(members, picked, signal[t], sets[t], o) if o["signal"] else []
            if baseline is not None and t > 0:
                means.append(np.mean(period_costs))
                period_costs = []
                if len(means) >= 4:
                    change = means[-1] / np.mean(means[-4:]) - 1 if any(means[-4:]) else 0
                    alpha = max(min(o["alpha"] * (1 - o["beta"] * change), 1), 0)
        active = [s for s in picked or members if cap[t, s] > 0]
        if not active:
            raise Untradeable
        total = sum(cap[t, s] for s in active)
        history.append({s: cap[t, s] / total for s in stocks if cap[t, s] > 0})
        window = ([history[0]] * delta + history)[-delta:]
        average = {s: np.mean([day[s] for day in window if s in day]) for s in active}
        mu = {s: cap[t, s] / total for s in active}
        target = target_weights(strategy, mu, average, o["p"], alpha)
        decided[t] = members, picked or members, target, alpha
        if baseline is not None:
            period_costs.append(np.fmin(baseline.relative_cost.iloc[t], o["xi"]))
    return decided


def table_orders(market, table):
    decided = {}
    for date, row in table.sort_index().iterrows():
        if (later := np.flatnonzero(market.date.values >= date)).size:
            weights = row.reindex(market.stock.values).to_numpy()
            target = {s: w / np.nansum(weights) for s, w in enumerate(weights) if w > 0}
            decided[later[0]] = None, list(target), target, math.nan
    return decided


def panel(market, name):
    if name is None:
        return np.ones(market.cap.shape)
    return market[name].broadcast_like(market.cap).transpose("date", "stock").values.astype(float)


def filled(values, active):
    return np.where(
        np.isnan(values), statistics.median(values[active][values[active] >= 0]), values
    )


def benchmark(market, strategy, **axes):
    return backtest(market, "index", **axes | NOT_IN_BENCHMARK)


def backtest(market, strategy, **axes):
    """Daily results as a DataFrame. `held` is V(t-)."""
    assert axes.keys() <= DEFAULTS.keys()
    o = DEFAULTS | axes
    is_table = isinstance(strategy, pd.DataFrame)
    is_dynamic = not is_table and strategy == "diversity" and o["beta"] > 0
    baseline = backtest(market, strategy, **axes | {"beta": 0}) if is_dynamic else None
    lists = orders(market, "index" if is_table else strategy, o, baseline)
    decided = table_orders(market, strategy) if is_table else lists

    cap, ret = market.cap.values, market.ret.values
    retx = market.retx.values if "retx" in market else ret
    stocks = range(cap.shape[1])
    extras, impacts = (
        panel(market, o["extra_cost"]),
        panel(market, "impact" if o["market_share"] else None),
    )
    buy, sell = (o["tc"] if o[side] is None else o[side] for side in ("tc_buy", "tc_sell"))
    held, last, cash = np.zeros(len(stocks)), np.full(len(stocks), math.nan), 0.0
    prices, rows = [], []
    for t in range(len(cap)):
        row = {"cost": 0.0, "dividends": 0.0, "turnover": 0.0, "relative_cost": math.nan}
        parts = [
            split_return(ret[t, s], retx[t, s], cap[t, s], last[s], o["payout"]) for s in stocks
        ]
        dividend, price = np.array(parts).T
        prices.append(1 + price)
        row["dividends"] = held @ dividend
        held, cash = held * (1 + price), cash + row["dividends"]
        last = np.where(cap[t] > 0, cap[t], last * (1 + price))
        row["held"] = held.sum() if t else 1000.0

        due = 0 if t == 0 else t - o["lag"] if t > o["lag"] else None
        if due in lists:
            members = lists[due][0]
        row["total"] = sum(cap[t, s] for s in members if cap[t, s] > 0)
        if due in decided:
            _, picks, target, alpha = decided[due]
            active = [s for s in picks if cap[t, s] > 0]
            weights = np.zeros(len(stocks))
            for s, weight in limited(target, o["max_weight"]).items():
                weights[s] = weight * math.prod(x[s] for x in prices[due + 1 :]) * (cap[t, s] > 0)
            if not weights.any():
                raise Untradeable
            weights /= weights.sum()
            kept = np.where(np.isin(stocks, active), held, 0.0)
            kept = kept / kept.sum() if kept.any() else weights
            aim = o["speed"] * weights + (1 - o["speed"]) * kept
            wealth, after = row["held"] + cash, 1000.0 * aim
            if t > 0 and wealth > 0:
                extra = filled(extras[t], active) if o["extra_cost"] else 0.0
                impact = (
                    filled(impacts[t], active) * (o["market_share"] * row["total"] / wealth) ** 0.5
                )

                def cost_of(x, extra=extra, impact=impact):
                    return abs(x) @ (np.where(x > 0, buy, sell) + extra + impact * abs(x) ** 0.5)

                steps = 200 if o["market_share"] else 1
                after = trade(held, aim, wealth, o["band"], cost_of, steps=steps)
                row["cost"] = min(cost_of(after - held), wealth)
                row["turnover"] = abs(after - held).sum() / (2 * wealth)
            held, cash = after if wealth > 0 else 0 * after, 0.0
            scale = baseline.held.iloc[t] if is_dynamic else row["held"]
            row["relative_cost"] = (
                row["cost"] / scale if scale else math.nan if row["cost"] else 0.0
            )
        row["wealth"] = held.sum() + cash
        row["effective_alpha"] = alpha if not is_table and strategy == "diversity" else math.nan
        rows.append(row)
    table = pd.DataFrame(rows)
    table["cap_index"] = 1000 * table.total / table.total.iloc[0]
    return table
