"""The commands that make and describe markets."""

import argparse
import re

import tcx
from tcx.cli.options import Commands, add_output, pair
from tcx.cli.sources import add_spelling, given_options, print_market
from tcx.cli.yields import add_series
from tcx.errors import ConfigError


def register(commands: Commands) -> None:
    for add in (_add_synth, _add_ingest, _add_info):
        add(commands)


def _add_synth(commands: Commands) -> None:
    parser = commands.add_parser(
        "synth",
        help="write a synthetic market",
        description="Write a seeded synthetic market, for trying tcx without CRSP.",
        argument_default=argparse.SUPPRESS,
    )
    add_output(parser, "STORE", "the market store to write, such as stores/synthetic.zarr")
    parser.add_argument("--stocks", type=int, metavar="N", help="stocks over the whole span")
    parser.add_argument("--start", metavar="DATE", help="the first date (default: in 1962)")
    parser.add_argument("--end", metavar="DATE", help="the last date (default: in 2016)")
    parser.add_argument("--seed", type=int, metavar="N", help="the same seed gives the same market")
    parser.add_argument(
        "--liquidity",
        action="store_true",
        help="add prices, traded value and a spread for each stock",
    )
    parser.set_defaults(run=_synth)


def _add_ingest(commands: Commands) -> None:
    parser = commands.add_parser(
        "ingest",
        help="clean CRSP downloads or any table into a market",
        description="Clean caps and returns into a market store. Give CRSP downloads (legacy or "
        "CIZ, daily or monthly), a folder from tcx fetch, any long table with date, stock, cap and "
        "ret, a file for each stock, or wide tables. Files may be text, compressed, Parquet, "
        "Feather, xlsx, Stata or SAS. CRSP needs no options.",
        epilog="Example: tcx ingest crsp.csv.gz --rf DGS1.csv -o stores/crsp.zarr",
        argument_default=argparse.SUPPRESS,
    )
    # Before Python 3.14, argparse takes -30% for an unknown flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument(
        "source", nargs="*", metavar="FILE", help="files in any order, or a fetched folder"
    )
    parser.add_argument(
        "--wide",
        nargs="+",
        action="extend",
        type=pair,
        metavar="ROLE=FILE",
        help="instead, tables of dates x stocks, as in cap=mv.xlsx adjusted_price=ri.xlsx",
    )
    add_output(parser, "STORE", "the market store to write, such as stores/crsp.zarr")

    tables = parser.add_argument_group("further tables")
    add = tables.add_argument
    add("--names", action="append", metavar="FILE", help="CRSP's table of share codes by date")
    add("--delistings", action="append", metavar="FILE", help="CRSP's table of delisting returns")
    add("--rf", action="append", metavar="FILE", help="risk-free rates, such as FRED's DGS1")
    add_series(tables)

    add = parser.add_argument_group("columns").add_argument
    add(
        "--column",
        dest="columns",
        action="append",
        type=pair,
        metavar="ROLE=NAME",
        help="name the column for date, stock, cap (or price and shares), ret (or "
        "adjusted_price), retx, ticker, name, company, bid, ask, traded_value, volume, open, high, "
        "low or close; may be repeated",
    )
    add("--percent", action="store_true", help="the returns are in percent")
    add("--keep", action="append", metavar="NAME", help="store this numeric column too")
    add("--half-spread", action="store_true", help="derive half_spread from closing bid and ask")
    add("--liquidity", action="store_true", help="store prices and traded value, to estimate costs")

    add = parser.add_argument_group("rules").add_argument
    add(
        "--halts",
        type=int,
        metavar="N",
        help="the longest gap to bridge when no return spans it, in dates (default: 10)",
    )
    add("--by", choices=["stock", "company"], help="company merges share classes (default: stock)")
    add("--share-codes", metavar="CODES", help="such as 10,11, or all (default: 10,11,12)")
    add("--exchanges", metavar="NAMES", help="such as NYSE,AMEX,NASDAQ or 1,2,3 (default: all)")
    add(
        "--missing-delisting",
        metavar="RETURN",
        help="such as -30%%, for delistings without a return that are not known to be mergers "
        "or exchanges (default: 0)",
    )
    add_spelling(parser)
    parser.set_defaults(run=_ingest)


def _add_info(commands: Commands) -> None:
    parser = commands.add_parser(
        "info",
        help="describe a market or results",
        description="Describe a market, with its ingest report, or the results of a sweep.",
    )
    parser.add_argument("path", metavar="PATH", help="a store, a URL or a netCDF file of results")
    parser.add_argument(
        "--partial", action="store_true", help="as in show; an unfinished store is described anyway"
    )
    parser.set_defaults(run=_info)


def _synth(options: argparse.Namespace) -> None:
    print_market(tcx.synthetic_market(**given_options(options), progress=True))


def _ingest(options: argparse.Namespace) -> None:
    given = given_options(options)
    given["columns"] = dict(given.get("columns", ()))
    if bool(given.get("source")) == ("wide" in given):
        raise ConfigError("Give either files to read, or wide tables with --wide ROLE=FILE.")
    if "wide" in given:
        given["source"] = {}
        for role, path in given.pop("wide"):
            given["source"].setdefault(role, []).append(path)
    print_market(tcx.ingest(**given, progress=True))


def _info(options: argparse.Namespace) -> None:
    from tcx.storage.locations import kind_of

    if kind_of(options.path) == "market":
        print_market(tcx.open_market(options.path))
    else:
        from tcx.results.display import describe_results

        print(describe_results(options.path))
