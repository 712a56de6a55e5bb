"""What ties bidders' values together: a Gaussian copula and corner contamination."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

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
        self._shared = np.array([[within_group, across_groups], [across_groups, within_group]])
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

    def scores(self, uniforms: Floats) -> Floats:
        """Turn a block of independent uniform draws into correlated normal scores."""
        scores = _normal(uniforms)
        groups = self._market.split(scores)
        means = [row_sums(group) / group.shape[1] for group in groups]
        first, second = (mean * np.sqrt(n) for mean, n in zip(means, self._sizes, strict=True))
        factors = first, self._link * first + np.sqrt(1 - self._link**2) * second
        for group, mean, factor, sd in zip(groups, means, factors, self._mean_sds, strict=True):
            group[:] = self._spread * (group - mean[:, None]) + sd * factor[:, None]
        return scores

    def require_room(self) -> None:
        """Refuse correlations that only a market of limited size can have."""
        within, across = self._shared[0]
        if within < abs(across):
            raise AuctionError(
                f"correlation.within_group is {within:g} and across_groups {across:g}, which a "
                "market cannot keep as bidders join; give within_group at least the size of "
                "across_groups"
            )

    def further_scores(
        self, scores: Floats, shared: Floats, own: Floats, groups: Sequence[int]
    ) -> Floats:
        """Newcomers' scores, given the others'. `shared` has two uniforms a row, `own` one each.

        A score is a factor of its group plus noise. The factors are drawn given the groups' means.
        """
        means = [row_sums(group) / group.shape[1] for group in self._market.split(scores)]
        noise = np.diag(self._spread**2 / np.array(self._sizes))
        weights = self._shared @ np.linalg.pinv(self._shared + noise)
        variances, axes = np.linalg.eigh(self._shared - weights @ self._shared)
        loadings = np.c_[weights, axes * np.sqrt(np.maximum(variances, 0))]
        sources = np.column_stack([*means, _normal(shared)])
        factors = np.column_stack([row_sums(sources * loading) for loading in loadings])
        return factors[:, groups] + self._spread * _normal(own)


def _normal(uniforms: Floats) -> Floats:
    return ndtri(np.maximum(uniforms, 1e-300))


def contaminate(
    values: Floats, corners: Sequence[tuple[int, float]], epsilon: float, rho: float, draws: Floats
) -> None:
    """With probability `epsilon`, move a row to a corner: each group all at 0 or all at its bounds.

    The groups take the same end with probability (1 + rho)/2. `corners` has each column's group
    and bound, and `draws` three uniforms a row.
    """
    rows = np.flatnonzero(draws[:, 0] < epsilon)
    minority_high: Bools = draws[rows, 1] < 0.5
    majority_high = minority_high == (draws[rows, 2] < (1 + rho) / 2)
    groups, bounds = map(np.array, zip(*corners, strict=True))
    values[rows] = np.column_stack([minority_high, majority_high])[:, groups] * bounds
