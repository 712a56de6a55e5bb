"""What the learners share: the states that they tell apart, and the bids they choose among."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from auctionsim._util.arrays import Bools, Floats, Ints
from auctionsim.errors import AuctionError
from auctionsim.market.market import in_money

from .base import Strategy

ValueBins = Annotated[int, Field(ge=1, le=1000)]
BidGrid = Annotated[list[float], Field(min_length=2, max_length=1000)] | None

# Exactly 1 is among them, so that truthful bidding can always be learned.
_MULTIPLES = np.arange(16) / 10
_MOST_CELLS = 20_000_000


class Learner(Strategy):
    """Learns separately in each replication and each of `value_bins` equal slices of its range.

    Its options are 0, 0.1, ..., 1.5 times its value, capped at its bound, or else the fixed `bids`
    (prices, in a procurement). A *state* is a replication and a slice. Tables have one row per
    state and one column per option.
    """

    learns = True
    _fixed: ClassVar[tuple[str, ...]] = ("value_bins", "bids")

    def __init__(self, value_bins: int, bids: list[float] | None) -> None:
        self.value_bins = value_bins
        self.bids = bids

    def start(self) -> None:
        seat = self.seat
        self._grid = None if self.bids is None else self._checked_grid(np.array(self.bids))
        self._shape = (seat.replications * self.value_bins, len(self.bids or _MULTIPLES))
        if self._shape[0] * self._shape[1] > _MOST_CELLS:
            raise AuctionError(
                f"strategy {self.name!r} would keep {self._shape[0] * self._shape[1]:,} numbers; "
                f"bring replications × value_bins × bids down to {_MOST_CELLS:,}"
            )
        self._first_rows = np.arange(seat.replications) * self.value_bins

    def _states_in(self, replications: Bools) -> Bools:
        """A mask of the tables' rows that belong to these replications."""
        return np.repeat(replications, self.value_bins)

    def _checked_grid(self, given: Floats) -> Floats:
        """The user's grid of prices, as bids."""
        bound, ceiling = self.seat.max_value, self.seat.market.ceiling
        low, high = (0, bound) if ceiling is None else (ceiling - bound, ceiling)
        for bid in given[(given < low - 1e-12 * high) | (given > high)]:
            raise AuctionError(
                f"strategy.bids of bidder {self.seat.column + 1} has {bid}; give bids between "
                f"{low:g} and {high:g}"
            )
        return np.clip(in_money(self.seat.market, given), 0, bound)

    def _states(self, values: Floats) -> Ints:
        """Each replication's row of the tables, given its value."""
        if self.value_bins == 1:
            return self._first_rows
        slices = np.fmin(values * (self.value_bins / self.seat.max_value), self.value_bins - 1)
        return self._first_rows + slices.astype(np.intp)

    def _bids(self, values: Floats, options: Ints) -> Floats:
        """The bids that these options stand for."""
        if self._grid is not None:
            return self._grid.take(options)
        return np.minimum(_MULTIPLES.take(options) * values, self.seat.max_value)

    def _draw(self, chances: Floats) -> Ints:
        """One option for each row of probabilities."""
        passed = chances.cumsum(axis=1)[:, :-1] <= self.seat.rng.random((len(chances), 1))
        return passed.sum(axis=1)


def softmax(scores: Floats) -> Floats:
    weights = np.exp(scores - scores.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)
