"""The least worst-case regret on a grid, and the most revenue within a cap on it.

A bidder pays for each rise in its share. Bidders confined to the grid can be charged the top of
the cell in which it rises, and no sound rule can charge more, so that program bounds every rule
from below. A share interpolated across the cell costs its middle, so that program finds the rule.

With γ = 0 the programs are for one group on its own, in the minority's place.
"""

import numpy as np
from scipy import sparse

from auctionsim._util.arrays import Floats

from .grid import Shares, ValueGrid
from .solver import Unknowns, minimise

# Many rules share the least worst case, and this weight on mean revenue picks the best of them.
# The worst case rises by at most this fraction of the revenue gained.
_REVENUE_WEIGHT = 1e-3


def grid_optimum(grid: ValueGrid, gamma: float, min_allocation: float = 0.0) -> float:
    """The least worst-case regret of any sound rule for two bidders with values on the grid."""
    return _Program(grid, gamma, min_allocation, price_in_cell=1.0).least_worst(0.0)[1]


def least_regret_shares(grid: ValueGrid, gamma: float, min_allocation: float = 0.0) -> Shares:
    """The shares to interpolate: least worst case first, then most revenue from uniform values."""
    return _Program(grid, gamma, min_allocation, price_in_cell=0.5).least_worst(_REVENUE_WEIGHT)[0]


def capped_regret_shares(
    grid: ValueGrid, gamma: float, min_allocation: float, earnings: Shares, cap: float
) -> Shares:
    """The shares to interpolate that earn the most with no grid point's regret above `cap`.

    `earnings` has what a unit of each share adds to expected revenue.
    """
    return _Program(grid, gamma, min_allocation, price_in_cell=0.5).most_revenue(earnings, cap)


class _Program:
    """The linear program. Its unknowns are the shares, the payments and the worst regret."""

    def __init__(
        self, grid: ValueGrid, gamma: float, min_allocation: float, price_in_cell: float
    ) -> None:
        self._grid = grid
        self._unknowns = unknowns = Unknowns(grid, gamma, min_allocation)
        profiles = grid.profiles()
        hindsight = (profiles.max(axis=1) + gamma * profiles[:, 0]) / (1 + gamma)
        self._unit = unit = hindsight[-1]

        def prices(values: Floats) -> Floats:
            return (values[:-1] + price_in_cell * np.diff(values)) / unit

        rows, columns = grid.shape
        minority_prices = sparse.diags_array(np.repeat(prices(grid.minority), columns))
        majority_prices = sparse.diags_array(np.tile(prices(grid.majority), rows))
        minority_rise, majority_rise = unknowns.minority_rise, unknowns.majority_rise
        minority_bill = minority_prices @ minority_rise @ unknowns.minority_share
        majority_bill = majority_prices @ majority_rise @ unknowns.majority_share
        no_worst = sparse.csr_array((minority_rise.shape[0], 1))
        payment_rules = sparse.block_array(
            [
                [-minority_bill, minority_rise, None, no_worst],
                [-majority_bill, None, majority_rise, None],
            ]
        )
        points = unknowns.points
        each, worst = sparse.eye_array(points), sparse.csr_array(np.ones((points, 1)))
        sound_within_worst = sparse.block_array(
            [[unknowns.soundness, None, None, None], [None, -each, -each, -worst]]
        )
        self._most = most = np.ones((4, rows, columns))
        most[2:] = np.inf
        most[2, 0, :] = most[3, :, 0] = 0.0  # a bid of 0 pays nothing
        if not gamma:
            most[1] = 0.0
        elif not min_allocation:
            # The majority's 0 wins nothing, and so stands for no bid. Where something must be
            # sold, that would make the minority's rent much larger.
            most[1, :, 0] = 0.0
        self._constraints = {
            "A_ub": sound_within_worst,
            "b_ub": np.r_[unknowns.limits, -hindsight / unit],
            "A_eq": payment_rules,
            "b_eq": np.zeros(payment_rules.shape[0]),
        }

    def least_worst(self, revenue_weight: float) -> tuple[Shares, float]:
        points = self._unknowns.points
        uniform = np.outer(*map(_trapezoid, self._grid.shape)).ravel()
        cost = np.r_[np.zeros(2 * points), np.tile(-revenue_weight * uniform, 2), 1.0]
        scale = points / revenue_weight if revenue_weight else points
        return self._solve("least-regret", cost * scale, np.inf)

    def most_revenue(self, earnings: Shares, cap: float) -> Shares:
        unknowns = self._unknowns
        revenue = earnings.minority.ravel() @ unknowns.minority_share
        revenue += earnings.majority.ravel() @ unknowns.majority_share
        cost = np.r_[-revenue / self._unit, np.zeros(2 * unknowns.points + 1)]
        return self._solve("capped-regret", cost * unknowns.points, cap)[0]

    def _solve(self, name: str, cost: Floats, cap: float) -> tuple[Shares, float]:
        limits = np.append(self._most, cap / self._unit)
        solution = minimise(name, cost, limits, "highs-ipm", **self._constraints)
        return self._unknowns.shares(solution), float(solution[-1] * self._unit)


def _trapezoid(length: int) -> Floats:
    return np.r_[0.5, np.ones(length - 2), 0.5] / (length - 1)
