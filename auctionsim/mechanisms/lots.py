"""What the rules share that sell each of the goals' lots to the best bidder who may have it."""

from collections.abc import Callable

import numpy as np

from ..arrays import Bools, Floats, Ints, by_column, rank_into
from ..compiled import Packed, Written, inline, kernel
from ..market import Market
from .awards import COLUMN, PAYMENT, SHARE, Awards
from .equitable import GoalRule, vacant_lots

#: In an array whose first axis is the lot and whose last is the row, gives each lot the entries
#: of the lot with which it is sold.
Regroup = Callable[[Floats], Floats]


#: Lots that add up to more than this are the whole item, but for rounding.
_WHOLE = 1 - 1e-15


def as_they_are(by_lot: Floats) -> Floats:
    return by_lot


def passing_outward(market: Market, bids: Floats) -> Regroup:
    """A lot without a bidder is sold with the one that encloses it."""
    vacant, enclosing = vacant_lots(market, bids), market.goals.enclosing

    def regroup(by_lot: Floats) -> Floats:
        passed = np.empty((*by_lot.shape[:-1], len(bids)))
        passed[-1] = by_lot[-1]
        for lot in reversed(range(len(enclosing))):
            passed[lot] = np.where(vacant[lot], passed[enclosing[lot]], by_lot[lot])
        return passed

    return regroup


class LotRule(GoalRule):
    """It makes an award for each lot. A subclass writes `_sell`."""

    def _sell(self, bids: Floats, regroup: Regroup = as_they_are) -> Awards:
        raise NotImplementedError

    def _sell_openly(self, bids: Floats) -> Awards:
        return self._sell(bids, passing_outward(self.market, bids))


def lot_leaders(market: Market, bids: Floats) -> Packed:
    """The two best bids for each lot, for `leaders_at` to read. A missing one is −∞."""
    eligible = market.goals.eligible
    top = np.empty((len(eligible) + eligible.shape[1], 3, len(bids)))
    _rank_lots(by_column(bids), market.edges, eligible, top)
    return top[: len(eligible)]


@kernel
def _rank_lots(bids: Packed, edges: Ints, eligible: Bools, top: Written) -> None:
    groups = top[len(eligible) :]
    rank_into(bids, edges, -np.inf, groups)
    pool_into(groups, eligible, top[: len(eligible)])


@inline
def pool_into(groups: Floats, eligible: Bools, top: Floats) -> None:
    """From each group's leaders, those of each set of `eligible` groups. The first wins ties."""
    for pool in range(len(top)):
        begun = False
        for group in range(len(groups)):
            if eligible[pool, group]:
                _join(groups[group], top[pool], begun)
                begun = True


@inline
def _join(group: Floats, pool: Floats, begun: bool) -> None:
    if not begun:
        for field in range(3):
            for row in range(pool.shape[1]):
                pool[field, row] = group[field, row]
        return
    for row in range(pool.shape[1]):
        column, best, second = pool[0, row], pool[1, row], pool[2, row]
        rival, rivals_best, rivals_second = group[0, row], group[1, row], group[2, row]
        pool[0, row] = rival if rivals_best > best else column
        pool[1, row] = max(best, rivals_best)
        pool[2, row] = max(min(best, rivals_best), max(second, rivals_second))


@inline
def gather(awards: Awards, enclosing: Ints) -> None:
    """Add up each winner's awards, which are whole lots, under the outermost of them."""
    for lot in range(len(enclosing)):
        inner, outer = awards[lot], awards[enclosing[lot]]
        for row in range(awards.shape[2]):
            same = 1.0 * (inner[COLUMN, row] == outer[COLUMN, row])
            share, payment = same * inner[SHARE, row], same * inner[PAYMENT, row]
            inner[SHARE, row] -= share
            inner[PAYMENT, row] -= payment
            share += outer[SHARE, row]
            outer[SHARE, row] = 1.0 if share > _WHOLE else share
            outer[PAYMENT, row] += payment
