"""What the rules share that sell only to each group's best bidder."""

from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Leaders, leaders, scatter
from ..market import Market
from .base import Mechanism, Outcome

#: What an equitable rule does when no minority bidder takes part.
AbsentMinority = Literal["no_sale", "withhold"]
#: Winners pay their own bid, or the least bid that would still have won.
Pricing = Literal["first", "second"]


class Award(NamedTuple):
    """For each auction, the column of one winner, its share and its payment."""

    column: Ints
    share: Floats
    payment: Floats


class Awards(NamedTuple):
    minority: Award
    majority: Award
    #: Each group's best bid, if those are the winners'. It saves finding them again.
    best_bids: tuple[Floats, Floats] | None = None

    @property
    def winners(self) -> tuple[Award, Award]:
        return self.minority, self.majority


def group_leaders(
    market: Market, block: Floats, missing: float = -np.inf
) -> tuple[Leaders, Leaders]:
    """Each group's two best entries, with columns counted across the whole market."""
    minority, majority = (leaders(group, missing) for group in market.split(block))
    return minority, majority._replace(column=majority.column + market.n_minority)


def outcome_of(width: int, *awards: Award) -> Outcome:
    return Outcome(
        scatter(width, *((award.column, award.share) for award in awards)),
        scatter(width, *((award.column, award.payment) for award in awards)),
    )


def payment_for(worth: Floats, rent: Floats) -> Floats:
    """What a share is worth at the bid, less the rent; rounding must not leave `[0, worth]`."""
    payment = worth - rent
    payment[payment < 0] = 0.0
    return np.minimum(payment, worth, out=payment)


class EquitableRule(Mechanism):
    """A rule with equity in every auction. A subclass writes `_sell`.

    Without a minority bid, equity forbids any sale. Under "withhold" the majority still gets what
    it would against minority bids of 0, and the rest stays unsold.
    """

    equitable = True

    def __init__(self, market: Market, absent_minority: AbsentMinority = "no_sale") -> None:
        super().__init__(market)
        self.absent_minority = absent_minority

    def clear(self, bids: Floats) -> Outcome:
        return outcome_of(self.market.n_bidders, *self._awards(bids).winners)

    def _sell(self, bids: Floats) -> Awards:
        """The awards, where every auction has a minority bid."""
        raise NotImplementedError

    def _awards(self, bids: Floats) -> Awards:
        """The outcome without its zeros, which is all that a simulation needs."""
        minority_columns = slice(self.market.n_minority)
        rows = np.flatnonzero(np.isnan(bids[:, 0]))
        if len(rows):
            rows = rows[np.isnan(bids[rows, minority_columns]).all(axis=1)]
        if not len(rows):
            return self._sell(bids)
        filled = bids.copy(order="F")
        filled[rows, minority_columns] = 0.0
        awards = self._sell(filled)
        for award in [awards.minority] if self.absent_minority == "withhold" else awards.winners:
            award.share[rows] = award.payment[rows] = 0.0
        return awards._replace(best_bids=None)
