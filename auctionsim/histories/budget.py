"""A limit on spending, in a sale."""

from typing import Annotated

import numpy as np
from pydantic import Field

from auctionsim.errors import AuctionError

from .base import HISTORIES, History, Positive
from .firms import Firms

#: Overspending by less than this fraction of the budget is rounding error.
_ROUNDING = 1e-9


@HISTORIES.register("budget")
class Budget(History):
    """A firm starts with `amount` to spend, and never bids more than it has left.

    Every `refill_every` rounds of the run, all budgets return to `amount`, whenever a firm joined.
    """

    keeps = ("budget",)

    def __init__(
        self, amount: Positive, refill_every: Annotated[int, Field(ge=1, le=10**18)] | None = None
    ) -> None:
        self.amount, self.refill_every = amount, refill_every

    def start(self, firms: Firms) -> None:
        firms.budget = self.amount

    def prepare(self, firms: Firms) -> None:
        if self.refill_every and firms.round > 1 and (firms.round - 1) % self.refill_every == 0:
            firms.budget = self.amount

    def limit(self, firms: Firms) -> None:
        firms.most_bid = np.minimum(firms.most_bid, firms.budget)

    def settle(self, firms: Firms) -> None:
        left = firms.budget - firms.payment
        if (excess := -left.min()) > _ROUNDING * self.amount:
            raise AuctionError(
                f"in round {firms.round} the mechanism charged a firm {excess:g} more than its "
                "budget, and so more than it bid; use a rule that does not, or remove budget"
            )
        firms.budget = np.maximum(left, 0.0)

    def horizon(self, firms: Firms) -> np.ndarray:
        """The number of rounds for which each firm's `amount` must last."""
        rest_of_run = np.maximum(firms.last_round - firms.joined + 1, 1)
        return np.minimum(rest_of_run, self.refill_every or rest_of_run)
