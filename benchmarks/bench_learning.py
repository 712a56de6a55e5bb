"""Learners in lockstep, and the memory of the misreport search."""

from collections.abc import Iterator
from pathlib import Path

import auctionsim as au

from .measure import Figure, against_plain_mesa, command


def figures(folder: Path) -> Iterator[Figure]:
    scenario = au.load_scenario("algorithmic_collusion", {"rounds": 100_000})
    measure = "simulate, two Q-learners, 100 replications"
    yield against_plain_mesa(measure, lambda: au.simulate(scenario), 10_000_000, 2, 10)

    ten_bidders = "baseline", "--set", "bidders.*.count=5", "--rounds", 10_000
    elapsed, peak = command("misreport", *ten_bidders, "--out", folder / "misreport")
    measure = "misreport, 10,000 profiles of 10 bidders: peak GB"
    yield Figure(measure, peak / 1000, at_most=1, detail=f"{elapsed:.0f} s")
