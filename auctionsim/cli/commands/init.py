from pathlib import Path
from typing import Annotated

import typer

from auctionsim.cli.options import typed_command


def command(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")] = Path(
        "scenario.toml"
    ),
    template: Annotated[
        str, typer.Option("--from", metavar="NAME", help="The shipped scenario to start from.")
    ] = "baseline",
    force: Annotated[
        bool, typer.Option("--force", help="Replace the file, keeping yours as FILE.old.")
    ] = False,
) -> None:
    """Write a commented scenario file to edit."""
    from auctionsim.scenario.catalogue import copy_shipped

    if path.is_dir():
        path /= "scenario.toml"
    if backup := copy_shipped(template, path, force):
        print(f"Your {path} is kept as {backup}.")
    print(f"Wrote {path}. Edit it, then: {typed_command(['run', str(path)])}")
