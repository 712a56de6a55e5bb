"""Telling what all bidders on a project share from what is each one's own.

log(bid / size) = level of its class + covariates + u + own part. `u` is normal and the same for a
whole auction, so its variance is the covariance of two bids there. The own part may have any law.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.ndimage import gaussian_filter1d

from auctionsim._util.arrays import Bools, Floats, Ints

from .sample import Sample

#: A covariance of fewer standard errors is taken for none.
_LEAST_EVIDENCE = 2.0
_LEAST_AUCTIONS = 10
_NODES = np.linspace(-4, 4, 41)
_BINS, _TURNS, _AT_ONCE = 400, 12, 20_000


class Common(NamedTuple):
    """In logarithms. Arrays have an entry an auction."""

    #: What class and covariates account for, about a mean of 0.
    explained: Floats
    #: The rest, as a draw from what the auction's bids leave open; and its sd.
    drawn: Floats
    sd: float


def common_factor(
    sample: Sample, usable: Bools, classes: Ints, rivals_known: bool, unobserved: bool
) -> Common | None:
    """None if there are no covariates, and no `unobserved` factor is wanted or shows."""
    rows, count = np.flatnonzero(usable & (sample.bid > 0)), len(classes)
    auction, group, logs = sample.auction[rows], sample.group[rows], np.log(sample.bid[rows])
    shared = sparse.hstack([_dummies(classes), *map(_regressor, _columns(sample))], "csr")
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
        return Common(explained, np.zeros(count), 0.0) if sample.covariates.shape[1] else None
    drawn = _posterior_draws(residuals, auction, group, variance, count)
    return Common(explained, drawn, float(np.sqrt(variance)))


def _columns(sample: Sample) -> list[pd.Series]:
    return [column for _, column in sample.covariates.items()]


def _dummies(labels: np.ndarray | pd.Series, without: int = 0) -> sparse.csr_array:
    codes, kinds = pd.factorize(labels)
    return sparse.csr_array(sparse.eye_array(len(kinds), format="csr")[codes][:, without:])


def _regressor(column: pd.Series) -> sparse.csr_array:
    """Labels get a level each. Amounts that are all positive count by their logarithms."""
    if column.dtype.kind != "f":
        return _dummies(column, 1)
    numbers = np.log(column.to_numpy()) if (column > 0).all() else column.to_numpy()
    return sparse.csr_array(((numbers - numbers.mean()) / (numbers.std() or 1))[:, None])


def _covariance(residuals: Floats, auction: Ints) -> float:
    """Of two residuals in one auction, if it is clearly above 0."""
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
    """Taking off a draw, unlike a best guess, leaves the own parts with their true spread.

    The own parts' density in each group is found by EM, on a grid round each auction's `u`.
    """
    sizes, sums = np.bincount(auction, minlength=count), np.bincount(auction, residuals, count)
    within = ((residuals - sums[auction] / sizes[auction]) ** 2).sum()
    own_variance = max(within / np.maximum(sizes - 1, 0).sum(), 1e-18)
    doubt = 1 / (1 / variance + sizes / own_variance)
    centres, widths = doubt * sums / own_variance, np.sqrt(doubt)
    own = residuals - centres[auction]
    reach = 4 * np.sqrt(own_variance)
    edges = np.linspace(own.min() - reach, own.max() + reach, _BINS + 1)
    step = edges[1] - edges[0]

    def posterior(first: int, log_density: Floats) -> tuple[Floats, Floats, Ints]:
        """For some auctions, the weight of each node; and by bid and node, that and the bin."""
        these = slice(first, first + _AT_ONCE)
        nodes = centres[these, None] + widths[these, None] * _NODES
        rows = np.flatnonzero((auction >= first) & (auction < first + _AT_ONCE))
        at = auction[rows] - first
        bins = np.clip((residuals[rows, None] - nodes[at] - edges[0]) // step, 0, _BINS - 1)
        bins = bins.astype(np.intp) + _BINS * group[rows, None]
        members = sparse.csr_array((np.ones(len(at)), (at, range(len(at)))), (len(nodes), len(at)))
        logs = members @ log_density[bins] - nodes**2 / (2 * variance)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        return weights, weights[at], bins

    log_density = np.tile(-(((edges[:-1] + step / 2) ** 2) / (2 * own_variance)), 2)
    blur = 0.5 * np.sqrt(own_variance) * min(len(own), 4 * _AT_ONCE) ** -0.2 / step
    for _ in range(_TURNS):
        _, weights, bins = posterior(0, log_density)
        mass = np.bincount(bins.ravel(), weights.ravel(), 2 * _BINS).reshape(2, -1)
        mass = gaussian_filter1d(mass, max(blur, 0.5))
        log_density = np.log(mass + 1e-6 * mass.max(axis=1, keepdims=True) + 1e-300).ravel()
    below = np.vstack([posterior(at, log_density)[0] for at in range(0, count, _AT_ONCE)]).cumsum(1)
    ticket, jitter = np.random.default_rng(0).random((2, count))
    node = _NODES[(below[:, :-1] < ticket[:, None]).sum(axis=1)]
    return centres + widths * (node + (jitter - 0.5) * (_NODES[1] - _NODES[0]))
