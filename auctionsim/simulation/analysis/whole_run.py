"""Regret against the best allocation over a whole run, for rules that promise equity over the run.

The benchmark is a seller who knows every round's values, and need meet the goals only in total:

    maximise    Σ_t Σ_g value[t, g] · share[t, g]
    subject to  Σ_g share[t, g] ≤ 1 in each round t, and
                each goal's members get at least its share of Σ_t Σ_g share[t, g],

where `value[t, g]` is the best value in group g. This seller earns at least as much as the one
behind `hindsight_revenue`, who must meet the goals in every round.
"""

from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.market.goals import Goals
from auctionsim.results.intervals import sample_estimate

#: With one goal, at most this many bins are kept, per replication and for all of them together.
_MOST_BINS, _MOST_BINS_IN_ALL = 16_384, 2_000_000
#: The bins' prices run from the largest value over this to the largest value times this.
_PRICE_RANGE = 1e4
#: With several goals, every round is kept, so there is a limit to rounds times replications.
MOST_ROUNDS_KEPT = 200_000


class WholeRunRegret:
    """Listens to the rounds of one period, and compares their revenue with the benchmark."""

    def __init__(self, goals: Goals, top_value: float, rounds: int, replications: int) -> None:
        self._goals, self._rounds = goals, rounds
        self._revenue = np.zeros(replications)
        self._allocations = np.zeros((len(goals.names), replications))
        self._benchmark: _OneGoal | _AnyGoals | None = None
        if np.count_nonzero(goals.shares) == 1:
            self._benchmark = _OneGoal(goals, top_value, replications)
        elif rounds * replications <= MOST_ROUNDS_KEPT:
            self._benchmark = _AnyGoals(goals, replications)

    def add(self, values: Floats, allocations: Floats, revenue: Floats, own: slice) -> None:
        """Add rounds of the replications `own`.

        `revenue` is indexed by round and replication. `values`, each group's best in money or NaN
        for none, and `allocations` are indexed by group, round and replication.
        """
        self._revenue[own] += revenue.sum(axis=0)
        self._allocations[:, own] += allocations.sum(axis=1)
        if self._benchmark:
            self._benchmark.add(values, own)

    def summary(self) -> dict[str, Any]:
        """Means per round. The benchmark is None if the run was too long to solve for."""
        met = self._goals.are_met(self._allocations).all(axis=0)
        found: dict[str, Any] = dict.fromkeys(("hindsight", "regret", "error"))
        if self._benchmark:
            best, error = self._benchmark.solve()
            found = {
                "hindsight": sample_estimate(best / self._rounds)._asdict(),
                "regret": sample_estimate((best - self._revenue) / self._rounds)._asdict(),
                "error": float(error.mean()) / self._rounds,
            }
        return found | {"replications_breaking_equity": int(np.count_nonzero(~met))}


class _OneGoal:
    """Solves the program as a fractional knapsack, in memory that does not grow with the run.

    Give every round to its best value. If the goal's members then have too little, their credit,
    which is their allocation less γ times the others', is negative. Each round that went to the
    others offers credit at a cost: 1 + γ for giving it to the best member instead or, if no member
    was there, γ for not selling. The best allocation buys the cheapest credit until the total is
    zero. So only the credit and the cost at each price per unit of credit need to be kept.
    """

    def __init__(self, goals: Goals, top_value: float, replications: int) -> None:
        [goal] = np.flatnonzero(goals.shares)
        self._members, self._gamma = goals.members[goal], goals.odds[goal]
        bins = int(np.clip(_MOST_BINS_IN_ALL // replications, 64, _MOST_BINS))
        inner = top_value * np.geomspace(1 / _PRICE_RANGE, _PRICE_RANGE, bins - 1)
        self._edges = np.r_[0.0, inner, np.finfo(float).max ** 0.5]
        self._efficient_revenue, self._credit = np.zeros((2, replications))
        # By replication and bin of prices: the credit on offer, and what all of it costs.
        self._offered, self._costs = np.zeros((2, replications, bins))

    def add(self, values: Floats, own: slice) -> None:
        member, other = (
            np.fmax.reduce(values[groups], axis=0, initial=-np.inf)
            for groups in (self._members, ~self._members)
        )
        has_member = member >= 0
        to_other = other > np.maximum(member, 0)
        self._efficient_revenue[own] += np.maximum(np.maximum(member, other), 0).sum(axis=0)
        self._credit[own] += np.where(to_other, -self._gamma, has_member).sum(axis=0)

        credit = self._gamma + has_member[to_other]
        cost = other[to_other] - np.maximum(member[to_other], 0)
        cells = np.nonzero(to_other)[1], np.searchsorted(self._edges[1:-1], cost / credit)
        np.add.at(self._offered[own], cells, credit)
        np.add.at(self._costs[own], cells, cost)

    def solve(self) -> tuple[Floats, Floats]:
        """By replication: the revenue, and the most by which the exact one can be higher."""
        cheaper = self._offered.cumsum(axis=1) - self._offered
        bought = np.clip(-self._credit[:, None] - cheaper, 0, self._offered)
        mean_price = self._costs / np.where(self._offered > 0, self._offered, 1)
        # One bin is bought in part, at its mean price. Its cheapest part might have cost less.
        error = np.minimum(
            bought * (mean_price - self._edges[:-1]),
            (self._offered - bought) * (self._edges[1:] - mean_price),
        )
        return self._efficient_revenue - (bought * mean_price).sum(axis=1), error.sum(axis=1)


class _AnyGoals:
    """Keeps every round's values, and solves the linear program as it is written."""

    def __init__(self, goals: Goals, replications: int) -> None:
        self._goals = goals
        self._values: list[list[Floats]] = [[] for _ in range(replications)]

    def add(self, values: Floats, own: slice) -> None:
        for at, kept in enumerate(self._values[own]):
            kept.append(values[..., at].copy())

    def solve(self) -> tuple[Floats, Floats]:
        best = np.array([self._best(np.concatenate(kept, axis=1)) for kept in self._values])
        return best, np.zeros(len(best))

    def _best(self, values: Floats) -> float:
        from scipy import optimize, sparse

        groups, rounds = np.nonzero(values >= 0)  # one variable for each
        worth, goals = values[groups, rounds], self._goals
        if not worth.any():
            return 0.0
        one_item = sparse.coo_array((np.ones(len(rounds)), (rounds, np.arange(len(rounds)))))
        shortfalls = (goals.shares[:, None] - goals.members[:, groups])[goals.shares > 0]
        solved = optimize.linprog(
            -worth / worth.max(),
            A_ub=sparse.vstack([one_item, sparse.coo_array(shortfalls)]),
            b_ub=np.r_[np.ones(one_item.shape[0]), np.zeros(len(shortfalls))],
            method="highs-ipm",
        )
        return float(worth @ solved.x)
