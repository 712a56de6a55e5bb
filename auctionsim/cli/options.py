"""Arguments that several commands share."""

import shlex
import sys
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ..scenario.setup import Setup

ScenarioArgument = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A scenario file, or a name from `auctionsim list`."),
]
Rounds = Annotated[int | None, typer.Option(help="Replaces the scenario's number of rounds.")]
Seed = Annotated[int | None, typer.Option(help="Replaces the scenario's seed.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Replaces a scenario key, as in mechanism.name=stochastic. May be repeated.",
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where to write. Default: a new folder under outputs/."),
]
Force = Annotated[bool, typer.Option("--force", help="Replace results already in that folder.")]
NoPlots = Annotated[bool, typer.Option("--no-plots", help="Draw no figures.")]


def setup_from(
    scenario: str, rounds: int | None, seed: int | None, settings: list[str] | None
) -> "Setup":
    from ..scenario.loading import load_setup
    from ..scenario.overrides import parse_settings

    given = {"rounds": rounds, "seed": seed}
    overrides = parse_settings(settings or [])
    return load_setup(scenario, overrides | {k: v for k, v in given.items() if v is not None})


def output_folder(out: Path | None, label: str, source: str | None = None) -> Path:
    """`--out`, or else a folder under `outputs/` that does not exist yet."""
    if out is not None:
        return out.expanduser()
    if source is not None:
        label = f"{label}-{Path(source).stem}"
    stem = f"{label}-{datetime.now():%Y%m%d-%H%M%S}"
    names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    return next(path for name in names if not (path := Path("outputs", name)).exists())


def command_line() -> str:
    """The command being run, less its destination: repeating it must not replace any results."""
    kept, arguments = ["auctionsim"], iter(sys.argv[1:])
    for argument in arguments:
        if argument == "--out":
            next(arguments, None)
        elif argument not in ("--force", "--resume") and not argument.startswith("--out="):
            kept.append(argument)
    return shlex.join(kept)
