"""The prior-free mechanism with a regret guarantee.

Source: Wang, Koçyiğit and Rujeerapaiboon, "Equitable Auction Design with Provable Regret
Guarantees".
"""

from functools import cached_property

import numpy as np

from ..arrays import Floats
from .registry import register_mechanism
from .regret_bounds import regret_bounds
from .two_groups import Award, Awards, EquitableRule, group_leaders, payment_for


@register_mechanism("regret")
class Regret(EquitableRule):
    """Needs no prior and bounds regret; sells more of the item as bids rise.

    With h the hindsight revenue of the best bids and L its largest possible value, it sells
    Q = max(0, 1 + ln(h/L)): γ/(1+γ) of that to the best minority bid, the rest to the best bid.

    A winner's share is the derivative in its own bid of H(h) = h·ln(h/L), held level below L/e.
    The integral in Myerson's payment is therefore H with the winner's bid, less H with its
    group's second-best bid in its place.
    """

    truthful = price_protection = True

    @cached_property
    def regret_guarantee(self) -> float:  # type: ignore[override]
        market = self.market
        return regret_bounds(market.gamma, market.minority_max, market.majority_max).upper

    def _sell(self, bids: Floats) -> Awards:
        market = self.market
        top = (market.max_value + market.gamma * market.minority_max) / (1 + market.gamma)
        threshold = np.full(len(bids), top / np.e)

        def level_and_log(best_minority: Floats, best_majority: Floats) -> tuple[Floats, Floats]:
            level = market.hindsight_revenue(best_minority, best_majority)
            np.maximum(level, threshold, out=level)
            log = level * (1 / top)
            return level, np.log(log, out=log)

        minority, majority = group_leaders(market, bids, missing=0.0)
        level, log = level_and_log(minority.best, majority.best)
        # Exactly 0 at and below the threshold, wherever the logarithm rounds.
        sold = np.abs(1 + log) * (level > threshold)
        potential = level * log
        minority_rent = potential - np.multiply(*level_and_log(minority.second, majority.best))
        majority_rent = potential - np.multiply(*level_and_log(minority.best, majority.second))

        majority_wins = (majority.best > minority.best).astype(float)
        majority_share = sold * majority_wins * (1 / (1 + market.gamma))
        minority_share = sold * (1 - majority_wins + market.share * majority_wins)
        minority_payment = payment_for(minority_share * minority.best, minority_rent)
        majority_payment = payment_for(majority_share * majority.best, majority_rent)
        return Awards(
            Award(minority.column, minority_share, minority_payment),
            Award(majority.column, majority_share, majority_payment),
            best_bids=(minority.best, majority.best),
        )
