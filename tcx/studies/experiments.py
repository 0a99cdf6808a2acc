"""The study, declared: the portfolios in each of the paper's tables and figures, in its order."""

import itertools
from dataclasses import dataclass
from typing import Any

RATES, LOW_RATES, COSTLY = (0, 0.005, 0.01), (0, 0.005), (0.005, 0.01)
TRADES = ("daily", "weekly", "monthly")
RENEWALS, OTHER_RENEWALS = ("weekly", "monthly", "quarterly"), ("weekly", "quarterly")
SIZES, OTHER_SIZES = (100, 300, 500), (300, 500)
ALPHAS = (0.2, 0.6, 1)
FINE_RATES = tuple(step / 10_000 for step in range(51))
FINE_BETAS = tuple(step / 100 for step in range(21))

# Stands for daily trading, or for the market's own frequency where that is coarser.
FINEST = "finest"
WEALTH, CAP_INDEX, PLUS_COSTS = "wealth", "cap_index", "wealth plus costs"


@dataclass(frozen=True)
class Portfolio:
    strategy: str
    d: int = 100
    trade: str = "daily"
    renew: str = "monthly"
    alpha: float | None = None
    beta: float | None = None
    tc: float = 0
    # What is shown of it: WEALTH, CAP_INDEX or PLUS_COSTS.
    series: str = WEALTH

    @property
    def axes(self) -> dict[str, Any]:
        return {n: v for n, v in vars(self).items() if n != "series" and v is not None}


Portfolios = tuple[Portfolio, ...]


@dataclass(frozen=True)
class Exhibit:
    """A table, whose columns are the portfolios, or a figure, whose lines they are."""

    name: str
    title: str
    caption: str
    portfolios: Portfolios
    # A table's header rows, from the top.
    heads: tuple[str, ...] = ()
    # A figure's kind, as in `tcx.studies.figures`.
    chart: str = ""


@dataclass(frozen=True)
class Part:
    """Without a portfolio of the part's `strategy`, an exhibit has nothing to show."""

    title: str
    strategy: str
    exhibits: tuple[Exhibit, ...]


def each(**axes: Any) -> Portfolios:
    """Every combination. The axis named last varies fastest."""
    values = [value if isinstance(value, tuple) else (value,) for value in axes.values()]
    return tuple(Portfolio(**dict(zip(axes, x, strict=True))) for x in itertools.product(*values))


def index(**axes: Any) -> Portfolios:
    return each(strategy="index", **axes)


def equal(**axes: Any) -> Portfolios:
    return each(strategy="equal", **axes)


def entropy(**axes: Any) -> Portfolios:
    return each(strategy="entropy", **axes)


def diversity(**axes: Any) -> Portfolios:
    return each(strategy="diversity", renew="quarterly", **{"beta": 0, **axes})


def cap_index(d: int = 100, renew: str = "monthly") -> Portfolios:
    # It is the same whatever the trading, so it takes the one that every such market allows.
    return index(d=d, renew=renew, trade=renew, series=CAP_INDEX)


def indices(**axes: Any) -> Portfolios:
    return cap_index(**axes) + index(**axes, tc=RATES)


def paired(**axes: Any) -> Portfolios:
    return each(**axes, tc=LOW_RATES, strategy=("index", "entropy"))


def smoothed(beta: Any) -> Portfolios:
    return diversity(alpha=0.6, tc=0.005, beta=beta)


_INDEX = (
    Exhibit(
        "index-trading",
        "The index by trading frequency",
        "What it costs to track the largest stocks. The capitalisation index only adds up their "
        "caps, so it earns no dividends and pays no costs.",
        cap_index() + index(trade=TRADES, tc=RATES),
        heads=("trade", "strategy", "tc"),
    ),
    Exhibit(
        "index-wealth",
        "Wealth of the index at each cost rate",
        "The index portfolio beside the capitalisation index.",
        index(tc=RATES) + cap_index(),
        chart="wealth",
    ),
    Exhibit(
        "index-renewal",
        "The index by renewal frequency",
        "A renewal sells the stocks that have dropped off the list and buys those that replace "
        "them.",
        indices(renew="weekly") + indices(renew="quarterly"),
        heads=("renew", "strategy", "tc"),
    ),
    Exhibit(
        "index-wealth-renewal",
        "Wealth of the index by renewal frequency",
        "The list is renewed at each frequency, with and without costs.",
        index(renew=RENEWALS, tc=RATES) + cap_index(),
        chart="wealth",
    ),
    Exhibit(
        "index-size",
        "The index by list size",
        "Longer lists, each beside its own capitalisation index.",
        indices(d=300) + indices(d=500),
        heads=("d", "strategy", "tc"),
    ),
    Exhibit(
        "index-wealth-size",
        "Wealth of the index by list size",
        "The shortest list and the longest, with their capitalisation indices.",
        index(d=(100, 500), tc=RATES) + cap_index(100) + cap_index(500),
        chart="wealth",
    ),
)

