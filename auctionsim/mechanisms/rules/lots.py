"""What the rules share that sell each of the goals' lots to the best bidder who may have it."""

from collections.abc import Callable

import numpy as np

from auctionsim._util.arrays import Bools, Floats, Ints, begin_ranking, by_column, go_on_ranking
from auctionsim._util.compiled import Packed, Written, inline, kernel
from auctionsim.market.market import Market
from auctionsim.mechanisms.awards import COLUMN, PAYMENT, SHARE, Awards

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
    top = np.empty((len(eligible), 3, len(bids)))
    _rank_lots(by_column(bids), market.edges, eligible, top)
    return top


@kernel
def _rank_lots(bids: Packed, edges: Ints, eligible: Bools, top: Written) -> None:
    groups = len(edges) - 1
    for lot in range(len(top)):
        # If the lot before is for the first of this one's groups, their ranking is done.
        done = groups if lot else 0
        while done and not eligible[lot - 1, done - 1]:
            done -= 1
        for group in range(done):
            done = done if eligible[lot, group] == eligible[lot - 1, group] else 0
        if done:
            for field in range(3):
                for row in range(top.shape[2]):
                    top[lot, field, row] = top[lot - 1, field, row]
        else:
            begin_ranking(0, -np.inf, top[lot])
        for group in range(done, groups):
            if eligible[lot, group]:
                go_on_ranking(bids, edges[group], edges[group + 1], top[lot])


@inline
def gather(awards: Awards, enclosing: Ints) -> None:
    """Add up each winner's awards, which are whole lots, under the outermost of them."""
    for lot in range(len(enclosing)):
        winner, outer_winner = awards[lot, COLUMN], awards[enclosing[lot], COLUMN]
        for field in (SHARE, PAYMENT):
            inner, outer = awards[lot, field], awards[enclosing[lot], field]
            for row in range(len(inner)):
                moved = 1.0 * (winner[row] == outer_winner[row]) * inner[row]
                inner[row] -= moved
                total = outer[row] + moved
                outer[row] = 1.0 if (field == SHARE) & (total > _WHOLE) else total
