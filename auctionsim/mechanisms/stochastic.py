"""The equitable mechanism with the best expected revenue under independent priors.

Source: Wang, Koçyiğit and Rujeerapaiboon, "Equitable Auction Design with Provable Regret
Guarantees". The ironing of irregular priors is an addition.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..market import Market
from ..values.laws import Law
from .awards import Award, Awards, stacked
from .myerson import best_score_wins
from .registry import register_mechanism
from .scoring import ScoringRule
from .two_groups import AbsentMinority, EquitableRule


@register_mechanism("stochastic")
class Stochastic(EquitableRule, ScoringRule):
    """The most expected revenue with equity in every round, if the priors are right.

    With a and c the groups' best virtual values, it sells everything if max(a, c) + γa ≥ 0:
    γ/(1+γ) to the best minority bidder and the rest to the best bidder. Each lot's unit price is
    the least bid that would still have won it.
    """

    truthful = True

    def __init__(
        self, market: Market, priors: Sequence[Law], absent_minority: AbsentMinority = "no_sale"
    ) -> None:
        super().__init__(market, absent_minority)
        self._believe(priors)

    def _believe(self, priors: Sequence[Law]) -> None:
        super()._believe(priors)
        # With unequal priors a minority bidder can face the higher price.
        self.price_protection = self._scoring.symmetric

    def _sell(self, bids: Floats) -> Awards:
        market, scoring = self.market, self._scoring
        minority, majority = scoring.group_leaders(bids)
        majority_needs = -market.gamma * minority.best
        sold = np.maximum(minority.best, majority.best) >= majority_needs
        majority_wins = majority.best > minority.best

        reserved_threshold = np.maximum(minority.second, np.minimum(self._offset(majority.best), 0))
        minority_threshold = np.maximum(np.maximum(minority.second, majority.best), 0)
        majority_threshold = np.maximum(
            np.maximum(majority.second, scoring.exceeding(minority.best)), majority_needs
        )
        reserved_price = scoring.price(bids, minority.column, reserved_threshold)
        open_price = scoring.price(
            bids,
            np.where(majority_wins, majority.column, minority.column),
            np.where(majority_wins, majority_threshold, minority_threshold),
        )

        reserved_lot = sold * market.share
        open_lot = sold * (1 / (1 + market.gamma))
        return stacked(
            Award(
                minority.column,
                np.maximum(reserved_lot, sold & ~majority_wins),
                reserved_lot * reserved_price + open_lot * open_price * ~majority_wins,
            ),
            Award(majority.column, open_lot * majority_wins, open_lot * open_price * majority_wins),
        )

    def _sell_openly(self, bids: Floats) -> Awards:
        return stacked(best_score_wins(self._scoring, bids))

    def _offset(self, best_majority: Floats) -> Floats:
        """−c/γ: the least minority score that the majority's score c can make up for."""
        gamma = self.market.gamma
        least = -best_majority / gamma
        if self._scoring.has_flats:
            # On a flat stretch, one rounding apart from the test for a sale is a different price.
            least = np.nextafter(np.nextafter(np.maximum(least, -1e280), -np.inf), -np.inf)
            least = np.minimum(least, 1e280)
            for _ in range(4):
                least = np.where(
                    best_majority >= -gamma * least, least, np.nextafter(least, np.inf)
                )
        return least
