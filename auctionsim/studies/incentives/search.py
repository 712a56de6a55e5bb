"""The best single bid, when all the other bids are known.

A mechanism is a black box here. Gains hide in three places, and each is searched: right at a
rival's bid, at a jump in the outcome such as a reserve price, and at a smooth peak.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats, Ints, row_sums
from auctionsim.market.market import Market
from auctionsim.mechanisms import Outcome

Clear = Callable[[Floats], Outcome]

#: As a fraction of `max_value`, a smaller gain is rounding, and the bid is left as it was.
ROUNDING = 1e-12
_GRID = 25
_RIVALS_PER_GROUP = 5
_JUMPS = 3
_HALVINGS = 32
_ZOOMS = 12
_CELLS_AT_ONCE = 40_000


class Best(NamedTuple):
    """The best bid that was found in each row, and what it earns."""

    #: NaN where staying out is best.
    bid: Floats
    utility: Floats


class Stakes:
    """The joint utility of one or more identities, as a function of all the bids.

    `values` has the shape of the bids, and is NaN for everyone else.
    """

    def __init__(self, clear: Clear, market: Market, values: Floats) -> None:
        self.clear, self.market, self.values = clear, market, values
        self._columns = np.flatnonzero(~np.isnan(values).all(axis=0))
        self._counts = np.asfortranarray(~np.isnan(values[:, self._columns]))
        self._worth = np.asfortranarray(np.nan_to_num(values[:, self._columns]))

    def only(self, rows: slice) -> "Stakes":
        return Stakes(self.clear, self.market, self.values[rows])

    def __call__(self, bids: Floats) -> tuple[Floats, Floats]:
        """The joint utility and the joint share in each row."""
        shares, payments = (part[:, self._columns] * self._counts for part in self.clear(bids))
        return row_sums(shares * self._worth - payments), row_sums(shares)


def alone(clear: Clear, market: Market, values: Floats, column: int) -> Stakes:
    own = np.full(values.shape, np.nan)
    own[:, column] = values[:, column]
    return Stakes(clear, market, own)


def best_bid(stakes: Stakes, bids: Floats, columns: Ints) -> Best:
    """In each row, the best bid for the identity in that row's column."""
    size = max(_CELLS_AT_ONCE // bids.shape[1], 500)
    chunks = [slice(start, start + size) for start in range(0, len(bids), size)]
    found = [_BidSearch(stakes.only(rows), bids[rows], columns[rows]).run() for rows in chunks]
    return Best(*map(np.concatenate, zip(*found, strict=True)))


class _BidSearch:
    """Tries bids for one identity in many rows at once, and keeps each row's best."""

    def __init__(self, stakes: Stakes, bids: Floats, columns: Ints) -> None:
        self._stakes = stakes
        self._trial = bids.copy(order="F")
        self._rows = np.arange(len(bids))
        self._at = self._rows, columns
        self._top = stakes.market.max_values[columns]
        self._start = Best(bids[self._at], stakes(self._trial)[0])
        self._best = Best(self._start.bid.copy(), self._start.utility.copy())

    def run(self) -> Best:
        points = self._landmarks()
        utilities, shares = map(np.array, zip(*map(self._try, points), strict=True))
        self._locate_jumps(points, utilities, shares)
        self._zoom()
        noise = ROUNDING * self._stakes.market.max_value
        self._try(np.full(len(self._rows), np.nan), margin=noise)
        real = self._best.utility > self._start.utility + noise
        return Best(*(np.where(real, *pair) for pair in zip(self._best, self._start, strict=True)))

    def _try(self, bid: Floats, margin: float = 0.0) -> tuple[Floats, Floats]:
        self._trial[self._at] = bid
        utility, share = self._stakes(self._trial)
        better = utility > self._best.utility + margin
        np.copyto(self._best.bid, bid, where=better)
        np.copyto(self._best.utility, utility, where=better)
        return utility, share

    def _landmarks(self) -> Floats:
        """A grid, the present bid, and each leading rival's bid with a point just either side."""
        others = self._trial.copy()
        others[self._at] = np.nan
        groups = self._stakes.market.by_group(np.nan_to_num(others))
        rivals = np.concatenate([np.sort(group)[:, -_RIVALS_PER_GROUP:].T for group in groups])
        nudge = 1e-10 * self._top
        grid = np.linspace(0, 1, _GRID)[:, None] * self._top
        own = np.nan_to_num(self._start.bid)[None]
        points = np.concatenate([grid, own, rivals - nudge, rivals, rivals + nudge])
        return np.sort(np.clip(points, 0, self._top), axis=0)

    def _locate_jumps(self, points: Floats, utilities: Floats, shares: Floats) -> None:
        """Bisect the gaps in which the outcome changes most, to find where it jumps."""
        states = np.stack([points, utilities, shares * self._top])
        change = np.abs(np.diff(states[1:], axis=1)).sum(axis=0)
        change[np.diff(points, axis=0) < 1e-9 * self._top] = 0
        for gap in np.argsort(-change, axis=0)[:_JUMPS]:
            if not change[gap, self._rows].any():
                return
            low, high = states[:, gap, self._rows], states[:, gap + 1, self._rows]
            for _ in range(_HALVINGS):
                bid = (low[0] + high[0]) / 2
                utility, share = self._try(bid)
                middle = np.stack([bid, utility, share * self._top])
                below = np.abs(middle - low)[1:].sum(axis=0) >= np.abs(high - middle)[1:].sum(
                    axis=0
                )
                low, high = np.where(below, low, middle), np.where(below, middle, high)

    def _zoom(self) -> None:
        step = self._top / (_GRID - 1)
        for _ in range(_ZOOMS):
            step = step / 2
            centre = np.nan_to_num(self._best.bid)
            self._try(np.maximum(centre - step, 0))
            self._try(np.minimum(centre + step, self._top))
