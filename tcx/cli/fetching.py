"""The command that downloads CRSP."""

import argparse
from typing import Any

import tcx
from tcx.cli.options import Commands
from tcx.wrds.logins import DATABASE, HOST, PORT


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "fetch",
        help="download CRSP from WRDS",
        description="Download CRSP from WRDS into a folder that tcx ingest reads. A rerun takes "
        "only the years that are missing or unfinished. The password comes from PGPASSWORD, the "
        "file .pgpass or a prompt.",
        epilog="Example: tcx fetch -o crsp --user NAME",
        argument_default=argparse.SUPPRESS,
    )
    add = parser.add_argument
    add("-o", "--output", dest="folder", required=True, metavar="FOLDER", help="where to write")
    add("--user", metavar="NAME", help="your WRDS name (default: PGUSER, or the one in .pgpass)")
    add("--frequency", choices=["daily", "monthly"], help="default: the folder's, else daily")
    add("--start", metavar="YEAR", help="the first year (default: CRSP's first)")
    add("--end", metavar="YEAR", help="the last year (default: CRSP's last)")
    add("--refresh", action="store_true", help="take finished years again: CRSP revises history")
    # Otherwise argparse would print the password among the arguments that it does not know.
    add("--password", nargs="?", action=_RefusePassword, help=argparse.SUPPRESS)

    add = parser.add_argument_group("another server with WRDS's tables").add_argument
    add("--host", help=f"default: {HOST}")
    add("--port", type=int, help=f"default: {PORT}")
    add("--database", metavar="NAME", help=f"default: {DATABASE}")
    add(
        "--sslmode",
        metavar="MODE",
        help="require (the default), verify-ca or verify-full, or disable with another --host",
    )
    parser.set_defaults(run=_fetch, if_interrupted="Run the same command to resume.")


class _RefusePassword(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *given: Any, **more: Any) -> None:
        parser.error(
            "a password is never a flag, since others can see flags. Leave it out to be asked, "
            "or put it in the file .pgpass."
        )


def _fetch(options: argparse.Namespace) -> None:
    given = {k: v for k, v in vars(options).items() if k not in ("run", "if_interrupted")}
    folder = tcx.fetch(**given, progress=True)

    from tcx.wrds.folders import open_folder

    print(open_folder(folder, None).describe())
    print(f'Next: tcx ingest "{folder}" -o crsp.zarr')
