"""The memory of a sweep that keeps every run's rows."""

from collections.abc import Iterator
from pathlib import Path

from .measure import Figure, command

_SWEEP = (
    *("sweep", "baseline", "--vary=mechanism.name=regret,set_aside", "--keep=rounds"),
    *("--keep=bidders", "--workers=1", "--no-plots", "--force"),
)


def figures(folder: Path) -> Iterator[Figure]:
    def peak(rounds: int, replications: int) -> float:
        size = f"--rounds={rounds}", f"--replications={replications}"
        return command(*_SWEEP, *size, "--out", folder / "panel")[1]

    peak(10, 1)  # this one may compile
    short = peak(100_000, 1)
    for how, long in (("rounds", peak(1_000_000, 1)), ("runs", peak(100_000, 10))):
        measure = f"kept panel: peak memory with ten times the {how}"
        yield Figure(
            measure, long / short, at_most=1.25, detail=f"{long:.0f} against {short:.0f} MB"
        )
