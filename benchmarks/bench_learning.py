"""Bidders and sellers who learn in many replications, and the memory of the misreport search."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import auctionsim as au

from .bench_rounds import in_blocks, market
from .measure import Figure, against_plain_mesa, command, side_by_side


def figures(folder: Path) -> Iterator[Figure]:
    scenario = au.load_scenario("algorithmic_collusion", {"rounds": 100_000})
    measure = "simulate, two Q-learners, 100 replications"
    yield against_plain_mesa(measure, lambda: au.simulate(scenario), 10_000_000, 2, 40)

    for rule, replications, target in (("running_quota", 200, 20), ("adaptive_stochastic", 20, 1)):
        seller = market(rule, 10).with_overrides({"replications": replications})
        measure = f"run_rounds, {rule}, {replications} replications"
        job = partial(in_blocks, seller, 1000)
        yield against_plain_mesa(measure, job, 1000 * replications, 10, target)
    gamed = au.load_scenario("gaming_the_seller", {"replications": 200})
    job = partial(in_blocks, gamed, 1000)
    yield against_plain_mesa("  gaming_the_seller, 200 replications", job, 200_000, 2, None)

    wide = au.load_scenario("algorithmic_collusion", {"rounds": 10_000, "replications": 1000})
    measure = "simulate, two Q-learners, 1,000 replications"
    yield against_plain_mesa(measure, lambda: au.simulate(wide), 10_000_000, 2, 40)

    def hedging(bidders: int) -> None:
        crowd = {"rounds": 5, "bidders.*.count": bidders // 2, "bidders.*.strategy": "hedge"}
        au.simulate(au.load_scenario("baseline", crowd))

    few, many = side_by_side(partial(hedging, 750), partial(hedging, 3000), repeats=3)
    measure = "hedge: time for 3,000 bidders over 750"
    yield Figure(measure, many / few, at_most=5, detail=f"{many / 5:.2f} s per round")

    ten_bidders = "baseline", "--set", "bidders.*.count=5", "--rounds", 10_000
    elapsed, peak = command("misreport", *ten_bidders, "--out", folder / "misreport")
    measure = "misreport, 10,000 profiles of 10 bidders: peak GB"
    yield Figure(measure, peak / 1000, at_most=1, detail=f"{elapsed:.0f} s")
