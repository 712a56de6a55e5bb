"""The scenarios that ship with the package."""

import shutil
from pathlib import Path

from auctionsim._util.paths import unused
from auctionsim.errors import AuctionError, shown, suggest
from auctionsim.io.storage.folder import writing


def shipped_scenarios() -> dict[str, Path]:
    """Their files by name. They are in the package in a wheel, and in `scenarios/` in a clone."""
    here = Path(__file__).parent
    folder = here / "shipped" if (here / "shipped").is_dir() else here.parents[1] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def copy_shipped(name: str, path: Path, force: bool) -> Path | None:
    """Write a shipped scenario to `path`. A user's file there is backed up; return the backup."""
    shipped, backup = shipped_scenarios(), None
    if name not in shipped:
        raise AuctionError(f"--from is {shown(name)}; {suggest(name, shipped)}")
    if path.exists() and not force:
        raise AuctionError(f"{path} already exists; name another file, or replace it with --force")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_file() and path.read_bytes() not in (p.read_bytes() for p in shipped.values()):
            backup = unused(path.with_name(f"{path.name}.old"))
            shutil.copy2(path, backup)
        path.write_bytes(shipped[name].read_bytes())
    return backup
