"""What the commands that read files into markets share."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr


def add_spelling(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("only where a file is ambiguous").add_argument
    add("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, '.' or ','")
    add("--encoding", metavar="NAME", help="such as cp949 (default: Unicode, else cp1252)")


def given_options(options: argparse.Namespace) -> dict:
    """The options that the user gave, by the names of the function's arguments."""
    given = {name: value for name, value in vars(options).items() if name != "run"}
    return {("store" if name == "output" else name): value for name, value in given.items()}


def print_market(market: "xr.Dataset") -> None:
    from tcx.market.describe import describe_market

    print(describe_market(market))
