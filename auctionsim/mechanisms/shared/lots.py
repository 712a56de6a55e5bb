"""Selling the item in lots, each to the best bidder who is eligible for it.

With the paper's two groups there are two lots: γ/(1+γ) of the item is reserved for the minority,
and 1/(1+γ) is open to all. `Goals` says how several goals cut the item.
"""

from collections.abc import Callable

import numpy as np

from auctionsim._util.arrays import Bools, Floats, Ints, by_column
from auctionsim._util.compiled import Packed, Written, inline, kernel
from auctionsim.market.goals import Goals
from auctionsim.market.market import Market
from auctionsim.mechanisms.awards import COLUMN, PAYMENT, SHARE, Awards, no_awards

from .goal_rule import GoalRule, vacant_lots

#: An array of leaders is indexed by lot, by one of these, and by auction.
WINNER, BEST, SECOND = range(3)
#: In `winners_hindsight`, the position of hindsight revenue with no bid left out.
ALL_BIDS = -1

#: Takes an array whose first axis is the lot and whose last is the auction, and gives each lot the
#: entries of the lot with which it is sold.
Regroup = Callable[[Floats], Floats]

# Lots that add up to more than this are the whole item, but for rounding.
_WHOLE = 1 - 1e-15
# It stands for a hindsight revenue of 0, which has no logarithm.
_TINY = 1e-100


def each_on_its_own(by_lot: Floats) -> Floats:
    """The usual `Regroup`: every lot has a bidder."""
    return by_lot


def vacant_lots_join_outer(market: Market, bids: Floats) -> Regroup:
    """The `Regroup` by which a lot without a bidder is sold with the lot that encloses it."""
    vacant, enclosing = vacant_lots(market, bids), market.goals.enclosing

    def regroup(by_lot: Floats) -> Floats:
        joined = np.empty((*by_lot.shape[:-1], len(bids)))
        joined[-1] = by_lot[-1]
        for lot in reversed(range(len(enclosing))):
            joined[lot] = np.where(vacant[lot], joined[enclosing[lot]], by_lot[lot])
        return joined

    return regroup


class LotRule(GoalRule):
    """An equitable rule that makes one award per lot. A subclass writes `_sell`."""

    def _sell(self, bids: Floats, regroup: Regroup = each_on_its_own) -> Awards:
        raise NotImplementedError

    def _sell_openly(self, bids: Floats) -> Awards:
        return self._sell(bids, vacant_lots_join_outer(self.market, bids))


def lot_leaders(market: Market, bids: Floats, eligible: Bools) -> Packed:
    """Each lot's best bidder and its two best bids. A missing bid is −∞.

    `eligible` says, by lot and group, who may bid for the lot. The first column wins ties.
    """
    leaders = np.empty((len(eligible), 3, len(bids)))
    _rank(by_column(bids), market.group_codes, eligible, leaders)
    return leaders


@kernel
def _rank(bids: Packed, group_of: Packed, eligible: Packed, leaders: Written) -> None:
    """The innermost loop is over auctions and has no branch, so it takes several at a time."""
    for lot in range(leaders.shape[0]):
        winner, best, second = leaders[lot, WINNER], leaders[lot, BEST], leaders[lot, SECOND]
        for row in range(bids.shape[1]):
            winner[row], best[row], second[row] = 0.0, -np.inf, -np.inf
        for column in range(bids.shape[0]):
            if eligible[lot, group_of[column]]:
                for row in range(bids.shape[1]):
                    bid = bids[column, row]
                    leader, most, next_most = winner[row], best[row], second[row]
                    beaten = most if bid > most else bid
                    winner[row] = column if bid > most else leader
                    best[row] = bid if bid > most else most
                    second[row] = beaten if beaten > next_most else next_most


