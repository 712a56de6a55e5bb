"""What differs from one auction to the next, and what it costs to take part in one."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats

from .amounts import Amounts, evenly

#: The number of steps in which a law of entry costs is tabulated.
COST_STEPS = 1024


@dataclass(frozen=True, eq=False)
class AuctionClass:
    """Auctions that are alike in who may bid. A value is `size × common ×` a private draw."""

    weight: float
    size: Amounts
    common: Amounts

    @cached_property
    def mean_size(self) -> float:
        return float(evenly(self.size, 4000).mean())

    @cached_property
    def scales(self) -> Floats:
        """An even sample of size × common."""
        return np.outer(evenly(self.size, 60), evenly(self.common, 20)).ravel()


def mean_size(classes: tuple[AuctionClass, ...]) -> float:
    weights = [each.weight for each in classes]
    return float(np.average([each.mean_size for each in classes], 0, weights)) if classes else 1.0


class Turnout(NamedTuple):
    """A block's part in one class of auctions."""

    #: So many of the block's `out_of` firms might bid.
    firms: int
    out_of: int
    #: These multiply the block's own participation and entry cost.
    participation: float
    entry_cost: float


@dataclass(frozen=True)
class Entry:
    #: The correlation of the normal scores of what a firm sees beforehand and of its value.
    signal: float
    #: `costs` as bytes, which can be compared.
    table: bytes = field(repr=False)

    @classmethod
    def of(cls, signal: float, cost: Amounts) -> "Entry":
        """A cost at each of the evenly spaced ranks from 0 to 1, short of the farthest tails."""
        ranks = np.clip(np.linspace(0, 1, COST_STEPS + 1), 1e-4, 1 - 1e-4)
        return cls(signal, np.sort(np.asarray(cost(ranks), float)).tobytes())

    @property
    def costs(self) -> Floats:
        return np.frombuffer(self.table)

    def times(self, factor: float) -> "Entry":
        return Entry(self.signal, (factor * self.costs).tobytes())
