"""The lognormal entry costs at which firms would enter as often as the file's did."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from auctionsim._util.arrays import Floats

#: What is believed of the sd of the logarithm before the file is seen: this, within a factor of
#: about 5. At it, 1% more profit brings about 1% more entry, as under uniform costs from 0.
USUAL_SPREAD, _PRIOR_SD = 1.0, 0.8
_SPREADS = np.geomspace(0.05, 5, 201)


class Spread(NamedTuple):
    value: float
    #: The middle 95% of what the prior and the file leave open.
    low: float
    high: float


def median_cost(expected: Floats, weights: Floats, rate: float, spread: float) -> float:
    """`expected` is an entrant's profit by signal, and `weights` the chance of each signal."""
    logs = np.log(np.maximum(expected, 1e-12 * expected.max() + 1e-300))

    def excess(log_median: float) -> float:
        return ndtr((logs - log_median) / spread) @ weights - rate

    return float(np.exp(brentq(excess, logs.min() - 9 * spread, logs.max() + 9 * spread)))


def chances_of(expected: Floats, median: float, spread: float) -> Floats:
    return ndtr(np.log(np.maximum(expected, 1e-300) / median) / spread)


def spread_of(
    profits: Floats, rates: Floats, counts: Floats, auctions: Floats, log_sizes: Floats
) -> Spread:
    """From how entry falls as potential rivals become more. Arrays are by class and group.

    log profit = log median + spread × Φ⁻¹(rate). Profit is worked out from the rates, and so shares
    their noise; the number of potential bidders serves as its instrument. It is assumed to say
    nothing of entry costs, given the group and the size.
    """
    classes, groups = np.nonzero((counts > 0) & (profits > 0))
    own = np.eye(counts.shape[1])[groups]
    rivals = np.log(np.maximum(counts.sum(axis=1), 1))[classes]
    rate, trials = rates[classes, groups], (counts * auctions[:, None])[classes, groups]
    scores = ndtri(rate)
    precision = np.sqrt(trials * np.exp(-(scores**2)) / (2 * np.pi) / (rate * (1 - rate)))[:, None]
    controls = np.column_stack([own, own * log_sizes[classes, None]]) * precision
    figures = np.column_stack([rivals, scores, np.log(profits[classes, groups])]) * precision
    fit, _, used, _ = np.linalg.lstsq(controls, figures, rcond=1e-9)
    instrument, scores, logs = (figures - controls @ fit).T
    log_weights = -(np.log(_SPREADS / USUAL_SPREAD) ** 2) / (2 * _PRIOR_SD**2)
    if (length := np.linalg.norm(instrument)) > 1e-6:
        misses = scores - logs / _SPREADS[:, None]
        along = misses @ instrument / length
        # Classes differ by more than the binomial noise where the model leaves something out.
        noise = ((misses**2).sum(axis=1) - along**2) / max(len(scores) - used - 1, 1)
        log_weights -= along**2 / (2 * np.maximum(noise, 1))
    below = np.cumsum(np.exp(log_weights - log_weights.max()))
    return Spread(*np.interp([0.5, 0.025, 0.975], below / below[-1], _SPREADS).tolist())
