"""The prior-free mechanism whose worst-case regret a linear program has made least."""

from functools import cached_property
from typing import NamedTuple

from auctionsim._util.arrays import Floats
from auctionsim.market.market import Market
from auctionsim.mechanisms.awards import Awards
from auctionsim.mechanisms.registry import register_mechanism
from auctionsim.mechanisms.regret_bounds import regret_bounds
from auctionsim.mechanisms.shared.goal_rule import AbsentMinority, MinAllocation
from auctionsim.mechanisms.shared.table_rule import DEFAULT_STEP, TableRule

from .regret import sell_without_goal


class Certificate(NamedTuple):
    """How far from the best possible a `minimax` rule can be.

    With a `min_allocation`, it covers the auctions in which both groups bid, and the comparison
    is with sound mechanisms that also sell that much. A mechanism is *sound* if it is truthful,
    individually rational and equitable.
    """

    #: With one minority bidder, no sound mechanism has a smaller worst-case regret.
    grid_optimum: float
    #: This rule's regret is never larger, with any number of bidders.
    worst_case: float
    #: No sound mechanism does better in this market. Several minority bidders can share the
    #: reserved lot and so earn less rent, which leaves only the paper's lower bound.
    least_possible: float


@register_mechanism("minimax")
class Minimax(TableRule):
    """Needs no prior; a linear program minimises the worst-case regret of the two best bids."""

    def __init__(
        self,
        market: Market,
        step: float = DEFAULT_STEP,
        absent_minority: AbsentMinority = "no_sale",
        min_allocation: MinAllocation = 0.0,
    ) -> None:
        super().__init__(market, step, absent_minority, min_allocation)
        self._table = self._program.safest()

    def _sell_openly(self, bids: Floats) -> Awards:
        return sell_without_goal(self.market, bids, self.min_allocation)

    @cached_property
    def certificate(self) -> Certificate:
        """Bounds on the least possible worst case. The lower one solves another linear program."""
        market, optimum = self.market, self._program.grid_optimum()
        least = regret_bounds(market.gamma, market.minority_max, market.majority_max).lower
        if market.n_minority == 1:
            least = max(least, optimum)
        return Certificate(optimum, self.contested_guarantee, least)
