"""The `lookahead` strategy. The model solves for its bids, in `simulation/lookahead/`."""

from typing import Annotated, Any, ClassVar

from pydantic import Field

from auctionsim._util.arrays import Floats

from .base import Strategy, register_strategy


@register_strategy("lookahead")
class Lookahead(Strategy):
    """Plays its best reply over the rest of the run, which may be to stay out.

    It goes by the round, its value, its own state and the rule's public state. Each round further
    away counts `discount` times as much. Several such bidders are solved together.
    """

    _fixed: ClassVar[tuple[str, ...]] = ("discount",)

    def __init__(self, discount: Annotated[float, Field(ge=0, le=1)] = 1.0) -> None:
        self.discount = discount

    def start(self) -> None:
        self.seat._planner.forget(self.seat._slot)

    def bid(self, values: Floats) -> Floats:
        return self.seat._planner.bids(self.seat._slot, values)

    def report(self) -> dict[str, Any]:
        return self.seat._planner.report(self.seat._slot)
