from enum import StrEnum
from typing import Annotated

import typer

from auctionsim._util.progress import task
from auctionsim.cli import options


class Format(StrEnum):
    csv = "csv"
    parquet = "parquet"
    dta = "dta"


def command(
    scenario: options.ScenarioArgument,
    rounds: options.Rounds = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.Out = None,
    force: options.Force = False,
    format: Annotated[
        Format, typer.Option(help="Of rounds, bidders and firms. dta is Stata's.")
    ] = Format.csv,
    no_bidders: Annotated[
        bool, typer.Option("--no-bidders", help="Leave out the table with a row a bidder a round.")
    ] = False,
    no_plots: options.NoPlots = False,
) -> None:
    """Simulate a scenario; write time series, a summary and figures."""
    setup = options.setup_from(scenario, rounds, seed, settings)

    from auctionsim.cli.output import reported
    from auctionsim.simulation.run import run_into

    with (
        reported("run", scenario, out, force, no_plots) as folder,
        task("Rounds", setup.scenario.rounds) as progress,
    ):
        run_into(folder, setup, format.value, not no_bidders, progress)
