"""Sorting a file's auctions into a few classes, each with one number of potential bidders."""

import numpy as np

from auctionsim._util.arrays import Bools, Floats, Ints

from .sample import Sample

MOST_CLASSES = 20
_LEAST_AUCTIONS = 15
#: In variances of one auction. Chance alone seldom gains as much from the best of many cuts.
_LEAST_GAIN = 20.0


def classes_of(sample: Sample, usable: Bools, by_size: bool) -> Ints:
    """Each auction's class, from a tree that cuts by potential bidders and by size.

    Each cut is the one that best explains the numbers of potential and actual bidders, and the
    level of the `usable` bids.
    """
    potential, size, count = sample.potential, sample.size, len(sample.auctions)
    known = [] if potential is None else [*np.sqrt(potential.T)]
    features = [*known, *([size] if by_size and size is not None else [])]
    sums, bids = (np.bincount(sample.auction, x * usable, count) for x in (sample.bid, 1.0))
    level = np.where(bids > 0, sums / np.maximum(bids, 1), sums.sum() / bids.sum())
    targets = np.column_stack([*known, *np.sqrt(sample.present.T), level])
    spread = targets.std(axis=0)
    targets = targets / np.where(spread > 1e-9 * np.abs(targets).max(axis=0), spread, np.inf)

    def with_cut(rows: Ints) -> tuple[float, Ints, Bools]:
        cuts = (_best_cut(feature[rows], targets[rows]) for feature in features)
        gain, left = max(cuts, key=lambda cut: cut[0], default=(0.0, np.ones(0, bool)))
        return gain, rows, left

    leaves = [with_cut(np.arange(count))]
    while len(leaves) < MOST_CLASSES:
        at = int(np.argmax([gain for gain, _, _ in leaves]))
        gain, rows, left = leaves[at]
        if gain < _LEAST_GAIN:
            break
        leaves[at : at + 1] = with_cut(rows[left]), with_cut(rows[~left])
    classes = np.empty(count, np.intp)
    for at, (_, rows, _) in enumerate(leaves):
        classes[rows] = at
    return classes


def _best_cut(feature: Floats, targets: Floats) -> tuple[float, Bools]:
    """By how much the squares about the means fall, and which rows lie below the cut."""
    order, count = np.argsort(feature, kind="stable"), len(feature)
    below = np.arange(1, count)
    sums = (targets[order] - targets.mean(axis=0)).cumsum(axis=0)[:-1]
    gains = (sums**2).sum(axis=1) * count / (below * (count - below))
    gains *= (np.diff(feature[order]) > 0) & (np.minimum(below, count - below) >= _LEAST_AUCTIONS)
    if not gains.any():
        return 0.0, np.ones(count, bool)
    return float(gains.max()), feature <= feature[order[gains.argmax()]]
