"""The equitable mechanism with the best expected revenue under independent priors.

Source: Wang, Koçyiğit and Rujeerapaiboon, "Equitable Auction Design with Provable Regret
Guarantees". Ironing, several goals and `min_allocation` are additions.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from auctionsim._util.arrays import Floats, Ints
from auctionsim._util.compiled import Packed, Written, kernel
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Distribution
from auctionsim.mechanisms.awards import PAYMENT, SHARE, Awards
from auctionsim.mechanisms.registry import register_mechanism

from .break_even import break_even
from .equitable import AbsentMinority, MinAllocation
from .lots import LotRule, Regroup, as_they_are, gather
from .scoring import ScoringRule


@register_mechanism("stochastic")
class Stochastic(LotRule, ScoringRule):
    """The most expected revenue with equity in every round, if the priors are right.

    Each lot goes to the best virtual value ψ among the bidders who may have it. All of it is sold
    if the hindsight revenue of the ψ is at least 0, and otherwise only `min_allocation` of it.
    The unit price of each part is the least bid that would still have won that part.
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
        self._believe(priors)

    def _believe(self, priors: Sequence[Distribution]) -> None:
        super()._believe(priors)
        # With unequal priors a minority bidder can face the higher price.
        self.price_protection = self._scoring.symmetric

    def _among(self, market: Market) -> Self | None:
        by_bid = self._scoring.ranks_by_bid(self.min_allocation > 0)
        return super()._among(market) if by_bid else None

    def _sell(self, bids: Floats, regroup: Regroup = as_they_are) -> Awards:
        goals, scoring, least = self.market.goals, self._scoring, self.min_allocation
        top, to_lead = map(regroup, scoring.contest(bids, goals.eligible, least > 0))
        sold, to_sell = break_even(goals, top, exactly=scoring.has_flats(least > 0))
        prices = scoring.price(bids, top[:, 0], np.maximum(to_lead, to_sell, out=to_sell))
        if least:
            prices = least * scoring.price(bids, top[:, 0], to_lead) + (1 - least) * sold * prices
        _award(goals.lots, goals.enclosing, sold, least, prices, top)
        return top


@kernel
def _award(
    lots: Floats, enclosing: Ints, sold: Packed, least: float, prices: Packed, awards: Written
) -> None:
    """`awards` already has each lot's winner. It pays its lot's size times `prices`."""
    for lot in range(len(lots)):
        size = lots[lot]
        for row in range(len(sold)):
            awards[lot, SHARE, row], awards[lot, PAYMENT, row] = size, size * prices[lot, row]
    gather(awards, enclosing)
    for lot in range(len(lots)):
        for row in range(len(sold)):
            part = max(sold[row], least)
            awards[lot, SHARE, row] *= part
            awards[lot, PAYMENT, row] *= part > 0
