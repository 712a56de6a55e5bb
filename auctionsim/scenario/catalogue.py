"""The scenarios that ship with the package."""

from pathlib import Path


def shipped_scenarios() -> dict[str, Path]:
    """Their files by name. They are in the package in a wheel, and in `scenarios/` in a clone."""
    here = Path(__file__).parent
    folder = here / "shipped" if (here / "shipped").is_dir() else here.parents[1] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
