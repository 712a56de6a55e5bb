"""What the rules share that sell only to each group's best bidder."""

from typing import Any, Literal

import numpy as np

from ..arrays import Floats, Leaders, as_leaders, ranked
from ..compiled import Packed, inline, kernel
from ..market import Market
from .awards import SHARE, Awards
from .base import AwardingRule

#: What an equitable rule does when no minority bidder takes part.
AbsentMinority = Literal["no_sale", "withhold", "open"]
#: Winners pay their own bid, or the least bid that would still have won.
Pricing = Literal["first", "second"]
#: The order of the groups, and of an equitable rule's two winners.
MINORITY, MAJORITY = range(2)


def ranked_groups(market: Market, block: Floats, missing: float = -np.inf) -> Packed:
    """Each group's two best entries, for `leaders_at` to read."""
    return ranked(block, market.edges, missing)


def group_leaders(
    market: Market, block: Floats, missing: float = -np.inf
) -> tuple[Leaders, Leaders]:
    """The same as arrays. Columns are counted across the whole market."""
    minority, majority = ranked_groups(market, block, missing)
    return as_leaders(minority), as_leaders(majority)


@inline
def payment_for(worth: Any, rent: Any) -> Any:
    """What a share is worth at the bid, less the rent; rounding must not leave `[0, worth]`."""
    return np.minimum(np.maximum(worth - rent, 0.0), worth)


class EquitableRule(AwardingRule):
    """A rule with equity in every auction. A subclass writes `_sell` and `_sell_openly`.

    Without a minority bid, equity forbids any sale. Under "withhold" the majority still gets what
    it would against minority bids of 0, which may be nothing, and the rest stays unsold. Under
    "open" the whole item is offered to the majority as if there were no goal.
    """

    equitable = True

    def __init__(self, market: Market, absent_minority: AbsentMinority = "no_sale") -> None:
        super().__init__(market)
        self.absent_minority = absent_minority

    def _sell(self, bids: Floats) -> Awards:
        """The minority's award and the majority's, where every auction has a minority bid."""
        raise NotImplementedError

    def _sell_openly(self, bids: Floats) -> Awards:
        """The one award of this rule without a goal, where no auction has a minority bid."""
        raise NotImplementedError

    def _awards(self, bids: Floats) -> Awards:
        if not _any_empty(bids, self.market.n_minority):
            return self._sell(bids)
        absent = np.isnan(self.market.split(bids)[0]).all(axis=1)
        filled = bids.copy(order="F")
        filled[absent, : self.market.n_minority] = 0.0
        awards = self._sell(filled)
        awards[MINORITY, SHARE:, absent] = 0.0
        if self.absent_minority == "no_sale":
            awards[MAJORITY, SHARE:, absent] = 0.0
        elif self.absent_minority == "open":
            awards[MAJORITY][:, absent] = self._sell_openly(bids[absent])[0]
        return awards


@kernel
def _any_empty(bids: Floats, columns: int) -> bool:
    """Whether some row has no bid in its first `columns`."""
    for row in range(len(bids)):
        column = 0
        while column < columns and np.isnan(bids[row, column]):
            column += 1
        if column == columns:
            return True
    return False
