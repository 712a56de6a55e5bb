"""Rules of thumb that never change."""

from typing import Annotated

import numpy as np
from pydantic import Field

from auctionsim._util.arrays import Floats
from auctionsim.market.market import in_money

from .base import Seat, Strategy, register_strategy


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


Amount = Annotated[float, Field(ge=0)] | None


@register_strategy("capped")
class Capped(Strategy):
    """Bids its value, but never more than `limit`; in a procurement, never a lower price.

    By default the limit is the middle of its range.
    """

    def __init__(self, limit: Amount = None) -> None:
        self.limit = limit

    def bid(self, values: Floats) -> Floats:
        return np.minimum(values, max(_as_value(self.seat, self.limit), 0.0))


@register_strategy("selective")
class Selective(Strategy):
    """Bids its value, but stays out if that is below `threshold`, or if its cost is above it.

    By default the threshold is the middle of its range.
    """

    def __init__(self, threshold: Amount = None) -> None:
        self.threshold = threshold

    def bid(self, values: Floats) -> Floats:
        return np.where(values < _as_value(self.seat, self.threshold), np.nan, values)


def _as_value(seat: Seat, amount: float | None) -> float:
    """Money on the scale of values, which in a procurement runs down from the ceiling."""
    return seat.max_value / 2 if amount is None else in_money(seat.market, amount)
