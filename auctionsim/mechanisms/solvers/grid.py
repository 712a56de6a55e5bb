"""A grid of values for one bidder per group, and rules that are tables on it.

Every table has one row per minority value and one column per majority value.
"""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError, shown

#: Below this, a solver's share is its rounding of 0.
_NEGLIGIBLE_SHARE = 1e-9


class ValueGrid(NamedTuple):
    """Each bidder's possible values, evenly spaced from 0 to its `max_value`."""

    minority: Floats
    majority: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.minority), len(self.majority)

    def profiles(self) -> Floats:
        """Every pair of values as a row of bids, in the order of a flattened table."""
        return np.column_stack([axis.ravel() for axis in np.meshgrid(*self, indexing="ij")])


class Shares(NamedTuple):
    """Each bidder's share of the item at every point of a grid."""

    minority: Floats
    majority: Floats


def checked_step(step: float, finest: float) -> float:
    """`step`, if a program whose limit is `finest` can be solved at it."""
    if isinstance(step, bool) or not isinstance(step, Real) or not 0 < step <= 1:
        raise AuctionError(
            f"step is {shown(step)}; give a fraction of the largest max_value, "
            f"between {finest:g} and 1"
        )
    if step < finest:
        raise AuctionError(
            f"step is {shown(step)}, which makes a grid too fine to solve in reasonable time; "
            f"give {finest:g} or more"
        )
    return float(step)


def value_grid(
    minority_max: float, majority_max: float, step: float, least_cells: int = 1
) -> ValueGrid:
    """The coarsest grid whose cells are at most `step` times the larger bound wide."""
    width = step * max(minority_max, majority_max)

    def axis(bound: float) -> Floats:
        cells = max(math.ceil(bound / width - 1e-9), least_cells)
        # Dividing last makes a value that is on both axes the same float, so that it is a tie.
        values = np.arange(cells + 1) / (cells / bound)
        values[-1] = bound
        return values

    return ValueGrid(axis(minority_max), axis(majority_max))


def step_revenue(grid: ValueGrid, shares: Shares) -> Floats:
    """The most that truthful grid bidders can be charged: each rise in share, at its own value."""
    minority = np.diff(shares.minority, axis=0, prepend=0) * grid.minority[:, None]
    majority = np.diff(shares.majority, axis=1, prepend=0) * grid.majority
    return minority.cumsum(axis=0) + majority.cumsum(axis=1)


def repaired(shares: Shares, gamma: float = 0.0, min_allocation: float = 0.0) -> Shares:
    """A solver's shares with its tolerance taken out: monotone, feasible and equitable at `gamma`.

    The last step scales the shares to fit the item, and can leave them short of `min_allocation`
    by that tolerance.
    """
    majority = np.maximum.accumulate(np.maximum(shares.majority, 0), axis=1)
    majority[(1 + gamma) * majority < _NEGLIGIBLE_SHARE] = 0.0
    minority = np.where(shares.minority < _NEGLIGIBLE_SHARE, 0.0, shares.minority)
    needed = np.maximum(gamma * majority, min_allocation - majority)
    minority = np.maximum.accumulate(np.maximum(minority, needed), axis=0)
    excess = max(float((minority + majority).max()), 1.0)
    return Shares(minority / excess, majority / excess)
