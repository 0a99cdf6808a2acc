"""Options that several commands share."""

import argparse
from typing import TypeAlias

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def add_output(parser: argparse.ArgumentParser, metavar: str, description: str) -> None:
    parser.add_argument("-o", "--output", required=True, metavar=metavar, help=description)
    add_overwrite(parser)


def add_overwrite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--overwrite", action="store_true", help="replace the output, if tcx wrote it"
    )


def add_cluster(parser: argparse.ArgumentParser) -> None:
    where = parser.add_argument_group("where to run (default: threads of this process)")
    choice = where.add_mutually_exclusive_group()
    choice.add_argument("--workers", type=int, metavar="N", help="a local cluster of N processes")
    choice.add_argument("--scheduler", metavar="ADDRESS", help="a running Dask scheduler")


def pair(text: str) -> tuple[str, str]:
    """An argparse type for NAME=VALUE."""
    name, equals, value = text.partition("=")
    if not (name.strip() and equals):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, got {text!r}")
    return name.strip(), value.strip()
