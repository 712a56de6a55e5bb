"""The tables of `minimax` and `robust`, from programs that are each solved once."""

import hashlib
import math
from collections.abc import Sequence
from functools import lru_cache
from importlib.metadata import version
from typing import NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.market.values.distributions import Distribution

from .earnings import earnings
from .grid import Shares, ValueGrid, value_grid
from .minimax_cache import cached
from .share_table import ShareTable

# Raise this whenever a change to the programs or their grid would change a stored answer.
_PROGRAM_VERSION = 1
# Above the solver's tolerance, so that a cap which a known table meets is never found infeasible.
_SOLVER_SLACK = 1e-6
# Another solve is not worth its time once no more than this part of the safest table is needed.
_SMALL_PART = 0.01
_MOST_SOLVES = 3
# A table needs two axes, so a group on its own gets a rival whose bids do not count.
_NO_RANGE = 1e-6


class TableProgram(NamedTuple):
    """The sound tables for a market, whatever its number of bidders."""

    gamma: float
    #: Each group's largest max_value.
    bounds: tuple[float, float]
    step: float
    min_allocation: float

    def safest(self) -> ShareTable:
        """The table with the least worst case."""
        return ShareTable(_safest_shares(self._in_units()), self.gamma, self.bounds)

    def grid_optimum(self) -> float:
        """The least worst case against one bidder per group, with values on the grid."""
        return _grid_optimum(self._in_units()) * max(self.bounds)

    def best_within(self, cap: float, priors: Sequence[Sequence[Distribution]]) -> ShareTable:
        """The table that earns the most within `cap`, or the safest if even that one exceeds it.

        `priors` has a list for each group. The program caps regret only at grid points, and
        between them it is a little higher. So the cap is tightened by the excess, and what is left
        of the excess goes by mixing in some of the safest table.
        """
        safest, unit, problem = self.safest(), max(self.bounds), self._in_units()
        cap *= 1 - 1e-12  # so that rounding in the mix cannot exceed it
        if cap <= safest.worst_case:
            return safest
        weights = np.array(earnings(problem.grid(), unit, *priors))
        # Rounded, so that the same market in another currency finds the same cached solution.
        key = (weights.round(12) + 0.0).tobytes()
        aim, least = cap, safest.worst_case * (1 + _SOLVER_SLACK)
        for _ in range(_MOST_SOLVES):
            shares = _capped_shares(problem, key, _rounded(max(aim, least) / unit))
            table = ShareTable(shares, self.gamma, self.bounds)
            if (excess := table.worst_case - cap) <= 0:
                return table
            part = excess / (table.worst_case - safest.worst_case)
            if part <= _SMALL_PART or aim <= least:
                break
            aim -= excess
        return table.mixed_with(safest, part)

    def alone(
        self, group: int, cap: float = 0.0, priors: Sequence[Distribution] = ()
    ) -> ShareTable:
        """As `best_within`, for one group without a rival or a goal. By default, the safest."""
        top = self.bounds[group]
        program = self._replace(gamma=0.0, bounds=(top, top * _NO_RANGE))
        return program.best_within(cap, (priors, ()))

    def _in_units(self) -> "_Problem":
        """Only the ratio of the bounds matters, so one solution serves every money scale."""
        minority_max, majority_max = (_rounded(each / max(self.bounds)) for each in self.bounds)
        return _Problem(self.gamma, minority_max, majority_max, self.step, self.min_allocation)


def _rounded(number: float) -> float:
    return float(f"{number:.12g}")


class _Problem(NamedTuple):
    """A market in units of its largest max_value."""

    gamma: float
    minority_max: float
    majority_max: float
    step: float
    min_allocation: float

    def grid(self) -> ValueGrid:
        # At an extreme gamma all regret can come from the narrower range, so it needs cells too.
        least_cells = math.ceil(0.5 / self.step) if self.gamma else 1
        return value_grid(self.minority_max, self.majority_max, self.step, least_cells)

    def question(self, wanted: str) -> str:
        """The text under which a solution is cached."""
        return f"{wanted} of {self!r}, version {_PROGRAM_VERSION}, SciPy {version('scipy')}"

    def as_shares(self, numbers: Floats) -> Shares:
        return Shares(*numbers.reshape(2, *self.grid().shape))


@lru_cache(maxsize=64)
def _safest_shares(problem: _Problem) -> Shares:
    def solve() -> Floats:
        from .least_regret import least_regret_shares

        return np.array(least_regret_shares(problem.grid(), problem.gamma, problem.min_allocation))

    return problem.as_shares(cached(problem.question("shares"), solve))


@lru_cache(maxsize=64)
def _capped_shares(problem: _Problem, earnings: bytes, cap: float) -> Shares:
    def solve() -> Floats:
        from .least_regret import capped_regret_shares

        weights = problem.as_shares(np.frombuffer(earnings))
        return np.array(
            capped_regret_shares(
                problem.grid(), problem.gamma, problem.min_allocation, weights, cap
            )
        )

    wanted = f"shares within {cap!r} for the earnings {hashlib.sha256(earnings).hexdigest()}"
    return problem.as_shares(cached(problem.question(wanted), solve))


@lru_cache(maxsize=64)
def _grid_optimum(problem: _Problem) -> float:
    def solve() -> Floats:
        from .least_regret import grid_optimum

        return np.array(grid_optimum(problem.grid(), problem.gamma, problem.min_allocation))

    return float(cached(problem.question("optimum"), solve)[0])
