import shlex
import shutil
from pathlib import Path
from typing import Annotated

import typer

from auctionsim._util.paths import unused
from auctionsim.errors import AuctionError, shown, suggest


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
    from auctionsim.io.storage.folder import writing
    from auctionsim.scenario.catalogue import shipped_scenarios

    shipped = shipped_scenarios()
    if template not in shipped:
        raise AuctionError(f"--from is {shown(template)}; {suggest(template, shipped)}")
    if path.is_dir():
        path /= "scenario.toml"
    if path.exists() and not force:
        raise AuctionError(f"{path} already exists; name another file, or replace it with --force")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_file() and path.read_bytes() not in (p.read_bytes() for p in shipped.values()):
            copy = unused(path.with_name(f"{path.name}.old"))
            shutil.copy2(path, copy)
            print(f"Your {path} is kept as {copy}.")
        path.write_bytes(shipped[template].read_bytes())
    print(f"Wrote {path}. Edit it, then: auctionsim run {shlex.quote(str(path))}")
