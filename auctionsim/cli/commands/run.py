from typing import Annotated

import typer

from auctionsim._util.progress import task
from auctionsim.cli import options


def command(
    scenario: options.ScenarioArgument,
    rounds: options.Rounds = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.Out = None,
    force: options.Force = False,
    format: Annotated[
        options.Format, typer.Option(help="Of rounds, bidders and firms. dta is Stata's.")
    ] = options.Format.csv,
    no_bidders: Annotated[
        bool,
        typer.Option("--no-bidders", help="Leave out the table of bidders, which is the largest."),
    ] = False,
    no_plots: options.NoPlots = False,
) -> None:
    """Simulate a scenario; write time series, a summary and figures."""
    setup = options.setup_from(scenario, rounds, seed, settings)

    from auctionsim.cli.output import reported
    from auctionsim.simulation.run import run_into

    tables = ["rounds", "firms"] if no_bidders else ["rounds", "bidders", "firms"]
    with (
        reported("run", scenario, out, force, no_plots) as folder,
        task("Rounds", setup.scenario.rounds) as progress,
    ):
        run_into(folder, setup, format.value, tables, progress)._write(folder, format.value)
