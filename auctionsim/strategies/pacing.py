"""Making a budget last.

Source: the adaptive pacing of Balseiro and Gur.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from auctionsim._util.arrays import Bools, Floats
from auctionsim.errors import AuctionError
from auctionsim.histories.budget import Budget

from .base import Feedback, Strategy, register_strategy


@register_strategy("pacing")
class Pacing(Strategy):
    """Bids value/(1 + μ), and raises μ whenever it spends faster than its budget allows.

    The allowance ρ is the budget's amount over the T rounds for which it must last. After each
    round μ moves by `step`·(payment − ρ), but not below 0. By default `step` is 1/(ρ·√T).
    """

    learns = True

    def __init__(self, step: Annotated[float, Field(gt=0)] | None = None) -> None:
        self.step = step

    def start(self) -> None:
        budgets = [part for part in self.seat.histories if isinstance(part, Budget)]
        if not budgets:
            raise AuctionError(
                f"strategy 'pacing' of a {self.seat.group} bidder has no budget to pace; in a sale "
                "give its block one, such as budget = { amount = 100 }, or choose another strategy"
            )
        self._budget = budgets[0]
        self._multiplier = np.zeros(self.seat.replications)

    def restart(self, replications: Bools) -> None:
        self._multiplier[replications] = 0.0

    def bid(self, values: Floats) -> Floats:
        return values / (1 + self._multiplier)

    def learn(self, feedback: Feedback) -> None:
        assert self.seat.firm is not None
        rounds = self._budget.horizon(self.seat.firm)
        allowance = self._budget.amount / rounds
        step = self.step or 1 / (allowance * np.sqrt(rounds))
        paid = self.seat.firm.payment  # in money, as the budget is
        self._multiplier = np.maximum(self._multiplier + step * (paid - allowance), 0)
