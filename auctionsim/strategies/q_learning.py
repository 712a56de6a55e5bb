"""Tabular Q-learning."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from auctionsim._util.arrays import Bools, Floats
from auctionsim._util.compiled import Packed, Written, inline, kernel

from .base import Feedback, register_strategy
from .learner import BidGrid, Learner, ValueBins

_DRAWN_AHEAD = 64


@register_strategy("q_learning")
class QLearning(Learner):
    """Keeps a worth Q for each bid, plays the best, and now and then a random one.

    After playing a bid, Q moves by `learning_rate` towards the utility plus `discount` times the
    best Q in the next round's state. In round t it explores with chance
    `exploration`·exp(−`decay`·t). Q starts at `initial_q`: by default the most it could be.
    """

    _fixed = (*Learner._fixed, "initial_q")

    def __init__(
        self,
        learning_rate: Annotated[float, Field(gt=0, le=1)] = 0.05,
        discount: Annotated[float, Field(ge=0, lt=1)] = 0.0,
        exploration: Annotated[float, Field(ge=0, le=1)] = 0.1,
        decay: Annotated[float, Field(ge=0)] = 0.0002,
        initial_q: float | None = None,
        value_bins: ValueBins = 10,
        bids: BidGrid = None,
    ) -> None:
        super().__init__(value_bins, bids)
        self.learning_rate = learning_rate
        self.discount = discount
        self.exploration = exploration
        self.decay = decay
        self.initial_q = initial_q

    def start(self) -> None:
        super().start()
        most = self.seat.max_value / (1 - self.discount)
        self._first_q = most if self.initial_q is None else self.initial_q
        self._q = np.full(self._shape, self._first_q, float)
        # By replication: the last state, the bid played, the best bid there, and the round
        # from which its exploration decays.
        self._played = np.repeat([[-1], [-1], [-1], [0]], self.seat.replications, axis=1)
        self._memory = _Memory()

    def restart(self, replications: Bools) -> None:
        self._q[self._states_in(replications)] = self._first_q
        self._played[:, replications] = [-1], [-1], [-1], [self._memory.rounds]

    def bid(self, values: Floats) -> Floats:
        memory, turn = self._memory, self._memory.rounds % _DRAWN_AHEAD
        if turn == 0:
            memory.draws = self.seat.rng.random((_DRAWN_AHEAD, len(values)))
        schedule = memory.rounds, self.exploration, self.decay
        told, memory.told, memory.rounds = memory.told, _NOTHING, memory.rounds + 1
        states, draws = self._states(values), memory.draws[turn]
        rate, discount = self.learning_rate, self.discount
        _turn(self._q, self._played, *told, states, draws, *schedule, rate, discount)
        return self._bids(values, self._played[1])

    def learn(self, feedback: Feedback) -> None:
        """The update waits for the next bid, when the next state is known."""
        self._memory.told = feedback.value, feedback.allocation, feedback.payment


_NOTHING = np.empty(0), np.empty(0), np.empty(0)


class _Memory:
    """What changes in every round, and need not be checked as an edit would be."""

    rounds = 0
    told: tuple[Floats, Floats, Floats] = _NOTHING
    draws: Floats


@kernel
def _turn(
    q: Written,
    played: Written,
    value: Floats,
    allocation: Floats,
    payment: Floats,
    states: Packed,
    draws: Packed,
    round: int,
    exploration: float,
    decay: float,
    learning_rate: float,
    discount: float,
) -> None:
    """Learn from the last round, if the bidder had a value in it, and choose the next bid."""
    usual = exploration * math.exp(-decay * round)
    for at in range(len(states)):
        born = played[3, at]
        chance = exploration * math.exp(-decay * (round - born)) if born else usual
        now, before, bid = states[at], played[0, at], played[1, at]
        best = played[2, at] if now == before else _greedy(q, now)
        if len(value) and before >= 0 and not np.isnan(value[at]):
            reward, worth = allocation[at] * value[at] - payment[at], q[before, bid]
            q[before, bid] = worth + learning_rate * (reward + discount * q[now, best] - worth)
            if now == before and (bid != best or q[before, bid] < worth):
                best = _greedy(q, now)
        # Given that a draw is below the chance, it is uniform there, and so picks the bid too.
        bid = int(draws[at] / chance * q.shape[1]) if draws[at] < chance else best
        played[0, at], played[1, at], played[2, at] = now, bid, best


@inline
def _greedy(q: Floats, state: int) -> int:
    """The first of the best bids."""
    bid, best = 0, q[state, 0]
    for other in range(1, q.shape[1]):
        if q[state, other] > best:
            bid, best = other, q[state, other]
    return bid
