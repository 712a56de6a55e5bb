"""The prior-free mechanism with a regret guarantee.

Source: Wang, Koçyiğit and Rujeerapaiboon, "Equitable Auction Design with Provable Regret
Guarantees".
"""

import math
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, by_column, leaders_at, rank_into
from ..compiled import Packed, Written, kernel
from ..market import Market, hindsight
from .awards import Awards, no_awards, put
from .registry import register_mechanism
from .regret_bounds import regret_bounds
from .two_groups import MAJORITY, MINORITY, EquitableRule, payment_for

_THRESHOLD = 1 / math.e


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
        return _sold(self.market, self.market.gamma, bids)

    def _sell_openly(self, bids: Floats) -> Awards:
        return sell_without_goal(self.market, bids)


def sell_without_goal(market: Market, bids: Floats) -> Awards:
    """The majority's award under this rule with γ = 0."""
    return _sold(market, 0.0, bids)[MAJORITY:]


def _sold(market: Market, gamma: float, bids: Floats) -> Awards:
    most = (market.max_value + gamma * market.minority_max) / (1 + gamma)
    work, awards = np.empty((3, 3, len(bids))), no_awards(2, len(bids))
    _find_levels(by_column(bids), market.edges, gamma, most, work)
    _award(work, np.log(work[2]), gamma, most, awards)  # NumPy takes eight logarithms at once
    return awards


@kernel
def _find_levels(bids: Packed, edges: Ints, gamma: float, most: float, work: Written) -> None:
    """The groups' leaders; then h/L, and that without each group's best bid, but at least 1/e."""
    top, levels = work[:2], work[2]
    rank_into(bids, edges, 0.0, top)
    scale = 1 / most
    for row in range(top.shape[2]):
        _, best_minority, next_minority = leaders_at(top, MINORITY, row)
        _, best_majority, next_majority = leaders_at(top, MAJORITY, row)
        levels[0, row] = max(hindsight(best_minority, best_majority, gamma) * scale, _THRESHOLD)
        levels[1, row] = max(hindsight(next_minority, best_majority, gamma) * scale, _THRESHOLD)
        levels[2, row] = max(hindsight(best_minority, next_majority, gamma) * scale, _THRESHOLD)


@kernel
def _award(work: Packed, logs: Packed, gamma: float, most: float, awards: Written) -> None:
    top, levels = work[:2], work[2]
    reserved_lot, open_lot = gamma / (1 + gamma), 1 / (1 + gamma)
    for row in range(top.shape[2]):
        minority, best_minority, _ = leaders_at(top, MINORITY, row)
        majority, best_majority, _ = leaders_at(top, MAJORITY, row)
        # Exactly 0 at and below the threshold, wherever the logarithm rounds.
        sold = abs(1 + logs[0, row]) * (levels[0, row] > _THRESHOLD)
        potential = levels[0, row] * logs[0, row]
        minority_rent = most * (potential - levels[1, row] * logs[1, row])
        majority_rent = most * (potential - levels[2, row] * logs[2, row])

        majority_wins = best_majority > best_minority
        minority_share = sold * (reserved_lot if majority_wins else 1.0)
        majority_share = sold * (open_lot if majority_wins else 0.0)
        minority_payment = payment_for(minority_share * best_minority, minority_rent)
        majority_payment = payment_for(majority_share * best_majority, majority_rent)
        put(awards, row, MINORITY, minority, minority_share, minority_payment)
        put(awards, row, MAJORITY, majority, majority_share, majority_payment)
