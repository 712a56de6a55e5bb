"""The revenue-optimal auction without equity. Source: Myerson, "Optimal Auction Design" (1981)."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..market import Market
from ..values.laws import Law
from .base import Mechanism, Outcome
from .registry import register_mechanism
from .scoring import Scoring
from .two_groups import Award, outcome_of


@register_mechanism("myerson")
class Myerson(Mechanism):
    """The most expected revenue without equity: the best non-negative virtual value wins."""

    truthful = needs_priors = _ignores_equity = True

    def __init__(self, market: Market, priors: Sequence[Law]) -> None:
        super().__init__(market)
        self.priors = priors
        self._scoring = Scoring(market, priors)

    def clear(self, bids: Floats) -> Outcome:
        scoring = self._scoring
        minority, majority = scoring.group_leaders(bids)
        majority_wins = majority.best > minority.best
        winner = np.where(majority_wins, majority.column, minority.column)
        rival = np.where(
            majority_wins,
            np.maximum(majority.second, scoring.exceeding(minority.best)),
            np.maximum(minority.second, majority.best),
        )
        share = 1.0 * (np.maximum(minority.best, majority.best) >= 0)
        price = scoring.price(bids, winner, np.maximum(rival, 0))
        return outcome_of(self.market.n_bidders, Award(winner, share, share * price))
