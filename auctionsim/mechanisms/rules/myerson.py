"""The revenue-optimal auction without equity. Source: Myerson, "Optimal Auction Design" (1981)."""

from collections.abc import Sequence

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Distribution
from auctionsim.mechanisms.awards import Awards
from auctionsim.mechanisms.registry import register_mechanism
from auctionsim.mechanisms.shared.lots import BEST, WINNER
from auctionsim.mechanisms.shared.scoring import ScoringRule


@register_mechanism("myerson")
class Myerson(ScoringRule):
    """The most expected revenue without equity: the best non-negative virtual value wins."""

    truthful = _ignores_equity = True

    def __init__(self, market: Market, priors: Sequence[Distribution]) -> None:
        super().__init__(market)
        self._set_priors(priors)

    def _awards(self, bids: Floats) -> Awards:
        everybody = self.market.goals.eligible[-1:]
        leaders, psi_to_lead = self._scoring.rank(bids, everybody)
        winner, psi_to_win = leaders[:, WINNER], np.maximum(psi_to_lead, 0.0)
        share = 1.0 * (leaders[:, BEST] >= psi_to_win)
        price = self._scoring.least_bid(bids, winner, psi_to_win)
        return np.stack([winner, share, share * price], axis=1)
