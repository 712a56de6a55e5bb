"""What `minimax` and `robust` share: a table of shares that a linear program has filled in."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.errors import located
from auctionsim.market.goals import MAJORITY, MINORITY
from auctionsim.market.market import Market
from auctionsim.mechanisms.awards import SHARE, Awards

from .goal_rule import AbsentMinority, GoalRule

if TYPE_CHECKING:
    from auctionsim.mechanisms.solvers.share_table import ShareTable

DEFAULT_STEP = 0.02
FINEST_STEP = 0.01


class TableRule(GoalRule):
    """A linear program gives each group's share at a grid of the two groups' best bids.

    The grid's points are `step` times the largest max_value apart. A subclass sets `_table`.
    `_sell` gives the minority's award and the majority's, and `_sell_openly` the majority's.

    Without a majority bid, the minority alone has to take `min_allocation`, and a single bidder
    gets that much for nothing. Those auctions have a table and a worst case of their own, so that
    they do not set the standard for all the others.
    """

    truthful = two_groups_only = True
    _fixed = (*GoalRule._fixed, "step", "min_allocation")
    _table: "ShareTable"

    def __init__(
        self, market: Market, step: float, absent_minority: AbsentMinority, min_allocation: float
    ) -> None:
        # Imported here, so that listing the rules does not load the solvers.
        from auctionsim.mechanisms.solvers.grid import checked_step
        from auctionsim.mechanisms.solvers.table_programs import TableProgram

        super().__init__(market, absent_minority)
        with located("mechanism", "."):
            self.step = checked_step(step, FINEST_STEP)
        self.min_allocation = min_allocation
        bounds = market.minority_max, market.majority_max
        self._program = TableProgram(market.gamma, bounds, self.step, float(self.min_allocation))

    @property
    def contested_guarantee(self) -> float:
        """The most regret in an auction in which both groups bid."""
        return self._table.worst_case

    @cached_property
    def regret_guarantee(self) -> float:  # type: ignore[override]
        """The most regret in any auction, those without a majority bid included."""
        uncontested = self._minority_alone.worst_case if self.min_allocation else 0.0
        return max(self.contested_guarantee, uncontested)

    def _sell(self, bids: Floats) -> Awards:
        awards = self._table.sell(self.market, bids)
        if self.min_allocation:
            alone = np.isnan(self.market.split(bids)[MAJORITY]).all(axis=1)
            awards[MAJORITY, SHARE:, alone] = 0.0
            awards[MINORITY][:, alone] = self._sell_to_minority_alone(bids[alone])[0]
        return awards

    def _sell_to_minority_alone(self, bids: Floats) -> Awards:
        return self._minority_alone.sell_alone(self.market, bids, MINORITY)

    @cached_property
    def _minority_alone(self) -> "ShareTable":
        return self._program.alone(MINORITY)
