"""The prior-free mechanism with a regret guarantee.

Source: Wang, Koçyiğit and Rujeerapaiboon, "Equitable Auction Design with Provable Regret
Guarantees".
"""

from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..market import Market
from .base import Mechanism, Outcome
from .registry import register_mechanism
from .regret_bounds import regret_bounds
from .two_groups import AbsentMinority, Award, clear_equitably, group_leaders, outcome_of


@register_mechanism("regret")
class Regret(Mechanism):
    """Needs no prior and bounds regret; sells more of the item as bids rise.

    With h the hindsight revenue of the best bids and L its largest possible value, it sells
    Q = max(0, 1 + ln(h/L)): γ/(1+γ) of that to the best minority bid, the rest to the best bid.

    A winner's share is the derivative in its own bid of H(h) = h·ln(h/L), held level below L/e.
    The integral in Myerson's payment is therefore H with the winner's bid, less H with its
    group's second-best bid in its place.
    """

    truthful = equitable = price_protection = True

    def __init__(self, market: Market, absent_minority: AbsentMinority = "no_sale") -> None:
        super().__init__(market)
        self.absent_minority = absent_minority
        bounds = np.array([market.minority_max]), np.array([market.majority_max])
        self._top_revenue = float(market.hindsight_revenue(*bounds)[0])

    @cached_property
    def regret_guarantee(self) -> float:  # type: ignore[override]
        market = self.market
        return regret_bounds(market.gamma, market.minority_max, market.majority_max).upper

    def clear(self, bids: Floats) -> Outcome:
        return clear_equitably(self.market, bids, self._sell, self.absent_minority)

    def _sell(self, bids: Floats) -> Outcome:
        market = self.market
        minority, majority = group_leaders(market, bids, missing=0.0)
        sold, potential = self._sold_and_potential(minority.best, majority.best)
        minority_rent = potential - self._sold_and_potential(minority.second, majority.best)[1]
        majority_rent = potential - self._sold_and_potential(minority.best, majority.second)[1]

        majority_wins = majority.best > minority.best
        majority_share = sold * majority_wins * (1 / (1 + market.gamma))
        minority_share = sold * np.maximum(~majority_wins, market.share)
        return outcome_of(
            market,
            Award(
                minority.column,
                minority_share,
                _payment(minority_share * minority.best, minority_rent),
            ),
            Award(
                majority.column,
                majority_share,
                _payment(majority_share * majority.best, majority_rent),
            ),
        )

    def _sold_and_potential(
        self, best_minority: Floats, best_majority: Floats
    ) -> tuple[Floats, Floats]:
        """Q and H at a pair of best bids."""
        revenue = self.market.hindsight_revenue(best_minority, best_majority)
        level = np.maximum(revenue, self._top_revenue / np.e, out=revenue)
        log = np.log(level * (1 / self._top_revenue))
        # Exactly 0 at and below the threshold, wherever the logarithm rounds.
        sold = np.minimum(np.maximum(log + 1, 0), level > self._top_revenue / np.e)
        return sold, level * log


def _payment(worth: Floats, rent: Floats) -> Floats:
    """What the share is worth at the bid, less the rent; rounding must not leave `[0, worth]`."""
    return np.minimum(np.maximum(worth - rent, 0), worth)
