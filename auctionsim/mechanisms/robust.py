"""The mechanism with the best expected revenue under a cap on worst-case regret."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from ..arrays import Floats
from ..errors import AuctionError, shown
from ..market import Market
from ..values.laws import Law, Uniform
from .awards import Award, Awards, stacked
from .registry import register_mechanism
from .regret import Regret
from .share_table import ShareTable
from .table_rule import DEFAULT_STEP, FINEST_STEP, TableRule
from .two_groups import MAJORITY, AbsentMinority, group_leaders


@register_mechanism("robust")
class Robust(TableRule):
    """The most expected revenue under the priors, with worst-case regret within `max_regret`.

    The cap is in money, and by default is the guarantee of `regret`. It holds whatever the priors.
    Where no table on the grid meets the cap and `regret` does, this rule is `regret`.
    """

    needs_priors = True
    _fixed = (*TableRule._fixed, "max_regret")

    def __init__(
        self,
        market: Market,
        priors: Sequence[Law],
        max_regret: Annotated[float, Field(ge=0)] | None = None,
        step: float = DEFAULT_STEP,
        absent_minority: AbsentMinority = "no_sale",
    ) -> None:
        super().__init__(market, step, absent_minority, 0.0)
        self.priors, self.max_regret = priors, max_regret
        self._priors = priors[: market.n_minority], priors[market.n_minority :]
        self._formula = Regret(market)
        self._cap = self._formula.regret_guarantee if max_regret is None else max_regret
        table = self._program.best_within(self._cap, self._priors)
        self._table = table if table.worst_case <= self._cap else None
        if self._table is None and self._formula.regret_guarantee > self._cap:
            raise self._refusal(min(table.worst_case, self._formula.regret_guarantee))

    @cached_property
    def regret_guarantee(self) -> float:  # type: ignore[override]
        return self._table.worst_case if self._table else self._formula.regret_guarantee

    def _sell(self, bids: Floats) -> Awards:
        return self._table.sell(self.market, bids) if self._table else self._formula._sell(bids)

    def _sell_openly(self, bids: Floats) -> Awards:
        leaders = group_leaders(self.market, bids, missing=0.0)[MAJORITY]
        share, payment = self._without_goal.sell_unopposed(leaders.best, leaders.second)
        bid = ~np.isnan(bids).all(axis=1)
        return stacked(Award(leaders.column, share * bid, payment * bid))

    @cached_property
    def _without_goal(self) -> ShareTable:
        """The same program with γ = 0, for the majority against a rival who hardly bids."""
        bounds = self.market.majority_max, self.market.majority_max * 1e-6
        program = self._program._replace(gamma=0.0, bounds=bounds)
        return program.best_within(self._cap, (self._priors[MAJORITY], [Uniform(0, bounds[1])]))

    def _among(self, market: Market) -> Self | None:
        if narrow := super()._among(market):
            vars(narrow)["_formula"] = self._formula._among(market)
        return narrow

    def _refusal(self, least: float) -> AuctionError:
        # Rounded up, so that the figure shown is itself accepted.
        enough = float(Context(4, ROUND_CEILING).create_decimal(least))
        finer = ", or a smaller step, which may lower it a little" * (self.step > FINEST_STEP)
        return AuctionError(
            f"mechanism.max_regret is {shown(self.max_regret)}, but the least worst-case regret "
            f"that robust can guarantee in this market is {enough:g}; give at least that{finer}"
        )
