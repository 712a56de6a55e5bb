"""Tabular Q-learning."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from ..arrays import Floats, Ints
from .base import Feedback, register_strategy
from .learner import BidGrid, Learner, ValueBins

_DRAWN_AHEAD = 64


@register_strategy("q_learning")
class QLearning(Learner):
    """Keeps a worth Q for each bid, plays the best, and now and then a random one.

    After playing a bid, Q moves by `learning_rate` towards the utility plus `discount` times the
    best Q in the next round's situation. In round t it explores with chance
    `exploration`·exp(−`decay`·t). Q starts at `initial_q`: by default the most it could be.
    """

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
        self._q = np.full(self._shape, most if self.initial_q is None else self.initial_q, float)
        self._first_cells = self._first_rows * self._shape[1]
        self._rounds = 0
        self._waiting: Feedback | None = None

    def bid(self, values: Floats) -> Floats:
        if self.value_bins == 1:
            first_cells, chosen = self._first_cells, self._q.argmax(axis=1)
            self._played = first_cells + chosen
            self._best = self._q.ravel()[self._played]
        else:
            rows = self._situations(values)
            if self._waiting is not None:  # only now is the next situation known
                self._update(self._waiting, self._q[rows].max(axis=1))
                self._waiting = None
            first_cells, chosen = rows * self._shape[1], self._q[rows].argmax(axis=1)
            self._played = first_cells + chosen
        if self._explore(chosen):
            self._played = first_cells + chosen
        return self._bids(values, chosen)

    def learn(self, feedback: Feedback) -> None:
        if self.value_bins == 1:
            self._update(feedback, self._best)
        else:
            self._waiting = feedback

    def _explore(self, chosen: Ints) -> bool:
        """Replace some choices by random ones, and say whether there were any."""
        turn = self._rounds % _DRAWN_AHEAD
        if turn == 0:
            self._draws = self.seat.rng.random((_DRAWN_AHEAD, len(chosen)))
            self._least_draws = self._draws.min(axis=1).tolist()
        chance = self.exploration * math.exp(-self.decay * self._rounds)
        self._rounds += 1
        if anyone := self._least_draws[turn] < chance:
            draws = self._draws[turn]
            explores = draws < chance
            # Given that a draw is below the chance, it is uniform there, and so picks the bid too.
            chosen[explores] = draws[explores] / chance * self._shape[1]
        return anyone

    def _update(self, feedback: Feedback, best_next: Floats) -> None:
        cells = self._q.ravel()
        old = cells[self._played]
        reward = feedback.allocation * feedback.value - feedback.payment
        new = old + self.learning_rate * (reward + self.discount * best_next - old)
        cells[self._played] = (
            np.where(np.isnan(new), old, new) if self.seat._sometimes_absent else new
        )
