"""The set-aside that public agencies use: part of the item is reserved for a group."""

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.market.market import Market
from auctionsim.mechanisms.awards import Awards
from auctionsim.mechanisms.registry import register_mechanism
from auctionsim.mechanisms.shared.goal_rule import AbsentMinority
from auctionsim.mechanisms.shared.lots import (
    BEST,
    SECOND,
    WINNER,
    LotRule,
    Regroup,
    award_lots,
    each_on_its_own,
    lot_leaders,
)
from auctionsim.mechanisms.shared.pricing import Priced, Pricing


@register_mechanism("set_aside")
class SetAside(Priced, LotRule):
    """Auctions each goal's lot among its members, and the rest among everyone.

    With two groups, γ/(1+γ) of the item goes to the best minority bid and 1/(1+γ) to the best bid
    of all. Each lot is sold at the second-best bid for it, or under first pricing at the best.
    """

    truthful = price_protection = True

    def __init__(
        self,
        market: Market,
        pricing: Pricing = "second",
        absent_minority: AbsentMinority = "no_sale",
    ) -> None:
        super().__init__(market, absent_minority)
        self.pricing = pricing

    def _sell(self, bids: Floats, regroup: Regroup = each_on_its_own) -> Awards:
        goals = self.market.goals
        leaders = regroup(lot_leaders(self.market, bids, goals.eligible))
        price = leaders[:, SECOND] if self.pricing == "second" else leaders[:, BEST]
        return award_lots(goals, leaders[:, WINNER], np.maximum(price, 0.0))
