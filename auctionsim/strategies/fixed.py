"""Rules of thumb that never change."""

from typing import Annotated

import numpy as np
from pydantic import Field

from auctionsim._util.arrays import Floats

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


@register_strategy("overbid")
class Overbid(Strategy):
    """Bids a fixed multiple of its value, up to its bound."""

    def __init__(self, factor: Annotated[float, Field(ge=1)] = 1.1) -> None:
        self.factor = factor

    def bid(self, values: Floats) -> Floats:
        return np.minimum(self.factor * values, self.seat.max_value)


@register_strategy("noisy")
class Noisy(Strategy):
    """Bids its value plus a normal error, whose sd is a fraction of its bound."""

    def __init__(self, sd: Annotated[float, Field(ge=0)] = 0.05) -> None:
        self.sd = sd

    def bid(self, values: Floats) -> Floats:
        bound = self.seat.max_value
        return np.clip(values + self.seat.rng.normal(0, self.sd * bound, len(values)), 0, bound)
