"""The rule with derived payments from the manual, as whole commands with five bidders."""

import re
from collections.abc import Iterator
from pathlib import Path

import auctionsim as au

from .measure import Figure, command

HOW_TO = Path(__file__).parents[1] / "docs" / "how-to" / "write-a-mechanism.md"


def figures(folder: Path) -> Iterator[Figure]:
    [code] = re.findall(r"# ramp.py\n(.*?)```", HOW_TO.read_text("utf-8"), re.DOTALL)
    (folder / "ramp.py").write_text(code, "utf-8")
    (scenario := folder / "five.toml").write_text(
        'equity = { gamma = 0.25 }\nmechanism = "ramp:Ramp"\n'
        'bidders = [{ group = "minority", count = 2 }, { group = "majority", count = 3 }]\n'
    )
    au.simulate(au.load_scenario(scenario))  # so that compiling is not timed
    for name, rounds, target in (("run", 10_000, 10), ("misreport", 300, 60)):
        elapsed, _ = command(name, scenario, "--rounds", rounds, "--out", folder / name)
        yield Figure(f"{name} --rounds {rounds}, derived payments: s", elapsed, at_most=target)
