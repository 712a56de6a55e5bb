"""What the rules share that are for a minority and a majority only."""

import numpy as np

from auctionsim._util.arrays import Floats, Leaders, as_leaders, ranked
from auctionsim._util.compiled import Packed
from auctionsim.market.market import Market
from auctionsim.mechanisms.awards import payment_for as payment_for

from .equitable import AbsentMinority as AbsentMinority
from .equitable import GoalRule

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


class EquitableRule(GoalRule):
    """`_sell` gives the minority's award and the majority's; `_sell_openly` the majority's."""

    two_groups_only = True
