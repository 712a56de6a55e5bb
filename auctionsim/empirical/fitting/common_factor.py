"""Telling what all bidders on a project share from what is each one's own.

    log(bid / size) = level of its class + covariates + u + the firm's own part

`u` is normal and the same for a whole auction, so its variance is the covariance of two bids there.
The firm's own part may have any distribution.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.ndimage import gaussian_filter1d

from auctionsim._util.arrays import Bools, Floats, Ints

from .sample import Sample

#: A covariance of fewer standard errors than this counts as none.
_LEAST_EVIDENCE = 2.0
_LEAST_AUCTIONS = 10
#: The grid for each auction's `u`, in standard deviations about its best linear guess.
_NODES = np.linspace(-4, 4, 41)
_BINS, _EM_STEPS, _AUCTIONS_AT_ONCE = 400, 30, 20_000


class CommonFactor(NamedTuple):
    """What all bids in an auction share, in logarithms. Arrays have one entry per auction."""

    #: What class and covariates account for, about a mean of 0.
    explained: Floats
    #: `u`, as one draw from its posterior given the auction's bids.
    drawn: Floats
    #: The sd of `u` over all auctions.
    sd: float

    @property
    def by_auction(self) -> Floats:
        return np.exp(self.explained + self.drawn)


def common_factor(
    sample: Sample, usable: Bools, classes: Ints, rivals_known: bool, unobserved: bool
) -> CommonFactor | None:
    """None if there are no covariates, and an `unobserved` factor is not sought or not found."""
    rows, count = np.flatnonzero(usable & (sample.bid > 0)), len(classes)
    auction, group, logs = sample.auction[rows], sample.group[rows], np.log(sample.bid[rows])
    covariates = [_regressor(column) for _, column in sample.covariates.items()]
    shared = sparse.hstack([_dummies(classes), *covariates], "csr")
    # Known rivals move bids by their number, which says nothing about the project.
    bidders = np.minimum(sample.present.sum(axis=1), 10)[auction] * rivals_known
    design = sparse.hstack([shared[auction], _dummies(group, 1), _dummies(bidders, 1)], "csr")
    effects = np.linalg.lstsq((design.T @ design).toarray(), design.T @ logs, rcond=1e-10)[0]
    residuals, explained = logs - design @ effects, shared @ effects[: shared.shape[1]]
    # An auction whose class has no usable bid is taken to be a usual one.
    seen = np.isin(classes, classes[auction])
    explained = np.where(seen, explained - explained[seen].mean(), 0.0)
    variance = _covariance(residuals, auction) if unobserved else 0.0
    if not variance:
        return CommonFactor(explained, np.zeros(count), 0.0) if sample.covariates.shape[1] else None
    drawn = _posterior_draws(residuals, auction, group, variance, count)
    return CommonFactor(explained, drawn, float(np.sqrt(variance)))


def _dummies(labels: np.ndarray | pd.Series, without: int = 0) -> sparse.csr_array:
    codes, kinds = pd.factorize(labels)
    return sparse.csr_array(sparse.eye_array(len(kinds), format="csr")[codes][:, without:])


def _regressor(column: pd.Series) -> sparse.csr_array:
    """Each label gets its own level. Amounts that are all positive count by their logarithms."""
    if column.dtype.kind != "f":
        return _dummies(column, 1)
    numbers = np.log(column.to_numpy()) if (column > 0).all() else column.to_numpy()
    return sparse.csr_array(((numbers - numbers.mean()) / (numbers.std() or 1))[:, None])


def _covariance(residuals: Floats, auction: Ints) -> float:
    """The covariance of two residuals in one auction, or 0 unless it is clearly positive."""
    sizes, sums, squares = (np.bincount(auction, residuals**power) for power in range(3))
    if (several := sizes > 1).sum() < _LEAST_AUCTIONS:
        return 0.0
    sizes, products = sizes[several], (sums**2 - squares)[several] / (sizes[several] - 1)
    covariance = products.sum() / sizes.sum()
    error = np.sqrt(((products - covariance * sizes) ** 2).sum()) / sizes.sum()
    return float(covariance) if covariance > max(_LEAST_EVIDENCE * error, 1e-12) else 0.0


def _posterior_draws(
    residuals: Floats, auction: Ints, group: Ints, variance: float, count: int
) -> Floats:
    """One draw of each auction's `u`, given its bids.

    Subtracting a draw, unlike a best guess, leaves the firms' own parts with their true spread.
    Their density in each group is found by the EM algorithm, on a grid around each auction's `u`.
    """
    sizes, sums = np.bincount(auction, minlength=count), np.bincount(auction, residuals, count)
    within = ((residuals - sums[auction] / sizes[auction]) ** 2).sum()
    own_variance = max(within / np.maximum(sizes - 1, 0).sum(), 1e-18)
    posterior_variance = 1 / (1 / variance + sizes / own_variance)
    centres, widths = posterior_variance * sums / own_variance, np.sqrt(posterior_variance)
    own = residuals - centres[auction]
    reach = 4 * np.sqrt(own_variance)
    bounds = np.linspace(own.min() - reach, own.max() + reach, _BINS + 1)
    step = bounds[1] - bounds[0]

    def posterior(first: int, log_density: Floats) -> tuple[Floats, Floats, Ints]:
        """The weight of each node by auction; the same by bid; and the bin by bid and node."""
        these = slice(first, first + _AUCTIONS_AT_ONCE)
        nodes = centres[these, None] + widths[these, None] * _NODES
        rows = np.flatnonzero((auction >= first) & (auction < first + _AUCTIONS_AT_ONCE))
        at = auction[rows] - first
        bins = np.clip((residuals[rows, None] - nodes[at] - bounds[0]) // step, 0, _BINS - 1)
        bins = bins.astype(np.intp) + _BINS * group[rows, None]
        members = sparse.csr_array((np.ones(len(at)), (at, range(len(at)))), (len(nodes), len(at)))
        logs = members @ log_density[bins] - nodes**2 / (2 * variance)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        return weights, weights[at], bins

    log_density = np.tile(-(((bounds[:-1] + step / 2) ** 2) / (2 * own_variance)), 2)
    blur = 0.25 * np.sqrt(own_variance) * min(len(own), 4 * _AUCTIONS_AT_ONCE) ** -0.2 / step
    for _ in range(_EM_STEPS):
        _, weights, bins = posterior(0, log_density)
        mass = np.bincount(bins.ravel(), weights.ravel(), 2 * _BINS).reshape(2, -1)
        mass = gaussian_filter1d(mass, max(blur, 0.5))
        log_density = np.log(mass + 1e-6 * mass.max(axis=1, keepdims=True) + 1e-300).ravel()
    below = np.vstack(
        [posterior(at, log_density)[0] for at in range(0, count, _AUCTIONS_AT_ONCE)]
    ).cumsum(1)
    uniform, jitter = np.random.default_rng(0).random((2, count))
    node = _NODES[(below[:, :-1] < uniform[:, None]).sum(axis=1)]
    return centres + widths * (node + (jitter - 0.5) * (_NODES[1] - _NODES[0]))
