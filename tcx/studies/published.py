"""The paper's own values, and whether a market's results can be set against them."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib import resources

import xarray as xr

from tcx.market.periods import finest_frequency
from tcx.market.schema import day
from tcx.results.schema import provenance
from tcx.studies.experiments import Exhibit, Portfolio

CREDIT = (
    "Johannes Ruf and Kangjianan Xie, The Impact of Proportional Transaction Costs on "
    "Systematically Generated Portfolios, arXiv:1904.08925"
)
FIRST_DATE, LAST_DATE = "1962-01-02", "2016-12-30"
# An extract may leave out small stocks, but with fewer it cannot hold the largest 500 throughout.
FEWEST_STOCKS = 1000
COMPARABLE = (
    f"This market is a daily CRSP download from {FIRST_DATE} to {LAST_DATE}, like the paper's. So "
    "in the numbered tables each value stands above the published one, with the difference in "
    "brackets, highlighted where it is more than rounding. The vintage of the data, the filters "
    "used at ingest and conventions that the paper leaves open can all cause one."
)
IN_ITALICS = "In italics: the values that Ruf and Xie published."
SUSPECT = (
    "† Suspect. These published cells do not fit their own yearly returns, for which the paper's "
    "table on renewal frequency gives a wealth of 114.2, 106.5 and 99.2. Most of them repeat a "
    "neighbouring diversity cell."
)


@dataclass(frozen=True)
class Published:
    """A cell as printed: in percent, in thousands or as a plain ratio."""

    text: str
    suspect: bool

    @property
    def printed(self) -> str:
        return self.text + "†" * self.suspect


@cache
def _tables() -> dict[str, dict[str, str]]:
    return tomllib.loads(resources.files(__package__).joinpath("published.toml").read_text("utf-8"))


def published(exhibit: Exhibit) -> dict[str, dict[Portfolio, Published]]:
    """The rows of one of the paper's tables, by statistic, without their blank cells."""
    return {
        statistic: {
            portfolio: Published(text.rstrip("?"), text.endswith("?"))
            for portfolio, text in zip(exhibit.portfolios, row.split(), strict=True)
            if text != "."
        }
        for statistic, row in _tables()[exhibit.name].items()
    }


def why_not_comparable(market: xr.Dataset) -> str | None:
    """None for a daily download of the whole of CRSP, by stock, over the paper's span."""
    dates = market["date"].values
    if provenance(market.attrs)["synthetic"]:
        return "this market is synthetic"
    if not market.attrs.get("crsp"):
        return "this market was not ingested from a CRSP download"
    if (frequency := finest_frequency(dates)) != "daily":
        return f"this market is {frequency}"
    if (day(dates[0]), day(dates[-1])) != (FIRST_DATE, LAST_DATE):
        return f"this market runs from {day(dates[0])} to {day(dates[-1])}"
    if market.sizes["stock"] < FEWEST_STOCKS:
        return f"this market has only {market.sizes['stock']:,} of CRSP's stocks"
    if market.attrs.get("by") == "company":
        return "this market merges share classes into companies"
    return None


def not_comparable(obstacle: str) -> str:
    return (
        f"They are for daily CRSP data from {FIRST_DATE} to {LAST_DATE}, and not comparable, "
        f"because {obstacle}."
    )
