"""A firm's cash, and its exit when the cash runs out."""

import numpy as np

from auctionsim.errors import AuctionError

from .base import HISTORIES, History, NotNegative
from .firms import Firms


@HISTORIES.register("cash")
class Cash(History):
    """A firm adds its profit to its cash, pays `overhead` per round, and leaves once in debt.

    Its cash begins at `start`, and never exceeds `most`.
    """

    keeps = ("cash",)

    def __init__(
        self, start: NotNegative, overhead: NotNegative = 0.0, most: NotNegative | None = None
    ) -> None:
        if most is not None and most < start:
            raise AuctionError(f"most is {most:g}; give at least the cash at the start, {start:g}")
        self.at_start, self.overhead, self.most = start, overhead, np.inf if most is None else most

    def start(self, firms: Firms) -> None:
        firms.cash = self.at_start

    def settle(self, firms: Firms) -> None:
        cash = firms.cash
        cash += firms.utility
        cash -= self.overhead
        firms.cash = np.minimum(cash, self.most, out=cash)

    def review(self, firms: Firms) -> None:
        firms.leaves |= firms.cash < 0
