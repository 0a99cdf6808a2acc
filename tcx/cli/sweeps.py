"""The command `sweep`."""

import argparse
import sys

from tcx.cli.options import Commands, add_cluster, add_output
from tcx.configs.axes import AXES, GUESSES, STAGES, axes_of

MOST_ROWS = 500


def register(commands: Commands) -> None:
    sweep = commands.add_parser(
        "sweep",
        help="backtest a grid of configurations into a store",
        description="Backtest every combination of the axes, and print the summary. Run it again "
        "to resume, or with a larger grid to add to the store. Each axis takes values separated "
        "by commas, or START:STOP:STEP.",
        epilog="example: tcx sweep market.zarr -o results.zarr --strategy index,equal "
        "--tc 0,0.5% --d 100:500:200",
        allow_abbrev=False,
    )
    sweep.add_argument("store", metavar="STORE", help="the market: a path or URL")
    add_output(sweep, "RESULTS", "the Zarr store for the results: a path or URL")
    sweep.add_argument("--grid", metavar="FILE.toml", help="grids in a file; flags override it")
    sweep.add_argument("--start", metavar="DATE", help="first date, such as 1990 or 1990-01-31")
    sweep.add_argument("--end", metavar="DATE", help="last date")
    sweep.add_argument(
        "--variables", metavar="NAMES", help="daily results to keep, such as wealth,cost"
    )
    sweep.add_argument(
        "--record",
        choices=("daily", "monthly", "yearly"),
        default="daily",
        help="keep only each month's or year's last date; statistics still come from daily values",
    )
    sweep.add_argument(
        "--weights",
        action="append",
        default=[],
        metavar="FILE",
        help="a strategy, named after the file, that holds its weights: columns date, stock and "
        "weight, or a column per stock",
    )
    sweep.add_argument("--date-format", metavar="FORMAT", help="of --weights, such as %%d/%%m/%%Y")
    sweep.add_argument("--decimal", metavar="MARK", help="of --weights: . or ,")
    sweep.add_argument("--encoding", metavar="NAME", help="of --weights, such as cp1252")
    _add_axes(sweep)
    add_cluster(sweep)
    sweep.set_defaults(run=_sweep, if_interrupted="The same command resumes, without --overwrite.")


def _add_axes(sweep: argparse.ArgumentParser) -> None:
    for stage in STAGES:
        group = sweep.add_argument_group(f"axes: {stage}")
        for axis in axes_of(stage):
            text = axis.help.replace("your own", "by:VARIABLE").replace("%", "%%")
            group.add_argument(
                *_flags(axis.name), dest=axis.name, action="append", metavar="X", help=text
            )
    for guess in GUESSES.keys() - {"start", "end", "weights"}:
        sweep.add_argument(*_flags(guess), action=_Guess, nargs="?", help=argparse.SUPPRESS)


def _flags(name: str) -> list[str]:
    return list(dict.fromkeys([f"--{name.replace('_', '-')}", f"--{name}"]))


class _Guess(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        parser.exit(2, f"tcx: error: There is no {self.option_strings[0]}. {GUESSES[self.dest]}\n")


def _sweep(options: argparse.Namespace) -> None:
    from tcx import open_market, sweep
    from tcx.configs.files import grids_from
    from tcx.market.spans import between
    from tcx.results.display import as_text
    from tcx.sweeps.clusters import connect

    flags = {name: ",".join(values) for name in AXES if (values := getattr(options, name))}
    market = between(open_market(options.store), options.start, options.end)
    tables = []
    if options.weights:
        from tcx.configs.weight_files import strategy_from

        spelling = {name: getattr(options, name) for name in ("date_format", "decimal", "encoding")}
        tables = [strategy_from(x, market.indexes["stock"], **spelling) for x in options.weights]
    grids = grids_from(flags, options.grid, tables)
    with connect(scheduler=options.scheduler, workers=options.workers) as client:
        results = sweep(
            market,
            grids,
            variables=options.variables and options.variables.replace(" ", "").split(","),
            record=options.record,
            store=options.output,
            client=client,
            progress=True,
            overwrite=options.overwrite,
        )
    sys.stdout.write(as_text(results, most_rows=MOST_ROWS))
