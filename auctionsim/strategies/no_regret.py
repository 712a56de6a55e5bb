"""Learners who weight each option exponentially in what it has earned."""

from typing import Annotated

import numpy as np
from pydantic import Field

from auctionsim._util.arrays import Bools, Floats

from .base import Feedback, register_strategy
from .learner import BidGrid, Learner, ValueBins, softmax

_NO_REGRET_YET = 1e-6


@register_strategy("hedge")
class Hedge(Learner):
    """Learns from what every bid would have earned.

    Without a `learning_rate` (per `max_value` of utility) it tunes its own, as AdaHedge does
    (de Rooij, van Erven, Grünwald and Koolen, 2014): ln(options) over the regret due to mixing.
    """

    def __init__(
        self,
        learning_rate: Annotated[float, Field(gt=0)] | None = None,
        value_bins: ValueBins = 10,
        bids: BidGrid = None,
    ) -> None:
        super().__init__(value_bins, bids)
        self.learning_rate = learning_rate

    def start(self) -> None:
        super().start()
        self._earned = np.zeros(self._shape)
        self._mixing_regret = np.full((self._shape[0], 1), _NO_REGRET_YET)

    def restart(self, replications: Bools) -> None:
        rows = self._states_in(replications)
        self._earned[rows], self._mixing_regret[rows] = 0.0, _NO_REGRET_YET

    def bid(self, values: Floats) -> Floats:
        self._rows = rows = self._states(values)
        self._rate = self.learning_rate or np.log(self._shape[1]) / self._mixing_regret[rows]
        self._chances = softmax(self._rate * self._earned[rows])
        return self._bids(values, self._draw(self._chances))

    def learn(self, feedback: Feedback) -> None:
        rows, values = self._rows, feedback.value
        options = np.arange(self._shape[1])[:, None]
        every_bid = np.where(np.isnan(values), np.nan, self._bids(values, options))
        gains = feedback.utility_of(every_bid).T / self.seat.max_value
        before = self._earned[rows]
        self._earned[rows] = after = before + gains
        expected = (self._chances * gains).sum(axis=1, keepdims=True)
        self._mixing_regret[rows] += np.maximum(
            self._soft_maximum(after) - self._soft_maximum(before) - expected, 0
        )

    def _soft_maximum(self, earned: Floats) -> Floats:
        """ln Σ exp(rate × earned) / rate, for each row."""
        best = earned.max(axis=1, keepdims=True)
        total = np.exp(self._rate * (earned - best)).sum(axis=1, keepdims=True)
        return best + np.log(total) / self._rate


@register_strategy("exp3")
class Exp3(Learner):
    """Learns from its own payoff alone.

    This is Exp3 (Auer, Cesa-Bianchi, Freund and Schapire, 2002). On the t-th visit to a state
    it tries one of its K options at random with chance `exploration`·√(K·ln K / t).
    """

    def __init__(
        self,
        exploration: Annotated[float, Field(gt=0)] = 1.0,
        value_bins: ValueBins = 5,
        bids: BidGrid = None,
    ) -> None:
        super().__init__(value_bins, bids)
        self.exploration = exploration

    def start(self) -> None:
        super().start()
        self._earned = np.zeros(self._shape)
        self._visits = np.ones((self._shape[0], 1))

    def restart(self, replications: Bools) -> None:
        rows = self._states_in(replications)
        self._earned[rows], self._visits[rows] = 0.0, 1.0

    def bid(self, values: Floats) -> Floats:
        self._rows = rows = self._states(values)
        count = self._shape[1]
        exploring = np.minimum(
            self.exploration * np.sqrt(count * np.log(count) / self._visits[rows]), 1
        )
        chances = (1 - exploring) * softmax(
            exploring / count * self._earned[rows]
        ) + exploring / count
        self._chosen = self._draw(chances)
        self._chance = chances[np.arange(len(rows)), self._chosen]
        return self._bids(values, self._chosen)

    def learn(self, feedback: Feedback) -> None:
        # Dividing by the chance of the choice makes this an unbiased estimate for every option.
        gain = feedback.utility / self.seat.max_value
        self._earned[self._rows, self._chosen] += gain / self._chance
        self._visits[self._rows, 0] += ~np.isnan(feedback.value)
