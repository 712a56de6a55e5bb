"""How long a user waits for the first command in the README."""

import os
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from unittest import mock

from .measure import Figure, command, in_process, side_by_side


def figures(folder: Path) -> Iterator[Figure]:
    numbers = count()

    def run(cache: str) -> None:
        with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / cache)):
            command("run", "baseline", "--out", folder / f"run-{next(numbers)}")

    run("warm")
    # An install leaves Python's bytecode compiled, but none of Numba's loops.
    mesa, later, first = side_by_side(
        lambda: in_process("-c", "import mesa"),
        lambda: run("warm"),
        lambda: run(f"empty-{next(numbers)}"),
    )
    detail = f"{later:.1f} against {mesa:.1f} s"
    yield Figure("run baseline, over import mesa", later / mesa, at_most=3.2, detail=detail)
    detail = f"{first:.1f} against {later:.1f} s"
    yield Figure("run baseline, first over later runs", first / later, at_most=2.5, detail=detail)
