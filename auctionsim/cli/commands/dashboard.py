from pathlib import Path
from typing import Annotated

import typer

from auctionsim.cli import options


def command(
    scenario: options.ScenarioArgument = "baseline",
    rounds: Annotated[
        int | None, typer.Option(help="Rounds to have played when the page opens. Default: none.")
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 8765,
    no_open: Annotated[bool, typer.Option("--no-open", help="Do not open a browser.")] = False,
) -> None:
    """Watch a scenario in the browser, and change it as it runs."""
    from auctionsim.reporting.dashboard.server import require_extra, serve

    require_extra()
    setup = options.setup_from(scenario, rounds, seed, settings)
    serve(Path(scenario).stem, setup.scenario, rounds or 0, port, open_browser=not no_open)
