"""The prior-free mechanism with a regret guarantee.

Source: Wang, Koçyiğit and Rujeerapaiboon, "Equitable Auction Design with Provable Regret
Guarantees". Several goals and `min_allocation` are additions.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, leaders_at
from ..compiled import Packed, Written, inline, kernel
from ..market import Market
from .awards import PAYMENT, SHARE, Awards, no_awards, payment_for, put
from .equitable import AbsentMinority, MinAllocation
from .lots import LotRule, Regroup, as_they_are, gather, lot_leaders, passing_outward
from .registry import register_mechanism
from .regret_bounds import regret_bounds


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
    lots, enclosing = market.goals.lots, market.goals.enclosing
    top, bounds = regroup(lot_leaders(market, bids)), regroup(market.lot_bounds[:, None])
    awards, work = no_awards(len(lots), len(bids)), np.empty((len(lots) + 3, len(bids)))
    floor = math.exp(least - 1)
    _find_levels(top, bounds, lots, enclosing, floor, awards, work)
    _award(top, work, np.log(work[2:]), least, floor, awards)  # NumPy takes eight logs at once
    return awards


@kernel
def _find_levels(
    top: Packed,
    bounds: Packed,
    lots: Floats,
    enclosing: Ints,
    floor: float,
    awards: Written,
    work: Written,
) -> None:
    """Each winner's lots, with what its bid adds to h in place of a payment.

    `work` gets h and L; then h/L, and that without each winner's bid, but at least `floor`.
    """
    rows, hindsight, most, levels = range(top.shape[2]), work[0], work[1], work[2:]
    for row in rows:
        hindsight[row] = most[row] = 0.0
    for lot in range(len(lots)):
        size, bound = lots[lot], bounds[lot, 0] if len(rows) else 0.0
        for row in rows:
            winner, best, second = leaders_at(top, lot, row)
            put(awards, row, lot, winner, size, size * (best - max(second, 0.0)))
        for row in rows:
            hindsight[row] += size * top[lot, 1, row]
            most[row] += size * (bounds[lot, row] if bounds.shape[1] > 1 else bound)
    gather(awards, enclosing)
    for row in rows:
        levels[0, row] = max(hindsight[row] / most[row], floor)
    for lot in range(len(lots)):
        for row in rows:
            without_winner = hindsight[row] - awards[lot, PAYMENT, row]
            levels[1 + lot, row] = max(without_winner / most[row], floor)


@kernel
def _award(
    top: Packed, work: Packed, logs: Packed, least: float, floor: float, awards: Written
) -> None:
    most, levels = work[1], work[2:]
    for lot in range(len(awards)):
        for row in range(top.shape[2]):
            # Exactly the least at and below the floor, wherever the logarithm rounds.
            sold = max((1 + logs[0, row]) * (levels[0, row] > floor), least)
            rent = least * awards[lot, PAYMENT, row] + most[row] * (
                _beyond_least(levels[0, row], logs[0, row], least)
                - _beyond_least(levels[1 + lot, row], logs[1 + lot, row], least)
            )
            share = abs(sold) * awards[lot, SHARE, row]
            awards[lot, SHARE, row] = share
            awards[lot, PAYMENT, row] = payment_for(share * top[lot, 1, row], rent)


@inline
def _beyond_least(level: float, log: float, least: float) -> float:
    """The integral of Q - `least` up to h/L = `level`, but for a constant."""
    return level * (log - least)
