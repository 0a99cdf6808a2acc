"""The command that adds risk-free yields to a market."""

import argparse

import tcx
from tcx.cli.options import Commands, add_overwrite
from tcx.cli.sources import add_spelling, given_options, print_market


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "add-yields",
        help="add risk-free rates to a market",
        description="Add risk-free rates to a market store, for Sharpe ratios. The file is from "
        "FRED (DGS1 or GS1), the Federal Reserve (H.15 or feds200628) or Kenneth French (RF), or "
        "has two columns: date, and yield in percent.",
        argument_default=argparse.SUPPRESS,
    )
    parser.add_argument("store", metavar="STORE", help="the market store")
    parser.add_argument("source", nargs="+", metavar="FILE", help="the yields")
    add_series(parser)
    add_overwrite(parser)
    add_spelling(parser)
    parser.set_defaults(run=_yields)


def add_series(parser: argparse._ActionsContainer) -> None:
    """The flags that say how to read a file of risk-free rates."""
    parser.add_argument("--rf-column", metavar="NAME", help="the rate, in a file with several")
    parser.add_argument(
        "--rf-unit",
        choices=["year", "month", "day"],
        help="the period that the rate is for (default: a year, or for RF that of the rows)",
    )


def _yields(options: argparse.Namespace) -> None:
    print_market(tcx.add_yields(**given_options(options)))
