"""The expected revenue of an interpolated table, which is linear in its shares.

A share that rises evenly across a cell is a lottery over second-price auctions within the group,
with reserves spread evenly over that cell. This holds for any independent priors, alike or not.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.market.values.distributions import Distribution, Uniform

from .grid import Shares, ValueGrid

_POINTS_PER_CELL = 64
# The priors leave the shares open at bids that they rule out. This small weight on uniform values
# settles them there.
_DOUBT = 1e-4


def earnings(
    grid: ValueGrid, unit: float, minority: Sequence[Distribution], majority: Sequence[Distribution]
) -> Shares:
    """What a unit of each share adds to expected revenue. On the grid, 1 is `unit` of money."""
    doubts = ([Uniform(0, axis[-1] * unit)] for axis in grid)
    believed, doubted = _weights(grid, unit, minority, majority), _weights(grid, unit, *doubts)
    return Shares(*(believed + _DOUBT * doubted))


def _weights(
    grid: ValueGrid, unit: float, minority: Sequence[Distribution], majority: Sequence[Distribution]
) -> Floats:
    minority_earns, minority_chance = _group(grid.minority, unit, minority)
    majority_earns, majority_chance = _group(grid.majority, unit, majority)
    return np.array(
        [np.outer(minority_earns, majority_chance), np.outer(minority_chance, majority_earns)]
    )


def _group(values: Floats, unit: float, priors: Sequence[Distribution]) -> tuple[Floats, Floats]:
    """By grid value: what the group's share there earns, and its best bid's weight there."""
    points = (len(values) - 1) * _POINTS_PER_CELL
    width = values[-1] / points
    reserves = (np.arange(points) + 0.5) * width
    none_above, one_above = np.ones(points), np.zeros(points)
    for prior, count in Counter(priors).items():
        above = prior.at_least(reserves * unit)
        none, one = (1 - above) ** count, count * above * (1 - above) ** (count - 1)
        none_above, one_above = none_above * none, none_above * one + one_above * none
    best_above, second_above = 1 - none_above, 1 - none_above - one_above
    over_reserve = (second_above[::-1].cumsum()[::-1] - second_above / 2) * width
    revenue = reserves * best_above + over_reserve

    def drops(at_zero: float, curve: Floats) -> Floats:
        return -np.diff(np.r_[at_zero, curve.reshape(-1, _POINTS_PER_CELL).mean(axis=1), 0.0])

    return drops(second_above.sum() * width, revenue), drops(1.0, best_above)
