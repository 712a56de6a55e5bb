"""A rule that is a table of each group's share, at a grid of the two best bids."""

from functools import cached_property

import numpy as np

from auctionsim._util.arrays import Floats, Ints, Leaders, as_leaders, ranked
from auctionsim.market.market import Market, hindsight
from auctionsim.mechanisms.awards import Award, Awards, payment_for, stacked

from .grid import Shares, ValueGrid

_CHECKS_PER_CELL = 10


class ShareTable:
    """Sells by a table of each group's share, given the two groups' best bids.

    Between grid points the shares are interpolated, which keeps them feasible, equitable and
    monotone. A group's best bidder takes its share and pays Myerson's price, with the integral
    starting at the group's second-best bid.
    """

    def __init__(self, shares: Shares, gamma: float, bounds: tuple[float, float]) -> None:
        self._shares, self._gamma, self._bounds = shares, gamma, bounds
        self._minority = _Schedule(shares.minority, *bounds)
        self._majority = _Schedule(shares.majority.T, *bounds[::-1])

    def sell(self, market: Market, bids: Floats) -> Awards:
        minority, majority = _group_leaders(market, bids)
        return stacked(
            Award(minority.column, *self._minority.sell(*minority[1:], majority.best)),
            Award(majority.column, *self._majority.sell(*majority[1:], minority.best)),
        )

    def sell_alone(self, market: Market, bids: Floats, group: int) -> Awards:
        """The one award of a table that was made for this group on its own."""
        column, best, second = _group_leaders(market, bids)[group]
        return stacked(Award(column, *self._minority.sell(best, second, np.zeros(len(best)))))

    @cached_property
    def worst_case(self) -> float:
        """The most regret on a finer grid, plus the most by which it can bulge between points.

        Further bidders only raise payments, so the worst case has one bidder per group. Hindsight
        revenue is convex, and a payment is linear in the rival's bid and, within a cell,
        quadratic in the own, which bounds the bulge.
        """
        checks = ValueGrid(self._minority.checkpoints(), self._majority.checkpoints())
        minority, majority = checks.profiles().T
        nobody = np.zeros(len(minority))
        regret = hindsight(minority, majority, self._gamma)
        regret -= self._minority.sell(minority, nobody, majority)[1]
        regret -= self._majority.sell(majority, nobody, minority)[1]
        return float(regret.max() + self._minority.bulge() + self._majority.bulge())

    def mixed_with(self, other: "ShareTable", weight: float) -> "ShareTable":
        """Payments mix as shares do, so the worst case is at most the same mix of the two."""
        mixed = (1 - weight) * np.array(self._shares) + weight * np.array(other._shares)
        return ShareTable(Shares(*mixed), self._gamma, self._bounds)


class _Schedule:
    """One group's share, from a table with a row for each own bid and a column for each rival's."""

    def __init__(self, shares: Floats, own_max: float, rival_max: float) -> None:
        self._shares = np.ascontiguousarray(shares)
        self._own_max, self._rival_max = own_max, rival_max
        self._cells, self._rival_cells = (length - 1 for length in shares.shape)
        self._width = own_max / self._cells
        self._rents = np.zeros(shares.shape)
        self._rents[1:] = np.cumsum((shares[:-1] + shares[1:]) * (self._width / 2), axis=0)

    def sell(self, best: Floats, second: Floats, rival: Floats) -> tuple[Floats, Floats]:
        """The best bidder's share and payment, given the other group's best bid."""
        column, across = _cell_of(rival / self._rival_max, self._rival_cells)
        stride = self._rival_cells + 1

        def against_rival(table: Floats, at: Ints) -> Floats:
            return (1 - across) * table.take(at) + across * table.take(at + 1)

        def share_and_integral(bid: Floats) -> tuple[Floats, Floats]:
            row, along = _cell_of(bid / self._own_max, self._cells)
            at = row * stride + column
            below = against_rival(self._shares, at)
            share = (1 - along) * below + along * against_rival(self._shares, at + stride)
            within_cell = (below + share) * along * (self._width / 2)
            return share, against_rival(self._rents, at) + within_cell

        share, integral = share_and_integral(best)
        return share, payment_for(share * best, integral - share_and_integral(second)[1])

    def checkpoints(self) -> Floats:
        return np.linspace(0, self._own_max, self._cells * _CHECKS_PER_CELL + 1)

    def bulge(self) -> float:
        """The most that a payment lies under its chord between neighbouring checkpoints."""
        return np.diff(self._shares, axis=0).max() * self._width / (8 * _CHECKS_PER_CELL**2)


def _group_leaders(market: Market, bids: Floats) -> list[Leaders]:
    """Each group's best bidder and two best bids. A missing bid counts as 0."""
    return [as_leaders(group) for group in ranked(bids, market.edges, 0.0)]


def _cell_of(fraction: Floats, cells: int) -> tuple[Ints, Floats]:
    """The cell that holds a fraction of the range, and how far into that cell it lies."""
    position = fraction * cells
    cell = np.minimum(position.astype(np.intp), cells - 1)
    return cell, position - cell
