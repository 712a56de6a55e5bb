"""`auctionsim compare`."""

from typing import Annotated

import typer

from auctionsim.cli import options


def command(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO",
            help="The folder of a fit, a scenario file, or a name from `auctionsim list`.",
        ),
    ],
    rule: Annotated[
        list[str],
        typer.Option(
            "--rule",
            metavar="RULE",
            help="A mechanism's name, or as in 'bid_preference(preference=0.1)'. Repeat it; "
            "differences are from the first.",
        ),
    ],
    target: Annotated[
        str | None,
        typer.Option(metavar="METRIC=VALUE", help="A goal to reach, as in equity_share=0.45."),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="KEY", help="The key to solve for, as in mechanism.preference."),
    ] = None,
    resamples: Annotated[
        int | None,
        typer.Option(help="New fits to resampled auctions, for the intervals. Default: 40."),
    ] = None,
    replications: Annotated[
        int | None,
        typer.Option(help="Runs of each rule, on consecutive seeds. Default: 10, or 1 for a fit."),
    ] = None,
    workers: options.Workers = None,
    resume: options.Resume = False,
    rounds: options.Rounds = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.Out = None,
    force: options.Force = False,
    no_plots: options.NoPlots = False,
) -> None:
    """Compare rules on the same draws, or find the setting that reaches a goal."""
    overrides = options.overrides_from(rounds, seed, settings)

    from auctionsim.cli.output import run_resumable
    from auctionsim.studies.compare.compare import Comparing
    from auctionsim.studies.runner.workers import available_cores

    count = available_cores() if workers is None else workers
    study = Comparing(scenario, rule, overrides, target, by, resamples, replications, count)
    run_resumable(study, scenario, out, resume, force, no_plots)
