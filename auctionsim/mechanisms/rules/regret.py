"""The prior-free mechanism with a regret guarantee.

Source: Wang, Koçyiğit and Rujeerapaiboon, "Equitable Auction Design with Provable Regret
Guarantees". Several goals and `min_allocation` are additions.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats, Ints
from auctionsim._util.compiled import Packed, Written, inline, kernel
from auctionsim.market.market import Market
from auctionsim.mechanisms.awards import PAYMENT, SHARE, Awards, payment_for
from auctionsim.mechanisms.registry import register_mechanism
from auctionsim.mechanisms.regret_bounds import regret_bounds

from .equitable import AbsentMinority, MinAllocation
from .lots import LotRule, Regroup, as_they_are, gather, lot_leaders, passing_outward

# What the kernels pass on, for each lot's winner: h/L without its bid, but at least the level
# below which the least is sold; the logarithm of that; and its bid. Last come h/L with every
# bid, its logarithm, and L.
_LEVELS, _LOGS, _BIDS = range(3)


@register_mechanism("regret")
class Regret(LotRule):
    """Needs no prior and bounds regret; sells more of the item as bids rise.

    With h the hindsight revenue of the bids and L its largest possible value, it sells
    Q = max(min_allocation, 1 + ln(h/L)) of each lot, to the best bidder who may have it.

    A winner's share is the derivative in its own bid of H(h), the integral of Q, which is
    h·ln(h/L) where Q is above its least. The integral in Myerson's payment is therefore H with
    the winner's bid, less H with a bid of 0 in its place.
    """

    truthful = price_protection = True
    # Going back to 0 does not bring the rounds in between under the guarantee.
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

    def _sell(self, bids: Floats, regroup: Regroup = as_they_are) -> Awards:
        return _sold(self.market, bids, regroup, self.min_allocation)


def sell_without_goal(market: Market, bids: Floats, min_allocation: float = 0.0) -> Awards:
    """This rule's one award, where no goal has a bidder."""
    return _sold(market, bids, passing_outward(market, bids), min_allocation)[-1:]


def _sold(market: Market, bids: Floats, regroup: Regroup, least: float) -> Awards:
    goals, floor = market.goals, math.exp(least - 1)
    awards, bounds = regroup(lot_leaders(market, bids)), regroup(market.lot_bounds[:, None])
    work = np.empty((3, len(awards) + 1, len(bids)))
    _find_levels(bounds, goals.lots, goals.enclosing, floor, awards, work)
    np.log(work[_LEVELS], work[_LOGS])  # NumPy takes eight logarithms at once
    _award(work, least, floor, awards)
    return awards


@kernel
def _find_levels(
    bounds: Packed, lots: Floats, enclosing: Ints, floor: float, awards: Written, work: Written
) -> None:
    """Each lot's leaders give way to its winner's lots, and to what its bid adds to h."""
    rows, hindsight, most = range(awards.shape[2]), work[_LEVELS, -1], work[_BIDS, -1]
    for row in rows:
        hindsight[row] = most[row] = 0.0
    for lot in range(len(lots)):
        size, bid, best, second = lots[lot], work[_BIDS, lot], awards[lot, 1], awards[lot, 2]
        for row in rows:
            bid[row] = best[row]
            hindsight[row] += size * best[row]
        for row in rows:
            second[row] = size * (best[row] - (second[row] if second[row] > 0 else 0.0))
        for row in rows:
            best[row] = size
        _add(size, bounds[lot], most)
    gather(awards, enclosing)
    for lot in range(len(lots)):
        level, added = work[_LEVELS, lot], awards[lot, PAYMENT]
        for row in rows:
            level[row] = max((hindsight[row] - added[row]) / most[row], floor)
    for row in rows:
        hindsight[row] = max(hindsight[row] / most[row], floor)  # it is the last level


@inline
def _add(size: float, bounds: Floats, most: Floats) -> None:
    """There is a bound for each row, or one for all."""
    if len(bounds) == 1:
        part = size * bounds[0]
        for row in range(len(most)):
            most[row] += part
    else:
        for row in range(len(most)):
            most[row] += size * bounds[row]


@kernel
def _award(work: Packed, least: float, floor: float, awards: Written) -> None:
    level, log, most = work[_LEVELS, -1], work[_LOGS, -1], work[_BIDS, -1]
    rows = range(len(level))
    for lot in range(len(awards)):
        level_without, log_without, bid = work[_LEVELS, lot], work[_LOGS, lot], work[_BIDS, lot]
        share, payment = awards[lot, SHARE], awards[lot, PAYMENT]
        for row in rows:
            # H(h) is least·h, and L·level·(log − least) for what is sold beyond the least.
            beyond = level[row] * (log[row] - least)
            beyond -= level_without[row] * (log_without[row] - least)
            payment[row] = least * payment[row] + most[row] * beyond  # so far, the winner's rent
        for row in rows:
            # Exactly the least at and below the floor, wherever the logarithm rounds.
            sold = abs(1 + log[row]) * (level[row] > floor)
            share[row] *= sold if sold > least else least
        for row in rows:
            payment[row] = payment_for(share[row] * bid[row], payment[row])
