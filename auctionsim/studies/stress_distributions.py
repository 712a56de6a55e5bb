"""The stress test's belief and truth on a grid, and what a rule earns under them."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from auctionsim._util.arrays import Floats
from auctionsim.market.market import Market
from auctionsim.mechanisms.solvers.grid import ValueGrid

_QUANTILE, _QUANTILE_TOLERANCE = 0.75, 1e-12


class Sales(NamedTuple):
    """What a rule does at every point of the grid, as flattened tables."""

    minority_share: Floats
    majority_share: Floats
    revenue: Floats


class Performance(NamedTuple):
    """How a rule does under one true distribution. The fields are columns of the stress table."""

    revenue: float
    regret_q75: float
    equity_violation_probability: float


def believed_priors(market: Market) -> list[Any]:
    """The seller takes values to be independent and Beta(2,2) on each bidder's range."""
    return [stats.beta(2, 2, scale=bound) for bound in market.max_values]


def believed_mass(grid: ValueGrid) -> Floats:
    """Each point carries the belief's mass of the cell below and to the left of it."""
    minority, majority = (np.diff(stats.beta.cdf(x / x[-1], 2, 2), prepend=0) for x in grid)
    return np.outer(minority, majority)


def true_mass(grid: ValueGrid, rho: float, epsilon: float) -> Floats:
    """The belief, with the mass `epsilon` moved to the corners, at the correlation `rho`."""
    mass = (1 - epsilon) * believed_mass(grid)
    mass[[0, -1], [0, -1]] += epsilon * (1 + rho) / 4
    mass[[0, -1], [-1, 0]] += epsilon * (1 - rho) / 4
    return mass


def performance(market: Market, grid: ValueGrid, sales: Sales, mass: Floats) -> Performance:
    mass = mass.ravel()
    regret = market.hindsight_revenue(*grid.profiles().T) - sales.revenue
    order = np.argsort(regret)
    quantile = np.searchsorted(mass[order].cumsum(), _QUANTILE - _QUANTILE_TOLERANCE)
    broken = ~market.meets_equity(sales.minority_share, sales.majority_share)
    revenue = np.sum(mass * sales.revenue)  # a dot product would round differently by thread count
    return Performance(float(revenue), float(regret[order[quantile]]), float(mass[broken].sum()))
