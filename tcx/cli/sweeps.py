"""The command `sweep`."""

import argparse
import sys

from tcx.cli.options import Commands, add_cluster, add_output
from tcx.configs.axes import AXES

MOST_ROWS = 500
_DEFAULT_TEXT = {"strategy": "required", "delta": "default: a year's worth"}


def register(commands: Commands) -> None:
    sweep = commands.add_parser(
        "sweep",
        help="backtest a grid of configurations into a store",
        description="Backtest every combination of the axes, and print the summary. Run it again "
        "to resume, or with a larger grid to add to the store.",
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
    axes = sweep.add_argument_group("axes (values separated by commas, or START:STOP:STEP)")
    for name, axis in AXES.items():
        default = "tc" if axis.default is None else axis.default
        allowed = "index, equal, entropy, diversity" if name == "strategy" else axis.allowed
        text = f"{axis.description}: {allowed} ({_DEFAULT_TEXT.get(name, f'default: {default}')})"
        flags = dict.fromkeys([f"--{name.replace('_', '-')}", f"--{name}"])
        axes.add_argument(
            *flags, dest=name, action="append", metavar="X", help=text.replace("%", "%%")
        )
    add_cluster(sweep)
    sweep.set_defaults(run=_sweep, if_interrupted="The same command resumes, without --overwrite.")


def _sweep(options: argparse.Namespace) -> None:
    from tcx import open_market, sweep
    from tcx.configs.files import grids_from
    from tcx.market.spans import between
    from tcx.results.display import as_text
    from tcx.sweeps.clusters import connect

    flags = {name: ",".join(values) for name in AXES if (values := getattr(options, name))}
    grids = grids_from(flags, options.grid)
    market = between(open_market(options.store), options.start, options.end)
    with connect(scheduler=options.scheduler, workers=options.workers) as client:
        results = sweep(
            market,
            grids,
            variables=options.variables and options.variables.replace(" ", "").split(","),
            store=options.output,
            client=client,
            progress=True,
            overwrite=options.overwrite,
        )
    sys.stdout.write(as_text(results, most_rows=MOST_ROWS))
