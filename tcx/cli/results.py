"""The commands `show` and `export`."""

import argparse
import sys
from typing import Any

from tcx.cli.options import Commands, add_overwrite, pair
from tcx.configs.axes import axis_named


def register(commands: Commands) -> None:
    show = commands.add_parser(
        "show",
        help="print the summary of results",
        description="Print the summary statistics. CSV and JSON give fractions, in full precision.",
        epilog="example: tcx show results.zarr --sel strategy=equal --sel tc=0,0.5%",
    )
    _add_results(show)
    show.add_argument("--format", choices=("table", "csv", "json"), default="table")
    show.set_defaults(run=_show)

    export = commands.add_parser(
        "export",
        help="write results to a file for collaborators",
        description="Write daily results and summary to .nc, or the summary to .csv, "
        ".parquet or .tex.",
    )
    _add_results(export)
    export.add_argument("file", metavar="FILE", help="the file to write")
    add_overwrite(export)
    export.set_defaults(run=_export)


def _add_results(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", metavar="RESULTS", help="a Zarr store or netCDF file")
    parser.add_argument(
        "--sel",
        action="append",
        type=pair,
        default=[],
        metavar="AXIS=VALUE",
        help="keep only these values, separated by commas; repeat for more axes",
    )
    parser.add_argument(
        "--partial", action="store_true", help="take the finished part of an unfinished store"
    )


def _selected(options: argparse.Namespace) -> Any:
    from tcx.results.opening import open_selection

    wanted: dict[str, list[str]] = {}
    for name, values in options.sel:
        wanted.setdefault(axis_named(name.replace("-", "_")).name, []).extend(values.split(","))
    return open_selection(options.results, wanted, partial=options.partial)


def _show(options: argparse.Namespace) -> None:
    from tcx.results import display

    render = {"table": display.as_text, "csv": display.as_csv, "json": display.as_json}
    sys.stdout.write(render[options.format](_selected(options)))  # type: ignore[operator]


def _export(options: argparse.Namespace) -> None:
    from tcx import export

    export(_selected(options), options.file, overwrite=options.overwrite, progress=True)
    print(f"Wrote {options.file}", file=sys.stderr)
