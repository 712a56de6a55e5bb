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
# What a learner remembers in each replication: its last state (-1 at first), the option that it
# played, the best option in that state, and the round from which its exploration decays.
_STATE, _PLAYED, _BEST, _FIRST_ROUND = range(4)
_NO_OUTCOME = np.empty(0), np.empty(0), np.empty(0)


@register_strategy("q_learning")
class QLearning(Learner):
    """Keeps an estimate Q for each bid, plays the best, and now and then a random one.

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
        #: Indexed by `_STATE`, `_PLAYED`, `_BEST` or `_FIRST_ROUND`, and by replication.
        self._last = np.full((4, self.seat.replications), -1)
        self._last[_FIRST_ROUND] = 0
        self._progress = _Progress()

    def restart(self, replications: Bools) -> None:
        self._q[self._states_in(replications)] = self._first_q
        self._last[:, replications] = -1
        self._last[_FIRST_ROUND, replications] = self._progress.rounds

    def bid(self, values: Floats) -> Floats:
        progress, q, last, states = self._progress, self._q, self._last, self._states(values)
        rng = self.seat.rng  # which is another object after the model is reseeded
        if rng is not progress.rng or progress.rounds == progress.drawn_in + _DRAWN_AHEAD:
            progress.draws = rng.random((_DRAWN_AHEAD, len(values)))
            progress.rng, progress.drawn_in = rng, progress.rounds
        turn = progress.rounds - progress.drawn_in
        learning = *progress.outcome, self.learning_rate, self.discount
        exploring = progress.draws[turn], progress.rounds, self.exploration, self.decay
        _learn_and_choose(q, last, states, *learning, *exploring)
        progress.outcome, progress.rounds = _NO_OUTCOME, progress.rounds + 1
        return self._bids(values, last[_PLAYED])

    def learn(self, feedback: Feedback) -> None:
        """The update waits for the next bid, when the next state is known."""
        self._progress.outcome = feedback.value, feedback.allocation, feedback.payment


class _Progress:
    """What changes in every round. It is kept apart, as a strategy checks edits to itself."""

    rounds = 0
    #: The last round's values, allocations and payments, until they have been learned from.
    outcome: tuple[Floats, Floats, Floats] = _NO_OUTCOME
    #: Uniform draws for the coming rounds, their generator, and `rounds` when they were made.
    draws: Floats
    rng: np.random.Generator | None = None
    drawn_in = 0


@kernel
def _learn_and_choose(
    q: Written,
    last: Written,
    states: Packed,
    value: Floats,
    allocation: Floats,
    payment: Floats,
    learning_rate: float,
    discount: float,
    draws: Packed,
    round: int,
    exploration: float,
    decay: float,
) -> None:
    """Learn from the last round, if the bidder had a value in it, and choose the next option."""
    usual = exploration * math.exp(-decay * round)
    for at in range(len(states)):
        state, previous, played = states[at], last[_STATE, at], last[_PLAYED, at]
        best = last[_BEST, at] if state == previous else _greedy(q, state)
        if len(value) and previous >= 0 and not np.isnan(value[at]):
            reward, old = allocation[at] * value[at] - payment[at], q[previous, played]
            new = old + learning_rate * (reward + discount * q[state, best] - old)
            q[previous, played] = new
            if state == previous and (played != best or new < old):
                best = _greedy(q, state)

        first_round = last[_FIRST_ROUND, at]
        chance = exploration * math.exp(-decay * (round - first_round)) if first_round else usual
        # Given that a draw is below the chance, it is uniform there, and so picks the option too.
        played = int(draws[at] / chance * q.shape[1]) if draws[at] < chance else best
        last[_STATE, at], last[_PLAYED, at], last[_BEST, at] = state, played, best


@inline
def _greedy(q: Floats, state: int) -> int:
    """The first of the best options."""
    option, best = 0, q[state, 0]
    for other in range(1, q.shape[1]):
        if q[state, other] > best:
            option, best = other, q[state, other]
    return option
