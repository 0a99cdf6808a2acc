"""The commands that add variables to a market."""

import argparse

import tcx
from tcx.cli.options import Commands, pair
from tcx.cli.sources import add_spelling, given_options


def register(commands: Commands) -> None:
    _add_add(commands)
    _add_derive(commands)


def _add_add(commands: Commands) -> None:
    parser = commands.add_parser(
        "add",
        help="add a table's columns to a market, as of their publication",
        description="Add accounting data, a model's scores or any other numbers by date and stock "
        "to a market store. A value counts from --delay after its date until the stock's next row "
        "does. Files may be in any form that tcx ingest reads.",
        epilog="Example: tcx add stores/crsp.zarr book.csv --column date=datadate "
        '--delay "6 months" --expires "18 months"',
        argument_default=argparse.SUPPRESS,
    )
    parser.add_argument("market_or_store", metavar="STORE", help="the market store")
    parser.add_argument("source", nargs="+", metavar="FILE", help="one or more files, in any order")
    _add_overwrite(parser)

    add = parser.add_argument_group("when a value counts").add_argument
    add("--delay", metavar="TIME", help='such as "6 months" (default: from its own date\'s close)')
    add("--expires", metavar="TIME", help="the longest that it counts (default: no limit)")
    add("--skip-empty", action="store_true", help="an empty cell does not end the value before it")

    add = parser.add_argument_group("columns (default: all that hold numbers)").add_argument
    add(
        "--column",
        dest="columns",
        action="append",
        type=pair,
        metavar="NAME=HEADING",
        help="the column of date or stock, or one to add under another name; may be repeated",
    )
    add("--keep", action="append", metavar="HEADING", help="add this column; may be repeated")
    add("--name", metavar="NAME", help="of the variable, for a wide table or a single column")
    add_spelling(parser)
    parser.set_defaults(run=_add)


def _add_derive(commands: Commands) -> None:
    parser = commands.add_parser(
        "derive",
        help="store signals and cost estimates from a market's past",
        description="Compute variables from trailing data and add them to a market store. Each is "
        "stored under its own name, except that half_spread becomes estimated_half_spread.",
        epilog="Example: tcx derive stores/crsp.zarr momentum half_spread",
        argument_default=argparse.SUPPRESS,
    )
    add = parser.add_argument
    add("store", metavar="STORE", help="the market store")
    add("functions", nargs="+", metavar="NAME", help="momentum, volatility, half_spread or impact")
    add("--months", type=int, metavar="N", help="the window (default: 12, and 3 for the two costs)")
    add("--skip", type=int, metavar="N", help="the last months, which momentum omits (default: 1)")
    add("--name", metavar="NAME", help="store it under this name, such as momentum_6")
    _add_overwrite(parser)
    parser.set_defaults(run=_derive)


def _add_overwrite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace variables that exist")


def _add(options: argparse.Namespace) -> None:
    given = given_options(options)
    given["columns"] = dict(given.get("columns", ()))
    print(tcx.add_variables(**given, progress=True).attrs["add_report"])


def _derive(options: argparse.Namespace) -> None:
    from tcx.derive.stored import derive_into

    print(derive_into(**given_options(options)))
