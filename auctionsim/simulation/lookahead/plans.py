"""Plans: functions from what a bidder knows to its bids."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from auctionsim._util.arrays import Floats, Ints
from auctionsim.histories import Firms

#: Marks the rule's state variables among a bidder's, as in "rule.credit".
RULE = "rule."


class Knowledge(NamedTuple):
    """All that a bidder may use in a round. Arrays have one entry per replication."""

    round: int
    values: Floats
    max_value: float
    firm: Firms | None
    rule_state: dict[str, Floats]
    #: The positions of these replications in the whole run, which may be spread over models.
    replications: slice

    def state(self, name: str) -> Floats:
        """A state variable of the firm or of the rule. One that the rule does not show is 0."""
        if name.startswith(RULE):
            return self.rule_state.get(name.removeprefix(RULE), np.zeros(len(self.values)))
        entries = getattr(self.firm, name)
        return np.sign(entries) if name == "graduated" else entries


class Plan(Protocol):
    """Gives a bid for each replication, or NaN to stay out."""

    def __call__(self, known: Knowledge, /) -> Floats: ...


def truthful(known: Knowledge) -> Floats:
    return known.values


class SimpleLie(NamedTuple):
    """Bids `factor` times the value but at most `cap`, and stays out below a value of `threshold`.

    After round `until` it follows the plan `afterwards`. To try many lies in one run, the four
    numbers may be arrays with one entry per replication.
    """

    factor: float | Floats = 1.0
    cap: float | Floats = np.inf
    threshold: float | Floats = 0.0
    until: float | Floats = np.inf
    afterwards: Plan = truthful

    def __call__(self, known: Knowledge) -> Floats:
        factor, cap, threshold, until = (
            each[known.replications] if isinstance(each, np.ndarray) else each for each in self[:4]
        )
        bids = np.minimum(factor * known.values, np.minimum(cap, known.max_value))
        bids[known.values < threshold] = np.nan
        if np.any(over := known.round > np.asarray(until)):
            return np.where(over, self.afterwards(known), bids)
        return bids


class SideBySide(NamedTuple):
    """Follows another plan in each replication: `plans[choices[replication]]`."""

    plans: Sequence[Plan]
    choices: Ints

    def __call__(self, known: Knowledge) -> Floats:
        return np.choose(self.choices[known.replications], [plan(known) for plan in self.plans])


class Exploring:
    """Strays from a plan in some replications, so that training also visits unusual states.

    A way of straying is kept for long stretches of rounds, because only a lasting habit takes a
    firm far from the states that the plan leads to.
    """

    _STRETCHES = 3

    def __init__(
        self, plan: Plan, where: np.ndarray, rounds: int, rng: np.random.Generator
    ) -> None:
        """`where` marks the replications in which this bidder may stray."""
        self._plan, self._where, self._rng = plan, where, rng
        shape = self._STRETCHES, len(where)
        self._strays = rng.random(shape) < 0.6
        self._ends = np.sort(rng.integers(rounds + 1, size=(shape[0] - 1, shape[1])), axis=0)
        self._factors = np.exp(rng.normal(0, 0.5, shape))
        self._shifts = rng.normal(0, 0.3, shape)
        self._absence = np.maximum(rng.uniform(-1.5, 1, shape), 0)

    def __call__(self, known: Knowledge) -> Floats:
        bids = self._plan(known).copy()
        rows = np.flatnonzero(self._where[known.replications])
        replications = rows + known.replications.start
        habit = (known.round > self._ends[:, replications]).sum(axis=0), replications
        values, planned = known.values[rows], bids[rows]
        strayed = np.where(np.isnan(planned), values, planned) * self._factors[habit]
        strayed = np.clip(strayed + self._shifts[habit] * values, 0, known.max_value)
        strayed[self._rng.random(len(rows)) < self._absence[habit]] = np.nan
        bids[rows] = np.where(self._strays[habit], strayed, planned)
        return bids
