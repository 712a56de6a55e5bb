"""The equitable mechanism with the best expected revenue under independent priors.

Source: Wang, Koçyiğit and Rujeerapaiboon, "Equitable Auction Design with Provable Regret
Guarantees". Ironing, several goals and `min_allocation` are additions.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from auctionsim._util.arrays import Floats, row_sums
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Distribution
from auctionsim.mechanisms.awards import SHARE, Awards
from auctionsim.mechanisms.registry import register_mechanism
from auctionsim.mechanisms.shared.break_even import break_even_scores, lot_weights
from auctionsim.mechanisms.shared.goal_rule import AbsentMinority, MinAllocation
from auctionsim.mechanisms.shared.lots import (
    BEST,
    WINNER,
    LotRule,
    Regroup,
    award_lots,
    each_on_its_own,
)
from auctionsim.mechanisms.shared.scoring import ScoringRule


@register_mechanism("stochastic")
class Stochastic(LotRule, ScoringRule):
    """The most expected revenue with equity in every round, if the priors are right.

    Each bid b becomes its virtual value ψ(b) = b − (1 − F(b))/f(b). With two groups, the item is
    sold if γ·(the minority's best ψ) + (the best ψ of all) ≥ 0. Then γ/(1+γ) of it goes to the
    first of these bidders and 1/(1+γ) to the second. Otherwise they get only `min_allocation` of
    those lots. The unit price of each part is the least bid that would still have won that part.
    """

    truthful = True

    def __init__(
        self,
        market: Market,
        priors: Sequence[Distribution],
        absent_minority: AbsentMinority = "no_sale",
        min_allocation: MinAllocation = 0.0,
    ) -> None:
        super().__init__(market, absent_minority)
        self.min_allocation = min_allocation
        self._set_priors(priors)

    def _sell(self, bids: Floats, regroup: Regroup = each_on_its_own) -> Awards:
        goals, scoring, least = self.market.goals, self._scoring, self.min_allocation
        leaders, psi_to_lead = map(regroup, scoring.rank(bids, goals.eligible, least > 0))
        winner, psi = leaders[:, WINNER], leaders[:, BEST]

        weights = lot_weights(goals)  # γ and 1, for two groups
        sold = row_sums(psi.T * weights) >= 0

        # To win its lot in full, a bidder must lead the others and keep the sale worthwhile.
        psi_to_sell = break_even_scores(weights, leaders, sold, scoring.has_flats(least > 0))
        price = sold * scoring.least_bid(bids, winner, np.maximum(psi_to_lead, psi_to_sell))
        if least:  # that part is sold in any case, so leading is enough for it
            price = least * scoring.least_bid(bids, winner, psi_to_lead) + (1 - least) * price

        awards = award_lots(goals, winner, price)
        awards[:, SHARE] *= np.maximum(sold, least)
        return awards

    def _set_priors(self, priors: Sequence[Distribution]) -> None:
        super()._set_priors(priors)
        # With unequal priors a minority bidder can face the higher price.
        self.price_protection = self._scoring.symmetric

    def _among(self, market: Market) -> Self | None:
        by_bid = self._scoring.ranks_by_bid(self.min_allocation > 0)
        return super()._among(market) if by_bid else None
