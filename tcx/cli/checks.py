"""The command `check`."""

import argparse

from tcx.cli.options import Commands
from tcx.errors import StoreError


def register(commands: Commands) -> None:
    check = commands.add_parser(
        "check",
        help="look for damage in a store, and for faults in a market's data",
        description="Read a whole store and list every damaged file, or with a sound market, the "
        "signs that its data cannot be right. Changes nothing. The exit status is 1 for damage.",
    )
    check.add_argument("store", metavar="STORE", help="a market or results: a path or URL")
    check.set_defaults(run=_check)


def _check(options: argparse.Namespace) -> None:
    from tcx.results.checking import check_store

    verdict = check_store(options.store, progress=True)
    print(verdict.text, flush=True)
    if verdict.is_damaged:
        raise StoreError("The store is damaged.")
