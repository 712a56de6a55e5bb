import json
from pathlib import Path
from typing import Annotated

import typer

from auctionsim.cli import options


def command(
    gamma: Annotated[
        float | None,
        typer.Option(help="The minority gets at least this times the majority. Default: 0.25."),
    ] = None,
    share: Annotated[
        float | None, typer.Option(help="Instead of --gamma: its least part of all that is sold.")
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
    minority_bidders: Annotated[int, typer.Option(min=1, help="How many, in that search.")] = 1,
    majority_bidders: Annotated[int, typer.Option(min=1, help="How many, in that search.")] = 1,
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
    from auctionsim.errors import AuctionError, located
    from auctionsim.io.storage.folder import require_free, results_folder, stamped
    from auctionsim.market.market import MONEY_RANGE, Market, equity_gamma
    from auctionsim.studies.bounds import bounds_summary, factor_table

    with located("--", ""):
        gamma = equity_gamma(0.25 if gamma is None and share is None else gamma, share)
    groups = {"minority": minority_max, "majority": majority_max}
    for group, bound in groups.items():
        if not MONEY_RANGE[0] <= bound <= MONEY_RANGE[1]:
            raise AuctionError(
                f"--{group}-max is {bound}; give a number between {MONEY_RANGE[0]:g} and "
                f"{MONEY_RANGE[1]:g}"
            )
    if out is not None:
        require_free(out, force, "bounds")

    if mechanism is not None:
        from auctionsim.scenario.loading import load_setup
        from auctionsim.scenario.overrides import parse_settings

        counts = minority_bidders, majority_bidders
        bidders = [
            {"group": group, "max_value": bound, "count": count}
            for (group, bound), count in zip(groups.items(), counts, strict=True)
        ]
        scenario = {"equity": {"gamma": gamma}, "mechanism": mechanism, "bidders": bidders}
        setup = load_setup(scenario, parse_settings(settings or []))
        summary = bounds_summary(setup.market, setup.mechanism())
    elif settings:
        raise AuctionError(f"--set {settings[0]} is for a mechanism; name one with --mechanism")
    else:
        summary = bounds_summary(Market([minority_max], [majority_max], gamma))

    if out is not None:
        import pandas as pd

        from auctionsim.reporting.publish import publish
        from auctionsim.results.table import ResultTable

        with results_folder(out, force, "bounds") as folder:
            table = ResultTable.of(pd.DataFrame(factor_table()), stamped("bounds", summary))
            table._write(folder, options.command_line())
            publish(folder, plots=not no_plots)
    if as_json:
        print(json.dumps(summary, indent=2))
        return

    from auctionsim.cli.printing import print_report
    from auctionsim.reporting.bounds.report import report_on

    print_report(report_on(summary), out)
