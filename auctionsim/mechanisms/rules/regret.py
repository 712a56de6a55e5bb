"""The prior-free mechanism with a regret guarantee.

Source: Wang, Koçyiğit and Rujeerapaiboon, "Equitable Auction Design with Provable Regret
Guarantees". Several goals and `min_allocation` are additions.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim._util.compiled import Packed, Written, inline, kernel
from auctionsim.market.market import Market
from auctionsim.mechanisms.awards import Awards, no_awards, payment_for, put
from auctionsim.mechanisms.registry import register_mechanism
from auctionsim.mechanisms.regret_bounds import regret_bounds
from auctionsim.mechanisms.shared.goal_rule import AbsentMinority, MinAllocation
from auctionsim.mechanisms.shared.lots import (
    ALL_BIDS,
    BEST,
    WINNER,
    LotRule,
    Regroup,
    each_on_its_own,
    lot_leaders,
    vacant_lots_join_outer,
    winners_hindsight,
)


@register_mechanism("regret")
class Regret(LotRule):
    """Needs no prior and bounds regret; sells more of the item as bids rise.

    The item is cut into lots: γ/(1+γ) for the best minority bid, and 1/(1+γ) for the best bid of
    all. Let h be the hindsight revenue of the bids, the sum of each lot's size times its best bid,
    and L the largest h that is possible. Then

        Q = max(min_allocation, 1 + ln(h/L))    of every lot is sold,
        q = Q · (the size of a bidder's lots)   is its share, and
        m = q·b − (H(h) − H(h without b))       is its payment for the bid b.

    H is the integral of Q over h. A bidder's share is the derivative of H(h) in its own bid, so
    the difference in H is the area under its share, which makes the rule truthful (Lemma 1).
    """

    truthful = price_protection = True
    # Setting it back to 0 does not bring the rounds in between under the guarantee.
    _has_had_a_minimum = False

    def __init__(
        self,
        market: Market,
        absent_minority: AbsentMinority = "no_sale",
        min_allocation: MinAllocation = 0.0,
    ) -> None:
        super().__init__(market, absent_minority)
        self.min_allocation = min_allocation

    @cached_property
    def regret_guarantee(self) -> Any:  # type: ignore[override]
        """The paper's bound, for two groups and no `min_allocation`; or else None."""
        market = self.market
        if self._has_had_a_minimum or not market.goals.is_pair:
            return None
        return regret_bounds(market.gamma, market.minority_max, market.majority_max).upper

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name == "min_allocation" and self.min_allocation:
            self._has_had_a_minimum = True
            vars(self).pop("regret_guarantee", None)

    def _sell(self, bids: Floats, regroup: Regroup = each_on_its_own) -> Awards:
        return _sell_lots(self.market, bids, regroup, self.min_allocation)


def sell_without_goal(market: Market, bids: Floats, min_allocation: float = 0.0) -> Awards:
    """This rule's one award, in auctions in which no goal has a bidder."""
    return _sell_lots(market, bids, vacant_lots_join_outer(market, bids), min_allocation)[-1:]


def _sell_lots(market: Market, bids: Floats, regroup: Regroup, min_allocation: float) -> Awards:
    leaders = regroup(lot_leaders(market, bids, market.goals.eligible))
    size, h_over_L, L = winners_hindsight(market, leaders, regroup)
    awards = no_awards(len(leaders), len(bids))
    # NumPy's logarithm is seven times as fast as one inside the loop.
    _clear(leaders, size, h_over_L, np.log(h_over_L), L, min_allocation, awards)
    return awards


@kernel
def _clear(
    leaders: Packed,
    size: Packed,
    h_over_L: Packed,
    log: Packed,
    L: Packed,
    least: float,
    awards: Written,
) -> None:
    floor = math.exp(least - 1)  # the h/L at which 1 + ln(h/L) equals the least allocation
    for lot in range(awards.shape[0]):
        for row in range(awards.shape[2]):
            Q, H = _sold(h_over_L[ALL_BIDS, row], log[ALL_BIDS, row], L[row], least, floor)
            _, H_without_b = _sold(h_over_L[lot, row], log[lot, row], L[row], least, floor)
            b = leaders[lot, BEST, row]
            q = Q * size[lot, row]
            m = payment_for(q * b, H - H_without_b)
            put(awards, row, lot, leaders[lot, WINNER, row], q, m)


@inline
def _sold(h_over_L: float, log: float, L: float, least: float, floor: float) -> tuple[float, float]:
    """Q, the part of every lot that is sold, and its integral H. `log` is ln(h/L)."""
    h = h_over_L * L
    if h_over_L > floor and 1 + log > least:
        return 1 + log, h * log + L * floor
    return least, least * h
