"""What `minimax` and `robust` share."""

from ..errors import located
from ..market import Market
from ..programs.grid import checked_step
from .table_programs import TableProgram
from .two_groups import AbsentMinority, EquitableRule

DEFAULT_STEP = 0.02
FINEST_STEP = 0.01


class TableRule(EquitableRule):
    """A linear program gives each group's share at a grid of the two best bids.

    The grid's points are `step` times the largest max_value apart.
    """

    truthful = True
    _fixed = (*EquitableRule._fixed, "step", "min_allocation")

    def __init__(
        self, market: Market, step: float, absent_minority: AbsentMinority, min_allocation: float
    ) -> None:
        super().__init__(market, absent_minority)
        with located("mechanism", "."):
            self.step = checked_step(step, FINEST_STEP)
        bounds = market.minority_max, market.majority_max
        self._program = TableProgram(market.gamma, bounds, self.step, float(min_allocation))
