"""What an equitable rule does when a goal has no bidder."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from auctionsim._util.arrays import Bools, Floats, Ints
from auctionsim._util.compiled import kernel
from auctionsim.market.market import Market
from auctionsim.mechanisms.awards import COLUMN, SHARE, Awards
from auctionsim.mechanisms.base import AwardingRule

#: What an equitable rule does when no member of a group with a goal takes part.
AbsentMinority = Literal["no_sale", "withhold", "open"]
#: The least part of the item that is sold whenever every goal has a bidder.
MinAllocation = Annotated[float, Field(ge=0, le=1)]


class GoalRule(AwardingRule):
    """A rule that meets every goal in every auction. A subclass writes `_sell` and `_sell_openly`.

    A goal without a bidder forbids any sale. Under "withhold" the others still get what they
    would if its members had bid 0, which may be nothing, and the rest stays unsold. Under "open"
    the item is sold as if that goal had not been set.

    Which of these applies never depends on how much anybody bids, so a truthful rule stays so.
    """

    equitable = True

    def __init__(self, market: Market, absent_minority: AbsentMinority = "no_sale") -> None:
        super().__init__(market)
        self.absent_minority = absent_minority

    def _sell(self, bids: Floats) -> Awards:
        """The awards, where every goal has a bidder in every auction."""
        raise NotImplementedError

    def _sell_openly(self, bids: Floats) -> Awards:
        """No more awards than `_sell` makes, as if the goals without a bidder had not been set."""
        raise NotImplementedError

    def _awards(self, bids: Floats) -> Awards:
        market = self.market
        if not _any_vacant(bids, market.edges, market.goals.eligible):
            return self._sell(bids)
        vacant = vacant_lots(market, bids)
        short = vacant.any(axis=0)
        filled = bids.copy(order="F")
        for eligible, rows in zip(market.goals.eligible[:-1], vacant, strict=False):
            filled[np.ix_(rows, eligible[market.group_codes])] = 0.0
        awards = self._sell(filled)
        if self.absent_minority != "withhold":
            awards[:, SHARE:, short] = 0.0
        if self.absent_minority == "open":
            with np.errstate(invalid="ignore"):
                openly = self._sell_openly(bids)
            awards[-len(openly) :, :, short] = openly[:, :, short]
        absent = np.isnan(bids[np.arange(len(bids)), awards[:, COLUMN].astype(np.intp)])
        np.copyto(awards[:, SHARE:], 0.0, where=absent[:, None])
        return awards


def vacant_lots(market: Market, bids: Floats) -> Bools:
    """By lot and row, whether nobody who may have the lot has bid."""
    silent = np.array([np.isnan(own).all(axis=1) for own in market.by_group(bids)])
    return np.array([silent[eligible].all(axis=0) for eligible in market.goals.eligible])


@kernel
def _any_vacant(bids: Floats, edges: Ints, eligible: Bools) -> bool:
    for lot in range(len(eligible) - 1):
        first = 0
        while not eligible[lot, first] or edges[first] == edges[first + 1]:
            first += 1
        for row in range(len(bids)):
            if not np.isnan(bids[row, edges[first]]):  # which settles nearly every row
                continue
            found = False
            for group in range(first, len(edges) - 1):
                column = edges[group]
                while eligible[lot, group] and column < edges[group + 1] and not found:
                    found, column = not np.isnan(bids[row, column]), column + 1
            if not found:
                return True
    return False