_EQUAL = (
    Exhibit(
        "equal-trading",
        "Equal weight by trading frequency",
        "Every trade undoes the drift since the last one, so frequent trading turns over more.",
        equal(trade=TRADES, tc=RATES),
        heads=("trade", "strategy", "tc"),
    ),
    Exhibit(
        "equal-wealth-trading",
        "Wealth of equal weight by trading frequency",
        "A column for each cost rate, with equal weight at each frequency beside the index.",
        index(trade=FINEST, tc=RATES) + equal(trade=TRADES, tc=RATES),
        chart="wealth",
    ),
    Exhibit(
        "equal-costs-trading",
        "Costs of equal weight by trading frequency",
        "All costs paid up to each date.",
        equal(trade=TRADES, tc=COSTLY),
        chart="costs",
    ),
    Exhibit(
        "equal-sharpe",
        "Sharpe ratio against the cost rate",
        "Equal weight and the index, at rates 0.01% apart.",
        each(strategy=("index", "equal"), trade="monthly", tc=FINE_RATES),
        chart="sharpe",
    ),
    Exhibit(
        "equal-renewal",
        "Equal weight by renewal frequency",
        "A stock that joins or leaves the list moves a full share of the portfolio.",
        equal(renew=OTHER_RENEWALS, tc=RATES),
        heads=("renew", "strategy", "tc"),
    ),
    Exhibit(
        "equal-wealth-renewal",
        "Wealth of equal weight by renewal frequency",
        "The index appears twice: renewed seldom at no cost, and often at the highest rate.",
        index(renew="quarterly") + index(renew="weekly", tc=0.01) + equal(renew=RENEWALS, tc=RATES),
        chart="wealth",
    ),
    Exhibit(
        "equal-costs-renewal",
        "Costs of equal weight by renewal frequency",
        "Costs scale with wealth, so a portfolio that falls behind can end up paying less.",
        equal(renew=RENEWALS, tc=COSTLY),
        chart="costs",
    ),
    Exhibit(
        "equal-size",
        "Equal weight by list size",
        "A longer list puts more of the money into smaller stocks.",
        equal(d=OTHER_SIZES, tc=RATES),
        heads=("d", "strategy", "tc"),
    ),
    Exhibit(
        "equal-wealth-size",
        "Wealth of equal weight by list size",
        "Equal weight on each list and at each rate, with the index for scale.",
        index(d=500) + index(tc=0.01) + equal(d=SIZES, tc=RATES),
        chart="wealth",
    ),
    Exhibit(
        "equal-costs-size",
        "Costs of equal weight by list size",
        "All costs paid up to each date.",
        equal(d=SIZES, tc=COSTLY),
        chart="costs",
    ),
)

_ENTROPY = (
    Exhibit(
        "entropy-trading",
        "Entropy weight by trading frequency",
        "Entropy weights tilt mildly towards the smaller stocks. Each stands beside its index.",
        paired(trade=TRADES),
        heads=("trade", "tc", "strategy"),
    ),
    Exhibit(
        "entropy-wealth-trading",
        "Wealth of entropy weight by trading frequency",
        "One line adds the costs back to wealth. What still separates it from the cost-free "
        "portfolio is the return that the money spent would have earned.",
        index(trade=FINEST, tc=LOW_RATES)
        + entropy(trade=("daily", "monthly"), tc=LOW_RATES)
        + entropy(trade=FINEST, tc=0.005, series=PLUS_COSTS),
        chart="wealth",
    ),
    Exhibit(
        "entropy-renewal",
        "Entropy weight by renewal frequency",
        "Each entropy portfolio stands beside the index with the same renewals and rate.",
        paired(renew=OTHER_RENEWALS),
        heads=("renew", "tc", "strategy"),
    ),
    Exhibit(
        "entropy-wealth-renewal",
        "Wealth of entropy weight by renewal frequency",
        "Entropy weight and the index, on lists renewed weekly and quarterly.",
        paired(renew=OTHER_RENEWALS),
        chart="wealth",
    ),
    Exhibit(
        "entropy-size",
        "Entropy weight by list size",
        "Each entropy portfolio stands beside the index with the same list and rate.",
        paired(d=OTHER_SIZES),
        heads=("d", "tc", "strategy"),
    ),
    Exhibit(
        "entropy-wealth-size",
        "Wealth of entropy weight by list size",
        "Entropy weight and the index, on the shortest list and the longest.",
        paired(d=(100, 500)),
        chart="wealth",
    ),
)

_DIVERSITY = (
    Exhibit(
        "diversity",
        "Diversity weight by alpha and trading frequency",
        "The degree p is 0.8. A lower alpha leans on the past year's average market weights, "
        "which calms the targets.",
        index(trade="weekly", renew="quarterly", tc=RATES)
        + diversity(trade=("daily", "weekly"), tc=RATES, alpha=ALPHAS),
        heads=("strategy", "trade", "tc"),
    ),
    Exhibit(
        "diversity-relative-costs",
        "Relative costs on days when the list does and does not change",
        "A point is one day's cost as a fraction of the holdings before the trade. Dynamic alpha "
        "counts no day for more than xi.",
        smoothed(0),
        chart="relative_costs",
    ),
    Exhibit(
        "diversity-alpha",
        "The path of dynamic alpha",
        "Alpha drops after a quarter that cost more than the past year's average, and rises "
        "after a cheaper one. Beta sets how far.",
        smoothed((0, 0.05, 0.1)),
        chart="alpha",
    ),
    Exhibit(
        "diversity-qv",
        "Roughness of costs against beta",
        "QV sums the squared changes in relative cost from one trading day to the next.",
        smoothed(FINE_BETAS),
        chart="qv",
    ),
)

PARTS = (
    Part("The index", "index", _INDEX),
    Part("Equal weight", "equal", _EQUAL),
    Part("Entropy weight", "entropy", _ENTROPY),
    Part("Diversity weight and smoothing", "diversity", _DIVERSITY),
)

# Beyond the paper: the portfolios set against their index at each of RATES, and the one whose
# lead is split into its sources.
CONTENDERS = (
    *(
        portfolio
        for family in (equal, entropy)
        for portfolio in family(trade=TRADES) + family(renew=OTHER_RENEWALS) + family(d=OTHER_SIZES)
    ),
    *diversity(trade=("daily", "weekly"), alpha=ALPHAS),
)
ATTRIBUTED = Portfolio("equal", trade=FINEST, tc=0.005)
