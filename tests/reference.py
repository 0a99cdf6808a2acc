"""A slow, plain backtest by dictionaries and bisection. It shares no code with tcx."""

import math
from datetime import timedelta

import numpy as np
import pandas as pd

WINDOWS = {"daily": 250, "weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}
DEFAULTS = {
    "d": 100,
    "trade": "daily",
    "renew": "monthly",
    "anchor": "end",
    "payout": "implied",
    "extra_cost": None,
    "tc": 0.0,
    "p": 0.8,
    "alpha": 1.0,
    "beta": 0.0,
    "xi": 1e-5,
}


def period(date, frequency):
    return {
        "daily": date,
        "weekly": date - timedelta(days=date.weekday()),
        "monthly": (date.year, date.month),
        "quarterly": (date.year, (date.month - 1) // 3),
        "yearly": date.year,
    }[frequency]


def chosen_days(dates, frequency, anchor):
    following = dates[-1] + timedelta(days=1)
    while following.weekday() >= 5:
        following += timedelta(days=1)
    periods = [period(date, frequency) for date in [*dates, following]]
    neighbour = 1 if anchor == "end" else -1
    return {t for t in range(len(dates)) if t == 0 or periods[t] != periods[t + neighbour]}


def invested(held, target, cash, buy, sell):
    """The wealth after a trade that finances itself. Rates are dictionaries by stock."""

    def shortfall(wealth):
        trades = {s: wealth * target.get(s, 0) - held.get(s, 0) for s in {*held, *target}}
        paid = (x * (1 + buy[s] if x > 0 else 1 - sell[s]) for s, x in trades.items())
        return math.fsum(paid) - cash

    low, high = 0.0, sum(held.values()) + cash
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (low, middle) if shortfall(middle) > 0 else (middle, high)
    return high


def target_weights(strategy, mu, average, p, alpha):
    if len(mu) == 1:
        return dict.fromkeys(mu, 1.0)
    if strategy == "diversity":
        blend = {s: alpha * mu[s] + (1 - alpha) * average[s] for s in mu}
        xi = {s: alpha * blend[s] ** (p - 1) / sum(b**p for b in blend.values()) for s in mu}
        return {s: mu[s] * (xi[s] - sum(mu[i] * xi[i] for i in mu) + 1) for s in mu}
    score = {"index": lambda m: m, "equal": lambda m: 1, "entropy": lambda m: m * math.log(m)}
    return {s: score[strategy](mu[s]) / sum(map(score[strategy], mu.values())) for s in mu}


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


def backtest(market, strategy, **axes):
    """Daily results as a DataFrame. `held` is V(t-)."""
    o = {**DEFAULTS, **axes}
    o.setdefault("delta", max(WINDOWS[o["trade"]], WINDOWS[o["renew"]]))
    is_dynamic = strategy == "diversity" and o["beta"] > 0
    baseline = backtest(market, strategy, **{**axes, "beta": 0}) if is_dynamic else None

    dates = [date.date() for date in pd.DatetimeIndex(market.date.values)]
    cap, ret = market.cap.values, market.ret.values
    retx = market.retx.values if "retx" in market else ret
    stocks = range(cap.shape[1])
    renewals = chosen_days(dates, o["renew"], o["anchor"])
    trades = renewals | chosen_days(dates, o["trade"], o["anchor"])

    held, cash, alpha = {}, 0.0, o["alpha"]
    last = dict.fromkeys(stocks, math.nan)
    history, means, period_costs, rows = [], [], [], []
    for t in range(len(dates)):
        row = {"cost": 0.0, "dividends": 0.0, "turnover": 0.0, "relative_cost": math.nan}
        for s in stocks:
            dividend, price = split_return(ret[t, s], retx[t, s], cap[t, s], last[s], o["payout"])
            if s in held:
                row["dividends"] += held[s] * dividend
                held[s] *= 1 + price
            last[s] = cap[t, s] if cap[t, s] > 0 else last[s] * (1 + price)
        cash += row["dividends"]
        row["held"] = sum(held.values()) if t else 1000.0

        if t in renewals:
            members = sorted((s for s in stocks if cap[t, s] > 0), key=lambda s: -cap[t, s])[
                : o["d"]
            ]
            if is_dynamic and t > 0:
                means.append(np.mean(period_costs))
                period_costs = []
                if len(means) >= 4:
                    change = means[-1] / np.mean(means[-4:]) - 1 if any(means[-4:]) else 0
                    alpha = max(min(o["alpha"] * (1 - o["beta"] * change), 1), 0)
        active = [s for s in members if cap[t, s] > 0]
        row["total"] = total = sum(cap[t, s] for s in active)

        if t in trades:
            history.append({s: cap[t, s] / total for s in stocks if cap[t, s] > 0})
            window = ([history[0]] * o["delta"] + history)[-o["delta"] :]
            average = {s: np.mean([day[s] for day in window if s in day]) for s in active}
            mu = {s: cap[t, s] / total for s in active}
            target = target_weights(strategy, mu, average, o["p"], alpha)
            wealth = 1000.0
            if t > 0:
                extra = np.zeros(len(stocks))
                if o["extra_cost"]:
                    extra = market[o["extra_cost"]].broadcast_like(market.cap).values[t]
                    extra = np.where(np.isnan(extra), np.nanmedian(extra[active]), extra)
                buy, sell = (o.get(side, o["tc"]) + extra for side in ("tc_buy", "tc_sell"))
                wealth = invested(held, target, cash, buy, sell)
                change = {s: wealth * target.get(s, 0) - held.get(s, 0) for s in stocks}
                row["cost"] = sum(x * (buy[s] if x > 0 else -sell[s]) for s, x in change.items())
                before = row["held"] + cash
                row["turnover"] = sum(map(abs, change.values())) / (2 * before) if before else 0.0
            held, cash = {s: wealth * weight for s, weight in target.items()}, 0.0
            scale = baseline.held.iloc[t] if is_dynamic else row["held"]
            row["relative_cost"] = (
                row["cost"] / scale if scale else math.nan if row["cost"] else 0.0
            )
            if is_dynamic:
                period_costs.append(np.fmin(baseline.relative_cost.iloc[t], o["xi"]))
        row["wealth"] = sum(held.values()) + cash
        row["effective_alpha"] = alpha if strategy == "diversity" else math.nan
        rows.append(row)
    table = pd.DataFrame(rows)
    table["cap_index"] = 1000 * table.total / table.total.iloc[0]
    return table
