"""Arguments that several commands share."""

import inspect
import shlex
import subprocess
import sys
from collections.abc import Callable
from contextvars import ContextVar
from datetime import datetime
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from auctionsim._util.paths import unused
from auctionsim.errors import AuctionError, shown

if TYPE_CHECKING:
    from auctionsim.scenario.setup import Setup

# A folder's name may have 255 bytes: this many characters of up to four bytes, and the date.
_LONGEST_LABEL = 55
#: Flags that do not change any result.
_NOT_REPEATED = ("--force", "--resume", "--verbose", "-v")


class Format(StrEnum):
    """The file format of tables."""

    csv = "csv"
    parquet = "parquet"
    dta = "dta"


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
Force = Annotated[
    bool, typer.Option("--force", help="Replace results in that folder, if they are unchanged.")
]
Workers = Annotated[
    int | None, typer.Option(help="Processes on this machine. Default: one per core.")
]
Resume = Annotated[
    bool, typer.Option("--resume", help="Do only the runs that the --out folder lacks.")
]
NoPlots = Annotated[bool, typer.Option("--no-plots", help="Draw no figures.")]
_Verbose = Annotated[
    bool,
    typer.Option("--verbose", "-v", help="Print the whole report: every finding, table and note."),
]

#: Whether the command that is running was given `--verbose`.
verbose: ContextVar[bool] = ContextVar("verbose", default=False)


def with_verbose(command: Callable[..., None]) -> Callable[..., None]:
    """The same command with the option `--verbose`, which `print_report` obeys."""

    @wraps(command)
    def run(**arguments: Any) -> None:
        token = verbose.set(arguments.pop("verbose"))
        try:
            command(**arguments)
        finally:
            verbose.reset(token)

    # Typer reads a command's options from its signature and annotations.
    signature = inspect.signature(command)
    option = inspect.Parameter(
        "verbose", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=_Verbose
    )
    run.__signature__ = signature.replace(  # type: ignore[attr-defined]
        parameters=[*signature.parameters.values(), option]
    )
    run.__annotations__ = command.__annotations__ | {"verbose": _Verbose}
    return run


def setup_from(
    scenario: str, rounds: int | None, seed: int | None, settings: list[str] | None
) -> "Setup":
    """The checked scenario, with the changes that `--rounds`, `--seed` and `--set` ask for."""
    from auctionsim.scenario.loading import load_setup

    return load_setup(scenario, overrides_from(rounds, seed, settings))


def overrides_from(
    rounds: int | None, seed: int | None, settings: list[str] | None
) -> dict[str, Any]:
    """`--rounds`, `--seed` and `--set` as overrides of scenario keys."""
    from auctionsim.scenario.overrides import parse_settings

    overrides = parse_settings(settings or [])
    for key, value in {"rounds": rounds, "seed": seed}.items():
        if value is not None and overrides.setdefault(key, value) != value:
            raise AuctionError(
                f"--{key} is {value} and --set gives {key}={shown(overrides[key])}; keep only one"
            )
    return overrides


def output_folder(out: Path | None, label: str, source: str | None = None) -> Path:
    """`--out`, or else a folder under `outputs/` that does not exist yet."""
    if out is not None:
        return out
    if source is not None:
        label = f"{label}-{Path(source).stem}"
    return unused(Path("outputs", f"{label[:_LONGEST_LABEL]}-{datetime.now():%Y%m%d-%H%M%S}"))


def command_line() -> str:
    """The command being run, without its folder, so that repeating it replaces no results."""
    kept, arguments = list[str](), iter(sys.argv[1:])
    for argument in arguments:
        if argument == "--out":
            next(arguments, None)
        elif argument not in _NOT_REPEATED and not argument.startswith("--out="):
            kept.append(argument)
    return typed_command(kept)


def typed_command(arguments: list[str]) -> str:
    """A command of ours as it is typed in this system's shell."""
    words = ["auctionsim", *arguments]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
