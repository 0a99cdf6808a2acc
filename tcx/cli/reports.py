"""The commands `study` and `report`."""

import argparse
from pathlib import Path

import tcx
from tcx.cli.options import Commands, add_cluster, add_output
from tcx.cli.results import add_results, selected


def register(commands: Commands) -> None:
    study = commands.add_parser(
        "study",
        help="run the paper's experiments, with tables, figures and a report",
        description="Run the experiments of Ruf and Xie (arXiv:1904.08925) on a market, and write "
        "their tables, figures, results and an HTML report to a folder.",
        epilog="example: tcx study stores/crsp.zarr --start 1962 --end 2016 -o study",
    )
    study.add_argument(
        "store", nargs="?", metavar="STORE", help="a path or URL (default: the synthetic market)"
    )
    add_output(study, "FOLDER", "the folder to write to")
    study.add_argument("--start", metavar="DATE", help="first date, such as 1962 or 1962-01-02")
    study.add_argument("--end", metavar="DATE", help="last date")
    study.add_argument(
        "--no-edge", dest="edge", action="store_false", help='leave out the part "Keeping the edge"'
    )
    add_cluster(study)
    study.set_defaults(run=_study)

    report = commands.add_parser(
        "report",
        help="write a page to explore any results in a browser",
        description="Write one offline page with the findings, filters, a sortable table, charts "
        "and a CSV download.",
        epilog="example: tcx report results.zarr -o results.html",
    )
    add_results(report)
    add_output(report, "FILE.html", "the page to write")
    report.set_defaults(run=_report)


def _study(options: argparse.Namespace) -> None:
    from tcx.market.spans import between
    from tcx.studies.runs import REPORT, overview
    from tcx.sweeps.clusters import connect

    whole = tcx.synthetic_market() if options.store is None else tcx.open_market(options.store)
    market = between(whole, options.start, options.end)
    with connect(scheduler=options.scheduler, workers=options.workers) as client:
        results = tcx.study(
            market,
            options.output,
            edge=options.edge,
            client=client,
            progress=True,
            overwrite=options.overwrite,
        )
    print(overview(results))
    print(f"Report: {Path(options.output, REPORT)}")


def _report(options: argparse.Namespace) -> None:
    tcx.report(selected(options), options.output, overwrite=options.overwrite)
    print(f"Report: {options.output}")
