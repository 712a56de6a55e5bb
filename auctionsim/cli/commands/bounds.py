import json
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from auctionsim.cli import options
from auctionsim.errors import AuctionError


def command(
    gamma: Annotated[
        float | None,
        typer.Option(help="The minority gets at least this times the majority. Default: 0.25."),
    ] = None,
    share: Annotated[
        float | None, typer.Option(help="Instead of --gamma: its least share of all that is sold.")
    ] = None,
    minority_max: Annotated[float, typer.Option(help="The minority's largest value.")] = 1.0,
    majority_max: Annotated[float, typer.Option(help="The majority's largest value.")] = 1.0,
    mechanism: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Also search for its worst case: a name from `auctionsim list`, or module:Class.",
        ),
    ] = None,
    minority_bidders: Annotated[
        int, typer.Option(min=1, help="Minority bidders in that search.")
    ] = 1,
    majority_bidders: Annotated[
        int, typer.Option(min=1, help="Majority bidders in that search.")
    ] = 1,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A scenario key for that mechanism, such as mechanism.step=0.05 or the "
            "bidders' prior. May be repeated.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print only JSON.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write the factor against gamma, with its figure."),
    ] = None,
    force: options.Force = False,
    no_plots: options.NoPlots = False,
) -> None:
    """Show bounds on worst-case regret, or a mechanism's worst case."""
    from auctionsim.cli.printing import print_report
    from auctionsim.reporting.bounds.report import report_without_figure
    from auctionsim.reporting.publish import publish
    from auctionsim.results.saving import results_folder
    from auctionsim.studies.bounds import bounds_result, bounds_summary, market_asked_for

    if as_json and options.verbose.get():
        raise AuctionError("--json prints only JSON, so --verbose has no effect; keep only one")
    groups = (minority_max, minority_bidders), (majority_max, majority_bidders)
    with results_folder(out, force, "bounds") if out else nullcontext() as folder:
        summary = bounds_summary(*market_asked_for(gamma, share, groups, mechanism, settings or []))
        if folder:
            bounds_result(summary)._write(folder, command=options.command_line())
            publish(folder, plots=not no_plots)
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        print_report(report_without_figure(summary), out)
