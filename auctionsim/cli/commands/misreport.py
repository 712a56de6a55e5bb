from typing import Annotated

import typer

from auctionsim._util.progress import task
from auctionsim.cli import options
from auctionsim.errors import AuctionError, shown


def command(
    scenario: options.ScenarioArgument,
    rounds: Annotated[
        int | None,
        typer.Option(help="Rounds to play and search. Default: the scenario's, up to 10,000."),
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    coalitions: Annotated[
        list[str] | None,
        typer.Option(
            "--coalition", metavar="1,3", help="A further coalition to try. May be repeated."
        ),
    ] = None,
    strategies: Annotated[
        list[str] | None,
        typer.Option(
            "--strategy",
            metavar="STRATEGY",
            help="A strategy to compare with truthfulness over the whole run: a name, or a table "
            """such as '{name="shade", factor=0.8}'. May be repeated.""",
        ),
    ] = None,
    bidders: Annotated[
        list[int] | None,
        typer.Option(
            "--bidder",
            metavar="NUMBER",
            help="The bidder who tries --strategy and the other lies over the whole run. May be "
            "repeated. Default: the first of each block.",
        ),
    ] = None,
    out: options.Out = None,
    force: options.Force = False,
    no_plots: options.NoPlots = False,
) -> None:
    """Measure who gains by lying: alone, together or over time."""
    setup = options.setup_from(scenario, rounds, seed, settings)

    from auctionsim.cli.output import reported
    from auctionsim.scenario.overrides import parse_value
    from auctionsim.studies.incentives.misreport import Study

    members = [_numbers(text) for text in coalitions or []]
    asked = [parse_value(text) for text in strategies or []]
    study = Study(setup, rounds, members, asked, bidders or ())
    with (
        reported("misreport", scenario, out, force, no_plots) as folder,
        task("Searches", study.steps) as progress,
    ):
        study.run(progress)._write(folder, command=options.command_line())


def _numbers(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise AuctionError(
            f"--coalition is {shown(text)}; give bidder numbers, such as 1,3"
        ) from None
