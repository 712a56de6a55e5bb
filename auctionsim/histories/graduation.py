"""Graduation: a firm outgrows a programme, and moves to another group."""

import math
from typing import Annotated

from pydantic import Field

from auctionsim.errors import AuctionError

from .base import HISTORIES, History, Positive
from .firms import Firms


@HISTORIES.register("graduation")
class Graduation(History):
    """A firm moves to the group `to` once its age in rounds or total allocation reaches a limit."""

    def __init__(
        self,
        to: str = "majority",
        after_rounds: Annotated[int, Field(ge=1, le=10**18)] | None = None,
        after_allocation: Positive | None = None,
    ) -> None:
        if after_rounds is None and after_allocation is None:
            raise AuctionError("after_rounds is missing; give it, or after_allocation, or both")
        self.after_rounds = after_rounds or math.inf
        self.after_allocation = after_allocation or math.inf
        self.moves_to = to
        self.earliest_move = max(int(min(self.after_rounds, self.after_allocation)), 1)

    def review(self, firms: Firms) -> None:
        old_enough = firms.rounds >= self.after_rounds
        firms.graduates |= old_enough | (firms.total_allocation >= self.after_allocation)
