"""What ties bidders' values together: a Gaussian copula and corner contamination."""

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Bools, Floats, row_sums
from ..errors import AuctionError
from ..market import Market


class Copula:
    """One correlation for two bidders of a group, and another for bidders of different groups.

    A normal score is its group's mean plus a deviation from it. Only the two means are
    correlated across groups, so no matrix of bidders is needed and correlations may be negative.
    """

    def __init__(self, market: Market, within_group: float, across_groups: float) -> None:
        self._market = market
        self._sizes = len(market.minority), len(market.majority)
        self._spread = np.sqrt(1 - within_group)
        variances = [within_group + (1 - within_group) / size for size in self._sizes]
        if min(variances) < -1e-12:
            raise AuctionError(
                f"within_group is {within_group}; with {max(self._sizes)} bidders in a group give "
                f"at least {-1 / (max(self._sizes) - 1):.4g}"
            )
        self._mean_sds = np.sqrt(np.maximum(variances, 0))
        limit = self._mean_sds.prod()
        if abs(across_groups) > limit + 1e-12:
            raise AuctionError(
                f"across_groups is {across_groups}, which groups of this size cannot have; "
                f"give a number between {-limit:.4g} and {limit:.4g}, or raise within_group"
            )
        self._link = float(np.clip(across_groups / limit, -1, 1)) if limit else 0.0

    def couple(self, uniforms: Floats) -> Floats:
        """Turn a block of independent uniform draws into correlated ones."""
        scores = ndtri(np.maximum(uniforms, 1e-300))
        groups = self._market.split(scores)
        means = [row_sums(group) / group.shape[1] for group in groups]
        first, second = (mean * np.sqrt(n) for mean, n in zip(means, self._sizes, strict=True))
        factors = first, self._link * first + np.sqrt(1 - self._link**2) * second
        for group, mean, factor, sd in zip(groups, means, factors, self._mean_sds, strict=True):
            group[:] = self._spread * (group - mean[:, None]) + sd * factor[:, None]
        return ndtr(scores)


def contaminate(values: Floats, market: Market, epsilon: float, rho: float, draws: Floats) -> None:
    """With probability `epsilon`, move a row to a corner: each group all at 0 or all at its bounds.

    The groups take the same end with probability (1 + rho)/2. `draws` are three uniforms a row.
    """
    rows = np.flatnonzero(draws[:, 0] < epsilon)
    minority_high: Bools = draws[rows, 1] < 0.5
    majority_high = minority_high == (draws[rows, 2] < (1 + rho) / 2)
    for group, bounds, high in zip(
        market.split(values),
        market.split(market.max_values),
        (minority_high, majority_high),
        strict=True,
    ):
        group[rows] = high[:, None] * bounds
