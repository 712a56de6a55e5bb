"""What ties bidders' values together: a Gaussian copula and corner contamination."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from auctionsim._util.arrays import Bools, Floats, row_sums
from auctionsim.errors import AuctionError
from auctionsim.market.market import Market


class Copula:
    """One correlation for two bidders of a group, and another for bidders of different groups.

    A normal score is its group's mean plus a deviation from it. Only the means are correlated
    across groups, so no matrix of bidders is needed and correlations may be negative.
    """

    def __init__(self, market: Market, within_group: float, across_groups: float) -> None:
        self._market, self._within, self._across = market, within_group, across_groups
        sizes = np.diff(market.edges)
        self._has_bidders, self._sizes = sizes > 0, sizes[sizes > 0]
        self._shared = np.where(np.eye(len(sizes)), within_group, across_groups)
        self._spread = np.sqrt(1 - within_group)
        variances = within_group + (1 - within_group) / self._sizes
        if variances.min() < -1e-12:
            raise AuctionError(
                f"within_group is {within_group}; with {sizes.max()} bidders in a group give "
                f"at least {-1 / (sizes.max() - 1):.4g}"
            )
        least, most = _covariance_range(np.maximum(variances, 0))
        if not least - 1e-12 <= across_groups <= most + 1e-12:
            raise AuctionError(
                f"across_groups is {across_groups}, which groups of this size cannot have; "
                f"give a number between {least:.4g} and {most:.4g}, or raise within_group"
            )
        self._loadings = _root(np.where(np.eye(len(variances)), variances, across_groups))

    def scores(self, uniforms: Floats) -> Floats:
        """Turn rows of independent uniform draws into correlated normal scores."""
        scores = _normal(uniforms)
        groups = self._groups(scores)
        means = np.column_stack([row_sums(group) / group.shape[1] for group in groups])
        standard = means * np.sqrt(self._sizes)
        for group, mean, loading in zip(groups, means.T, self._loadings, strict=True):
            factor = row_sums(standard * loading)
            group[:] = self._spread * (group - mean[:, None]) + factor[:, None]
        return scores

    def require_room(self) -> None:
        """Refuse correlations that only a market of limited size can have."""
        within, across = self._within, self._across
        if within < (needed := max(across, -across * (len(self._shared) - 1))):
            raise AuctionError(
                f"correlation.within_group is {within:g} and across_groups {across:g}, which a "
                f"market cannot keep as bidders join; give within_group at least {needed:g}"
            )

    def further_scores(
        self, scores: Floats, shared: Floats, own: Floats, groups: Sequence[int]
    ) -> Floats:
        """Newcomers' scores, given the others'.

        `shared` has one uniform draw per group, and `own` one per newcomer. A score is its group's
        factor plus noise. The factors are drawn given the groups' means.
        """
        means = [row_sums(group) / group.shape[1] for group in self._groups(scores)]
        noise, seen = np.diag(self._spread**2 / self._sizes), self._shared[self._has_bidders]
        weights = seen.T @ np.linalg.pinv(seen[:, self._has_bidders] + noise)
        variances, axes = np.linalg.eigh(self._shared - weights @ seen)
        loadings = np.c_[weights, axes * np.sqrt(np.maximum(variances, 0))]
        sources = np.column_stack([*means, _normal(shared)])
        factors = np.column_stack([row_sums(sources * loading) for loading in loadings])
        return factors[:, groups] + self._spread * _normal(own)

    def _groups(self, scores: Floats) -> list[Floats]:
        return [group for group in self._market.by_group(scores) if group.shape[1]]


def _covariance_range(variances: Floats) -> tuple[float, float]:
    """The covariances that every two variables with these variances can share."""
    if len(variances) < 2:
        return -1.0, 1.0
    if not variances.all():
        return 0.0, 0.0
    scale = np.sqrt(variances)
    roots = np.linalg.eigvalsh((1 - np.eye(len(scale))) / np.outer(scale, scale))
    return -1 / roots[-1], -1 / roots[0]


def _root(covariance: Floats) -> Floats:
    """The Cholesky factor. Unlike NumPy's, it allows a perfect correlation."""
    root = np.zeros_like(covariance)
    for at in range(len(root)):
        rest = covariance[at:, at] - root[at:, :at] @ root[at, :at]
        if rest[0] > 1e-15:
            root[at:, at] = rest / np.sqrt(rest[0])
    return root


def _normal(uniforms: Floats) -> Floats:
    return ndtri(np.maximum(uniforms, 1e-300))


def contaminate(
    values: Floats, corners: Sequence[tuple[int, float]], epsilon: float, rho: float, draws: Floats
) -> None:
    """With probability `epsilon`, move a row to a corner: each group all at 0 or all at its bounds.

    Groups with a goal take one end together, and the others the same end with probability
    (1 + rho)/2. `corners` has each column's side, 0 or 1, and its bound; `draws` has three uniforms
    per row.
    """
    rows = np.flatnonzero(draws[:, 0] < epsilon)
    minority_high: Bools = draws[rows, 1] < 0.5
    majority_high = minority_high == (draws[rows, 2] < (1 + rho) / 2)
    groups, bounds = map(np.array, zip(*corners, strict=True))
    values[rows] = np.column_stack([minority_high, majority_high])[:, groups] * bounds
