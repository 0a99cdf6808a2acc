"""Axes and their values in words, for titles, legends and sentences.

An axis that is not worded here is named by its declaration.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tcx.configs.axes import AXES, axes_of
from tcx.configs.values import FREQUENCIES, NONE

_STRATEGIES = {name: f"{name} weight" for name in ("equal", "entropy", "diversity")}
_PHRASES = {
    "d": "{} largest stocks",
    "trade": "traded {}",
    "renew": "renewed {}",
    "anchor": "at each period's {}",
    "offset": "offset of {}",
    "lag": "lag of {}",
    "eligible": "eligible by {}",
    "skip": "after the first {}",
    "buffer": "{:%} buffer",
    "signal": "sorted by {}",
    "breakpoints": "breakpoints from {}",
    "groups": "{} groups",
    "group": "group {}",
    "hold": "{:%} hold range",
    "payout": "{} dividends",
    "p": "degree {}",
    "alpha": "alpha {}",
    "delta": "average over {} trades",
    "beta": "beta {}",
    "xi": "xi {}",
    "max_weight": "weights up to {:%}",
    "speed": "{:%} of the way per trade",
    "band": "{:%} band",
    "extra_cost": "paying {}",
    "market_share": "fund of {} of the list",
    "tc": "{} costs",
    "tc_buy": "{} to buy",
    "tc_sell": "{} to sell",
}
# By the value as shown, where the phrase would read badly.
_EXCEPTIONS = {
    ("d", "all"): "all stocks",
    ("d", "1"): "the largest stock",
    ("trade", "never"): "never traded",
    ("renew", "never"): "never renewed",
    ("offset", "0"): "no offset",
    ("lag", "0"): "no lag",
    ("eligible", NONE): "all eligible",
    ("skip", "0"): "none skipped",
    ("buffer", "0"): "no buffer",
    ("signal", NONE): "no signal",
    ("breakpoints", NONE): "breakpoints from the whole list",
    ("hold", "0"): "no hold range",
    ("max_weight", "1"): "no limit on weights",
    ("speed", "1"): "full trades",
    ("band", "0"): "no band",
    ("extra_cost", NONE): "no extra cost",
    ("market_share", "0%"): "no price impact",
}
_HEADINGS = {
    "d": "stocks",
    "trade": "trading",
    "renew": "renewal",
    "tc": "cost rate",
    "tc_buy": "rate to buy",
    "tc_sell": "rate to sell",
}
# A title names these even at their defaults.
_ALWAYS_NAMED = ("d", "trade", "renew", "groups", "group", "p", "alpha", "xi", "tc")


def phrase(name: str, value: Any) -> str:
    """
    >>> phrase("trade", "weekly"), phrase("d", 1000), phrase("tc", 0.005)
    ('traded weekly', '1,000 largest stocks', '0.5% costs')
    """
    axis = AXES[name]
    shown = axis.show(value)
    if name == "strategy":
        return _STRATEGIES.get(shown, shown)
    if (name, shown) in _EXCEPTIONS:
        return _EXCEPTIONS[name, shown]
    if axis.is_calendar and shown not in FREQUENCIES:
        shown = f"{shown} dates" if shown.startswith("every") else f"each {shown.title()}"
    elif axis.dtype is not str and shown.isdigit():
        shown = f"{int(shown):,}"
    template = _PHRASES.get(name, f"{axis.description}: {{}}")
    if "{:%}" in template:
        return template.replace("{:%}", f"{100 * value:.10g}%")
    return template.format(shown)


def in_words(row: Mapping[Any, Any], names: Sequence[str]) -> str:
    """
    >>> in_words({"strategy": "equal", "alpha": None, "tc": 0.005}, ["strategy", "alpha", "tc"])
    'equal weight, 0.5% costs'
    """
    parts = {name: phrase(name, row[name]) for name in names if not pd.isna(row.get(name))}
    if parts.get("strategy") == "index" and row.get("signal", NONE) != NONE:
        parts["strategy"] = "cap weight"
    if "tc" in parts and not row["tc"] and pays_more(row):
        parts["tc"] = "no other costs"
    return ", ".join(parts.values())


def pays_more(axes: Any) -> bool:
    """Whether a row, or any row of a table, has costs beside its rates."""
    others = (axis for axis in axes_of("costs") if not axis.is_rate and axis.name in axes)
    return any(np.any(axes[axis.name] != axis.default) for axis in others)


def remarkable(values: Mapping[str, Any]) -> list[str]:
    """Those of the fixed axes that a title should mention."""
    unused: Collection[str] = () if values.get("beta", 1) > 0 else ("xi",)
    return [
        name
        for name, value in values.items()
        if name not in unused and (name in _ALWAYS_NAMED or value != AXES[name].default)
    ]


def heading(name: str) -> str:
    """The axis in a word or two, for the top of a column."""
    return _HEADINGS.get(name, name.replace("_", " "))


def explained(name: str) -> str:
    """
    >>> explained("trade")
    'How often to trade (trade)'
    """
    return f"{sentence_case(AXES[name].description)} ({name})"


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def listed(items: Sequence[str], last: str = "and") -> str:
    """
    >>> listed(["a"]), listed(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
