"""The prior-free mechanism whose worst-case regret a linear program has made least."""

import math
from functools import cached_property, lru_cache
from importlib.metadata import version
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import on_arrays
from ..errors import located
from ..market import Market
from ..programs.grid import Grid, Shares, checked_step, value_grid
from .awards import Award, Awards, stacked
from .minimax_cache import cached
from .registry import register_mechanism
from .regret import sell_without_goal
from .regret_bounds import regret_bounds
from .two_groups import AbsentMinority, EquitableRule, group_leaders, payment_for

DEFAULT_STEP = 0.02
FINEST_STEP = 0.01
# Raise this whenever a change to the programs or their grid would change a stored answer.
_PROGRAM_VERSION = 1
_CHECKS_PER_CELL = 10


class Certificate(NamedTuple):
    """How far from the best possible a `minimax` rule can be."""

    #: With one minority bidder, no sound mechanism has a smaller worst-case regret.
    grid_optimum: float
    #: This rule's regret is never larger, with any number of bidders.
    worst_case: float
    #: No sound mechanism does better in this market. Several minority bidders can share the
    #: reserved lot and so earn less rent, which leaves only the paper's lower bound.
    least_possible: float


@register_mechanism("minimax")
class Minimax(EquitableRule):
    """Needs no prior; a linear program minimises the worst-case regret of the two best bids.

    The program gives each group's share at a grid of the two best bids, `step` times the largest
    max_value apart. Between them the shares are interpolated, which keeps them feasible, equitable
    and monotone. A group's best bidder takes its share and pays Myerson's price, with the integral
    starting at the group's second-best bid.
    """

    truthful = True
    _fixed = (*EquitableRule._fixed, "step")

    def __init__(
        self,
        market: Market,
        step: float = DEFAULT_STEP,
        absent_minority: AbsentMinority = "no_sale",
    ) -> None:
        super().__init__(market, absent_minority)
        with located("mechanism", "."):
            self.step = checked_step(step, FINEST_STEP)
        # Only the ratio of the bounds matters, so one solution serves every money scale.
        bounds = market.minority_max, market.majority_max
        minority_max, majority_max = (float(f"{b / market.max_value:.12g}") for b in bounds)
        self._problem = _Problem(market.gamma, minority_max, majority_max, self.step)
        shares = _shares(self._problem)
        self._minority = _Schedule(shares.minority, *bounds)
        self._majority = _Schedule(shares.majority.T, *bounds[::-1])

    def _sell(self, bids: Floats) -> Awards:
        minority, majority = group_leaders(self.market, bids, missing=0.0)
        return stacked(
            Award(minority.column, *self._minority.sell(*minority[1:], majority.best)),
            Award(majority.column, *self._majority.sell(*majority[1:], minority.best)),
        )

    def _sell_openly(self, bids: Floats) -> Awards:
        return sell_without_goal(self.market, bids)

    @cached_property
    def regret_guarantee(self) -> float:  # type: ignore[override]
        """The most regret on a finer grid, plus the most by which it can bulge between points.

        Further bidders only raise payments, so the worst case has one bidder a group. Hindsight
        revenue is convex, and a payment is linear in the rival's bid and, within a cell,
        quadratic in the own, which bounds the bulge.
        """
        checks = Grid(self._minority.checkpoints(), self._majority.checkpoints())
        minority, majority = checks.profiles().T
        nobody = np.zeros(len(minority))
        regret = self.market.hindsight_revenue(minority, majority)
        regret -= self._minority.sell(minority, nobody, majority)[1]
        regret -= self._majority.sell(majority, nobody, minority)[1]
        return float(regret.max() + self._minority.bulge() + self._majority.bulge())

    @cached_property
    def certificate(self) -> Certificate:
        """The bounds on both sides. The one below takes a program of its own."""
        market = self.market
        optimum = _grid_optimum(self._problem) * market.max_value
        least = regret_bounds(market.gamma, market.minority_max, market.majority_max).lower
        if market.n_minority == 1:
            least = max(least, optimum)
        return Certificate(optimum, self.regret_guarantee, least)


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
        column, across = _place(rival / self._rival_max, self._rival_cells)
        stride = self._rival_cells + 1

        def against_rival(table: Floats, at: Ints) -> Floats:
            return (1 - across) * table.take(at) + across * table.take(at + 1)

        def share_and_integral(bid: Floats) -> tuple[Floats, Floats]:
            row, along = _place(bid / self._own_max, self._cells)
            at = row * stride + column
            below = against_rival(self._shares, at)
            share = (1 - along) * below + along * against_rival(self._shares, at + stride)
            within_cell = (below + share) * along * (self._width / 2)
            return share, against_rival(self._rents, at) + within_cell

        share, integral = share_and_integral(best)
        return share, on_arrays(payment_for)(share * best, integral - share_and_integral(second)[1])

    def checkpoints(self) -> Floats:
        return np.linspace(0, self._own_max, self._cells * _CHECKS_PER_CELL + 1)

    def bulge(self) -> float:
        """The most that a payment lies under its chord between neighbouring checkpoints."""
        return np.diff(self._shares, axis=0).max() * self._width / (8 * _CHECKS_PER_CELL**2)


def _place(fraction: Floats, cells: int) -> tuple[Ints, Floats]:
    """The cell that holds a fraction of the range, and how far into that cell it lies."""
    position = fraction * cells
    cell = np.minimum(position.astype(np.intp), cells - 1)
    return cell, position - cell


class _Problem(NamedTuple):
    """A market in units of its largest max_value."""

    gamma: float
    minority_max: float
    majority_max: float
    step: float

    def grid(self) -> Grid:
        # At an extreme gamma all regret can come from the narrower range, so it needs cells too.
        least_cells = math.ceil(0.5 / self.step)
        return value_grid(self.minority_max, self.majority_max, self.step, least_cells)

    def question(self, wanted: str) -> str:
        return f"{wanted} of {self!r}, version {_PROGRAM_VERSION}, SciPy {version('scipy')}"


@lru_cache(maxsize=64)
def _shares(problem: _Problem) -> Shares:
    grid = problem.grid()

    def solve() -> Floats:
        from ..programs.least_regret import least_regret_shares

        return np.array(least_regret_shares(grid, problem.gamma))

    return Shares(*cached(problem.question("shares"), solve).reshape(2, *grid.shape))


@lru_cache(maxsize=64)
def _grid_optimum(problem: _Problem) -> float:
    def solve() -> Floats:
        from ..programs.least_regret import grid_optimum

        return np.array(grid_optimum(problem.grid(), problem.gamma))

    return float(cached(problem.question("optimum"), solve)[0])
