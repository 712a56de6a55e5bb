"""The base of the equitable rules, which decides what happens when a goal has no bidder."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from auctionsim._util.arrays import Bools, Floats
from auctionsim._util.compiled import Packed, kernel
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
        """The awards, given that every goal has a bidder in every auction."""
        raise NotImplementedError

    def _sell_openly(self, bids: Floats) -> Awards:
        """The awards as if the goals without a bidder had not been set.

        It may have fewer winners than `_sell`. They then replace the last of those.
        """
        raise NotImplementedError

    def _awards(self, bids: Floats) -> Awards:
        market = self.market
        if not _any_vacant(bids, market.group_codes, market.goals.eligible):
            return self._sell(bids)

        vacant = vacant_lots(market, bids)
        absent_bid_zero = bids.copy(order="F")
        for eligible, rows in zip(market.goals.eligible[:-1], vacant, strict=False):
            absent_bid_zero[np.ix_(rows, eligible[market.group_codes])] = 0.0
        awards = self._sell(absent_bid_zero)

        lacks_a_goal = vacant.any(axis=0)
        if self.absent_minority != "withhold":
            awards[:, SHARE:, lacks_a_goal] = 0.0
        if self.absent_minority == "open":
            # All rows are sold, as a learning rule tells the replication by the row's position.
            with np.errstate(invalid="ignore"):
                openly = self._sell_openly(bids)
            awards[-len(openly) :, :, lacks_a_goal] = openly[:, :, lacks_a_goal]

        winner_is_absent = np.isnan(bids[np.arange(len(bids)), awards[:, COLUMN].astype(np.intp)])
        np.copyto(awards[:, SHARE:], 0.0, where=winner_is_absent[:, None])
        return awards


def vacant_lots(market: Market, bids: Floats) -> Bools:
    """By lot and auction, whether nobody who is eligible for the lot has bid."""
    silent = np.array([np.isnan(own).all(axis=1) for own in market.by_group(bids)])
    return np.array([silent[eligible].all(axis=0) for eligible in market.goals.eligible])


@kernel
def _any_vacant(bids: Floats, group_of: Packed, eligible: Packed) -> bool:
    """Whether any lot is vacant in any auction. It stops at each lot's first bid."""
    for lot in range(eligible.shape[0]):
        for row in range(bids.shape[0]):
            for column in range(bids.shape[1]):
                if eligible[lot, group_of[column]] and bids[row, column] >= 0:
                    break
            else:
                return True
    return False
