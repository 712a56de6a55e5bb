from typing import Annotated

import typer

from auctionsim.cli import options

from .run import Format


def command(
    scenario: options.ScenarioArgument,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=V1,V2",
            help="A scenario key and its values, as in equity.gamma=0.25,1. Repeat it for a grid.",
        ),
    ] = None,
    replications: Annotated[
        int | None, typer.Option(help="Runs of each combination, on consecutive seeds. Default: 1.")
    ] = None,
    workers: options.Workers = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    resume: options.Resume = False,
    rounds: options.Rounds = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.Out = None,
    force: options.Force = False,
    format: Annotated[Format, typer.Option(help="Of the tables. dta is Stata's.")] = Format.csv,
    no_plots: options.NoPlots = False,
) -> None:
    """Run a scenario over a grid of settings, and compare them.

    Exits 1 if any run fails; the others are kept.
    """
    setup = options.setup_from(scenario, rounds, seed, settings)

    from auctionsim.cli.output import run_resumable
    from auctionsim.studies.runner.workers import available_cores
    from auctionsim.studies.sweep.plan import parse_axes
    from auctionsim.studies.sweep.sweep import Sweeping

    count = available_cores() if workers is None else workers
    study = Sweeping(setup.scenario, parse_axes(vary or []), replications, count, scheduler)
    result = run_resumable(study, scenario, out, resume, force, no_plots, format.value)
    if not study.is_complete(result):
        raise typer.Exit(1)
