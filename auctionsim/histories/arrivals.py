"""The arrival of new firms."""

from typing import Annotated

from pydantic import Field

from .base import HISTORIES, Fraction, History
from .firms import Firms


@HISTORIES.register("arrivals")
class Arrivals(History):
    """Before each round, one firm joins with chance `rate`, unless the block has `most` firms.

    A graduate still counts toward the block that it came from.
    """

    def __init__(self, rate: Fraction, most: Annotated[int, Field(ge=1)]) -> None:
        self.rate, self.most = rate, most
        self.room = most if rate else 0

    def admit(self, firms: Firms) -> None:
        if (arrives := firms.draw(1) < self.rate).any():
            # One draw serves the whole block, and the new firm takes the first free slot.
            free = ~firms.present
            firms.joins = arrives & free & (free.cumsum(axis=0) == 1)
