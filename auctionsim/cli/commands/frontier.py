from typing import Annotated

import typer

from auctionsim._util.progress import task
from auctionsim.cli import options


def command(
    scenario: options.ScenarioArgument,
    points: Annotated[
        int, typer.Option(min=0, max=50, help="Caps to try for robust, besides its default.")
    ] = 5,
    step: Annotated[
        float | None,
        typer.Option(help="The grid of minimax and robust. Default: the scenario's, or 0.02."),
    ] = None,
    min_allocation: Annotated[
        float | None,
        typer.Option(help="The least that every rule must sell. Default: the scenario's, or 0."),
    ] = None,
    settings: options.Settings = None,
    out: options.Out = None,
    force: options.Force = False,
    no_plots: options.NoPlots = False,
) -> None:
    """Trade expected revenue against worst-case regret."""
    setup = options.setup_from(scenario, None, None, settings)

    from auctionsim.cli.output import reported
    from auctionsim.studies.frontier import FrontierStudy, require_effect

    require_effect(settings or [])
    study = FrontierStudy(setup, points, step, min_allocation)
    with (
        reported("frontier", scenario, out, force, no_plots) as folder,
        task("Rules", study.steps) as progress,
    ):
        study.run(progress)._write(folder, command=options.command_line())
