"""Rules of thumb that never change."""

from typing import Annotated

from pydantic import Field

from ..arrays import Floats
from .base import Strategy, register_strategy


@register_strategy("truthful")
class Truthful(Strategy):
    """Bids its value."""

    def bid(self, values: Floats) -> Floats:
        return values


@register_strategy("shade")
class Shade(Strategy):
    """Bids a fixed fraction of its value."""

    def __init__(self, factor: Annotated[float, Field(ge=0, le=1)] = 0.9) -> None:
        self.factor = factor

    def bid(self, values: Floats) -> Floats:
        return self.factor * values
