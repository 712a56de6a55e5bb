"""What the rules share that sell only to each group's best bidder."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Leaders, leaders, scatter
from ..market import Market
from .base import Outcome

#: What an equitable rule does when no minority bidder takes part.
AbsentMinority = Literal["no_sale", "withhold"]
#: Winners pay their own bid, or the least bid that would still have won.
Pricing = Literal["first", "second"]


class Award(NamedTuple):
    """For each auction, the column of a group's one winner, its share and its payment."""

    column: Ints
    share: Floats
    payment: Floats


def group_leaders(
    market: Market, block: Floats, missing: float = -np.inf
) -> tuple[Leaders, Leaders]:
    """Each group's two best entries, with columns counted across the whole market."""
    minority, majority = (leaders(group, missing) for group in market.split(block))
    return minority, majority._replace(column=majority.column + market.n_minority)


def outcome_of(market: Market, *awards: Award) -> Outcome:
    return Outcome(
        scatter(market.n_bidders, *((award.column, award.share) for award in awards)),
        scatter(market.n_bidders, *((award.column, award.payment) for award in awards)),
    )


def clear_equitably(
    market: Market, bids: Floats, rule: Callable[[Floats], Outcome], absent_minority: AbsentMinority
) -> Outcome:
    """Apply `rule`, which may count on a minority bid in every row, to rows that may lack one.

    Without one, equity forbids any sale. Under "withhold" the majority still gets what it would
    against minority bids of 0, and the rest stays unsold.
    """
    rows = np.flatnonzero(np.isnan(bids[:, 0]))
    if len(rows):
        rows = rows[np.isnan(bids[rows, : market.n_minority]).all(axis=1)]
    if not len(rows):
        return rule(bids)
    filled = bids.copy(order="F")
    filled[rows, : market.n_minority] = 0.0
    outcome = rule(filled)
    unsold = market.n_minority if absent_minority == "withhold" else market.n_bidders
    for part in outcome:
        part[rows, :unsold] = 0.0
    return outcome
