"""The commands `show` and `export`."""

import argparse
import sys
from typing import Any

from tcx.cli.options import Commands, add_overwrite, pair
from tcx.configs.axes import axis_named
from tcx.configs.values import FREQUENCIES


def register(commands: Commands) -> None:
    show = commands.add_parser(
        "show",
        help="print the summary of results",
        description="Print the summary statistics. CSV and JSON give fractions, in full precision.",
        epilog="example: tcx show results.zarr --sel strategy=equal --sort sharpe --top 20",
    )
    add_results(show)
    show.add_argument(
        "--start", metavar="DATE", help="measure from the close before 2007, 2007-01 or 2007-01-31"
    )
    show.add_argument("--end", metavar="DATE", help="measure up to this year, month or day")
    show.add_argument("--sort", metavar="STATISTIC", help="order the rows, from the highest")
    show.add_argument("--ascending", action="store_true", help="sort from the lowest instead")
    show.add_argument("--top", type=int, metavar="N", help="print only the first N rows")
    show.add_argument("--format", choices=("table", "csv", "json"), default="table")
    show.set_defaults(run=_show)

    export = commands.add_parser(
        "export",
        help="write results to a file for collaborators",
        description="Write the series and their summary to .nc, or the summary to .csv, "
        ".parquet or .tex.",
        epilog="example: tcx export results.zarr returns.csv --returns monthly",
    )
    add_results(export)
    export.add_argument("file", metavar="FILE", help="the file to write")
    export.add_argument(
        "--returns",
        choices=tuple(FREQUENCIES),
        help="write returns by period instead, with a row per configuration and period",
    )
    add_overwrite(export)
    export.set_defaults(run=_export)


def add_results(parser: argparse.ArgumentParser) -> None:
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


def selected(options: argparse.Namespace, *, summary: bool = False) -> Any:
    from tcx.results.opening import open_selection

    wanted: dict[str, list[str]] = {}
    for name, values in options.sel:
        wanted.setdefault(axis_named(name.replace("-", "_")).name, []).extend(values.split(","))
    return open_selection(options.results, wanted, partial=options.partial, summary=summary)


def _show(options: argparse.Namespace) -> None:
    from tcx.results import display, tables

    whole = options.start is None and options.end is None
    table = tables.tabulated(selected(options, summary=whole), start=options.start, end=options.end)
    rows = tables.ranked(table, options.sort, options.top, ascending=options.ascending)
    if options.format == "table":
        sys.stdout.write(display.as_text(rows, remark=display.ranking(table, rows, options.sort)))
    elif options.format == "csv":
        sys.stdout.writelines(tables.csv_blocks(rows))
    else:
        sys.stdout.write(tables.as_json(rows))


def _export(options: argparse.Namespace) -> None:
    from tcx import export, returns

    needs_series = options.returns or options.file.lower().endswith(".nc")
    results = selected(options, summary=not needs_series)
    results = returns(results, options.returns) if options.returns else results
    export(results, options.file, overwrite=options.overwrite, progress=True)
    print(f"Wrote {options.file}", file=sys.stderr)
