from pathlib import Path
from typing import Annotated

import typer

from auctionsim.cli import options


def command(
    scenario: options.ScenarioArgument,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=V1,V2",
            help="A scenario key and its values, as in equity.gamma=0.25,1. Repeat it for a grid.",
        ),
    ] = None,
    points: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A table of chosen settings, one per row, with scenario keys as headings.",
        ),
    ] = None,
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range",
            metavar="KEY=LOW:HIGH",
            help="A key to sample between two values, to find which keys matter. May be repeated.",
        ),
    ] = None,
    sample: Annotated[
        int | None,
        typer.Option(metavar="N", help="Base size for --range: N × (keys + 2) points. Try 64."),
    ] = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TABLE",
            help="Save every run's rounds, bidders or firms in one Parquet file. May be repeated.",
        ),
    ] = None,
    replications: Annotated[
        int | None, typer.Option(help="Runs of each setting, on consecutive seeds. Default: 1.")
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
    format: Annotated[
        options.Format, typer.Option(help="Of all tables but kept ones. dta is Stata's.")
    ] = options.Format.csv,
    no_plots: options.NoPlots = False,
) -> None:
    """Run a scenario under many settings, and compare them.

    Exits 1 if any run fails; the others are kept.
    """
    setup = options.setup_from(scenario, rounds, seed, settings)

    from auctionsim.cli.output import run_resumable
    from auctionsim.studies.runner.workers import available_cores
    from auctionsim.studies.sweep.plan import SweepPlan, parse_axes, parse_ranges
    from auctionsim.studies.sweep.sweep import Sweeping

    count = available_cores() if workers is None else workers
    design = points, parse_ranges(ranges) if ranges else None, sample, keep or None
    plan = SweepPlan(setup.scenario, parse_axes(vary or []), replications, *design)
    study = Sweeping(plan, count, scheduler)
    result = run_resumable(study, scenario, out, resume, force, no_plots, format.value)
    if not study.is_complete(result):
        raise typer.Exit(1)
