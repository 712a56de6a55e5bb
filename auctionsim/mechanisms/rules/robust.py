"""The mechanism with the best expected revenue under a cap on worst-case regret."""

import warnings
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError, DoubtfulValue, shown
from auctionsim.market.goals import MAJORITY, MINORITY
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Distribution
from auctionsim.mechanisms.awards import Awards
from auctionsim.mechanisms.registry import register_mechanism
from auctionsim.mechanisms.shared.goal_rule import AbsentMinority, MinAllocation
from auctionsim.mechanisms.shared.table_rule import DEFAULT_STEP, FINEST_STEP, TableRule

from .regret import Regret

if TYPE_CHECKING:
    from auctionsim.mechanisms.solvers.share_table import ShareTable


@register_mechanism("robust")
class Robust(TableRule):
    """The most expected revenue under the priors, with worst-case regret within `max_regret`.

    The cap is in money, and by default is the paper's bound for `regret`. It holds whatever the
    priors. Where no table on the grid meets the cap and `regret` does, this rule is `regret`.

    A `min_allocation` can put the cap out of reach in auctions without a majority bid. The rule
    then warns when it meets one, and `regret_guarantee` gives the bound that covers them.
    """

    needs_priors = True
    _fixed = (*TableRule._fixed, "max_regret")
    _has_warned = False

    def __init__(
        self,
        market: Market,
        priors: Sequence[Distribution],
        max_regret: Annotated[float, Field(ge=0)] | None = None,
        step: float = DEFAULT_STEP,
        absent_minority: AbsentMinority = "no_sale",
        min_allocation: MinAllocation = 0.0,
    ) -> None:
        super().__init__(market, step, absent_minority, min_allocation)
        self.priors, self.max_regret = priors, max_regret
        self._priors = market.stated(priors)
        paper = Regret(market)
        self._cap: float = paper.regret_guarantee if max_regret is None else float(max_regret)
        self._table = self._program.best_within(self._cap, self._priors)
        # Near an extreme gamma the formula is almost optimal, and safer than any table.
        too_risky = self._table.worst_case > max(self._cap, paper.regret_guarantee)
        self._formula = paper if too_risky and not self.min_allocation else None
        if self.contested_guarantee > self._cap:
            raise self._refusal()

    @property
    def contested_guarantee(self) -> float:
        return self._formula.regret_guarantee if self._formula else self._table.worst_case

    def _sell(self, bids: Floats) -> Awards:
        return self._formula._sell(bids) if self._formula else super()._sell(bids)

    def _sell_to_minority_alone(self, bids: Floats) -> Awards:
        if len(bids) and not self._has_warned and self.regret_guarantee > self._cap:
            self._has_warned = True
            warnings.warn(
                f"robust keeps regret within {self._cap:.4g} (its max_regret) only in auctions in "
                "which the majority bids. In the others, min_allocation = "
                f"{self.min_allocation:g} lets it reach {_rounded_up(self.regret_guarantee):g}; to "
                "cap those too, lower min_allocation, or give at least that max_regret",
                DoubtfulValue,
                stacklevel=2,
            )
        return super()._sell_to_minority_alone(bids)

    def _sell_openly(self, bids: Floats) -> Awards:
        return self._majority_alone.sell_alone(self.market, bids, MAJORITY)

    @cached_property
    def _minority_alone(self) -> "ShareTable":
        return self._program.alone(MINORITY, self._cap, self._priors[MINORITY])

    @cached_property
    def _majority_alone(self) -> "ShareTable":
        return self._program.alone(MAJORITY, self._cap, self._priors[MAJORITY])

    def _among(self, market: Market) -> Self | None:
        if (narrow := super()._among(market)) and self._formula:
            narrow._formula = self._formula._among(market)
        return narrow

    def _refusal(self) -> AuctionError:
        least = _rounded_up(self.contested_guarantee)
        cap = shown(self.max_regret)
        if self.max_regret is None:
            cap = f"by default the paper's bound, {self._cap:.4g}"
        selling = f" with min_allocation = {self.min_allocation:g}" * bool(self.min_allocation)
        finer = ", or a smaller step, which may lower it a little" * (self.step > FINEST_STEP)
        return AuctionError(
            f"mechanism.max_regret is {cap}, but the least worst-case regret that robust can "
            f"guarantee{selling} in this market is {least:g}; give a max_regret of at least "
            f"that{finer}"
        )


def _rounded_up(regret: float) -> float:
    """Four digits, rounded up, so that the number in a message is accepted as a `max_regret`."""
    return float(Context(4, ROUND_CEILING).create_decimal(regret))