def award_lots(goals: Goals, winners: Floats, unit_prices: Floats) -> Awards:
    """Give each lot to its winner at its unit price. Both arrays are indexed by lot and auction."""
    awards = no_awards(*winners.shape)
    awards[:, COLUMN] = winners
    _award_lots(goals.lots, goals.enclosing, np.ascontiguousarray(unit_prices), awards)
    return awards


@kernel
def _award_lots(sizes: Packed, enclosing: Ints, unit_prices: Packed, awards: Written) -> None:
    """A bidder who wins several lots gets one award for them all, under the outermost."""
    for lot in range(len(sizes)):
        size = sizes[lot]
        for row in range(awards.shape[2]):
            awards[lot, SHARE, row] = size
            awards[lot, PAYMENT, row] = size * unit_prices[lot, row]
    for lot in range(len(enclosing)):
        inner, outer = awards[lot], awards[enclosing[lot]]
        _add_to_outer(inner[COLUMN], outer[COLUMN], inner[SHARE], outer[SHARE], _WHOLE)
        _add_to_outer(inner[COLUMN], outer[COLUMN], inner[PAYMENT], outer[PAYMENT], np.inf)


def winners_hindsight(
    market: Market, leaders: Packed, regroup: Regroup
) -> tuple[Floats, Floats, Floats]:
    """What each lot's winner holds, and what hindsight revenue h would be without its bid.

    Returns three arrays, whose last axis is the auction:

    - by lot, the total size of its winner's lots. It stands at the outermost of them, with 0 at
      the others, so that a bidder gets one award;
    - by lot, h/L without its winner's bid; and then, at `ALL_BIDS`, h/L with every bid;
    - L, the largest h that is possible.
    """
    goals, (lots, _, rows) = market.goals, leaders.shape
    found = np.empty((lots, rows)), np.empty((lots + 1, rows)), np.empty(rows)
    bounds = regroup(market.lot_bounds[:, None])
    _find_hindsight(goals.lots, goals.enclosing, leaders, bounds, *found)
    return found


@kernel
def _find_hindsight(
    sizes: Packed,
    enclosing: Ints,
    leaders: Packed,
    bounds: Packed,
    held: Written,
    h: Written,
    most: Written,
) -> None:
    """`bounds` has the largest possible bid by lot and auction, or one column for all auctions."""
    lots, rows = held.shape
    with_all = h[lots]
    for row in range(rows):
        with_all[row] = most[row] = 0.0
    for lot in range(lots):
        size, best, second, added = sizes[lot], leaders[lot, BEST], leaders[lot, SECOND], h[lot]
        for row in range(rows):
            added[row] = size * (best[row] - (second[row] if second[row] > 0 else 0.0))
            with_all[row] += size * best[row]
        for row in range(rows):
            held[lot, row] = size
            most[row] += size * bounds[lot, row if bounds.shape[1] > 1 else 0]
    for lot in range(lots - 1):
        outer = enclosing[lot]
        _add_to_outer(leaders[lot, WINNER], leaders[outer, WINNER], held[lot], held[outer], _WHOLE)
        _add_to_outer(leaders[lot, WINNER], leaders[outer, WINNER], h[lot], h[outer], np.inf)
    for lot in range(lots):
        for row in range(rows):
            ratio = (with_all[row] - h[lot, row]) / most[row]
            h[lot, row] = ratio if ratio > _TINY else _TINY
    for row in range(rows):
        ratio = with_all[row] / most[row]
        with_all[row] = ratio if ratio > _TINY else _TINY


@inline
def _add_to_outer(
    winner: Floats, outer_winner: Floats, amount: Floats, outer_amount: Floats, whole: float
) -> None:
    """Where two lots have one winner, move an amount to the outer. Above `whole`, it becomes 1."""
    for row in range(amount.shape[0]):
        moved = amount[row] * (winner[row] == outer_winner[row])
        total = outer_amount[row] + moved
        amount[row] -= moved
        outer_amount[row] = 1.0 if total > whole else total
