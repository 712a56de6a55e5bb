"""The risk that lotteries leave a group under its goal, against the number of auctions."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.market.goals import SHARE_TOLERANCE, Goals, is_equitable
from auctionsim.simulation.recording.store import Columns

#: The numbers of auctions for which the risk is given.
_LENGTHS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)


class GoalRisk:
    """Cuts one period into stretches of consecutive auctions, and counts those that miss a goal.

    A stretch misses a goal if the group won less than its share of the auctions that were awarded.
    """

    def __init__(self, goals: Goals, replications: int, independent: bool) -> None:
        self._independent = independent
        self._goals = {goals.names[at]: goals.odds[at] for at in np.flatnonzero(goals.odds)}
        outermost = goals.members.sum(axis=0) == 1
        self._everybody = [name for name, top in zip(goals.names, outermost, strict=True) if top]
        #: The metrics that `add` needs.
        self.inputs = [f"{g}_{name}" for g in goals.names for name in ("allocation", "chance")]
        # The wins in the stretch under way: by length, side (the group, or all others), goal and
        # replication.
        self._wins = np.zeros((len(_LENGTHS), 2, len(self._goals), replications))
        # By length: the finished stretches that missed each goal, and all finished ones.
        self._missed = np.zeros((len(_LENGTHS), len(self._goals)), int)
        self._stretches = np.zeros(len(_LENGTHS), int)
        # The sum of the chances over all rounds, by side and goal.
        self._chances = np.zeros((2, len(self._goals)))

    def add(self, rounds_before: int, metrics: Columns, own: slice) -> None:
        """Add consecutive rounds of the replications `own`, after so many rounds of the period."""
        if not self._goals:
            return
        self._chances += self._sides(metrics, "chance").sum(axis=2)
        replications, odds = own.stop - own.start, np.array([*self._goals.values()])[:, None, None]
        won = self._sides(metrics, "allocation").reshape(2, len(odds), -1, replications)
        so_far = won.cumsum(axis=2)
        for at, length in enumerate(_LENGTHS):
            under_way = self._wins[at, ..., own]
            at_ends = so_far[:, :, length - 1 - rounds_before % length :: length]
            wins = np.diff(at_ends, axis=2, prepend=-under_way[:, :, None])
            self._missed[at] += np.count_nonzero(~is_equitable(wins[0], wins[1], odds), axis=(1, 2))
            self._stretches[at] += wins[0, 0].size
            under_way += so_far[:, :, -1] - wins.sum(axis=2)

    def rows(self) -> Iterator[dict[str, Any]]:
        """One row for each goal and length, as the summary has them."""
        means = self._chances / max(self._stretches[0], 1)
        for goal, (group, odds) in enumerate(self._goals.items()):
            for at, (length, count) in enumerate(zip(_LENGTHS, self._stretches, strict=True)):
                observed = float(self._missed[at, goal] / count) if count else None
                members, others = means[:, goal]
                risk = exact_risk(length, members, others, odds) if self._independent else observed
                if risk is not None:
                    counts = {"observed": observed, "stretches": int(count)}
                    yield {"group": group, "auctions": length, "risk": risk, **counts}

    def _sides(self, metrics: Columns, name: str) -> Floats:
        """By side, goal and row: a group's own metric, and that of all the others."""
        own = np.array([metrics[f"{group}_{name}"] for group in self._goals])
        everybody = sum(metrics[f"{group}_{name}"] for group in self._everybody)
        return np.array([own, everybody - own])


def exact_risk(auctions: int, own_chance: float, others_chance: float, odds: float) -> float:
    """The chance that a group wins less than `odds` times the others, in independent auctions.

    The number awarded is binomial, and so is the group's part of that number.
    """
    from scipy.stats import binom

    if not (sold := own_chance + others_chance):
        return 0.0
    awarded = np.arange(auctions + 1)
    needed = np.ceil(awarded * odds / (1 + odds) * (1 - SHARE_TOLERANCE))
    too_few = binom.cdf(needed - 1, awarded, min(own_chance / sold, 1))
    return min(float(binom.pmf(awarded, auctions, min(sold, 1)) @ too_few), 1.0)
