"""Sorting a file's auctions into classes, and the rivals that firms expect in each.

A fitted scenario plays every auction with its own size and numbers of firms. Classes only limit the
number of equilibria to solve: all firms in one class plan for the same rivals.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from auctionsim._util.arrays import Bools, Floats, Ints

from .sample import Sample

_MOST_CLASSES, _FEWEST_AUCTIONS = 20, 15
#: In variances of one auction. Chance alone seldom gains as much from the best of many cuts.
_LEAST_GAIN = 20.0
#: Where firms know their rivals. Each class costs one equilibrium per rule and resample.
_MOST_CLASSES_OF_RIVALS = 14
#: An entry rate of 0 or 1 would put no bound on entry costs, so rates stay this far from both.
_RATE_MARGIN = 0.005
#: A misfit of random turnouts counts if it is beyond chance and concerns this part of the file.
_NOTABLE_CHI_SQUARE, _NOTABLE_SHARE = 20.0, 0.01


class Participation(NamedTuple):
    """One group in one class: so many firms, each of which bids with some chance."""

    bidders: float
    chance: float


def classes_by_size(sample: Sample, usable: Bools) -> Ints:
    """Each auction's class, from a regression tree that cuts by size and potential bidders.

    The cuts explain the numbers of potential and actual bidders, and the level of `usable` bids.
    """
    count = len(sample.auctions)
    potential = [] if sample.potential is None else [*np.sqrt(sample.potential.T)]
    sums, bids = (np.bincount(sample.auction, x * usable, count) for x in (sample.bid, 1.0))
    level = np.where(bids > 0, sums / np.maximum(bids, 1), sums.sum() / bids.sum())
    targets = np.column_stack([*potential, *np.sqrt(sample.present.T), level])
    spread = targets.std(axis=0)
    targets = targets / np.where(spread > 1e-9 * np.abs(targets).max(axis=0), spread, np.inf)
    features = [*potential, sample.size]
    return _tree(features, targets, [np.arange(count)], _MOST_CLASSES, _LEAST_GAIN)


def classes_by_rivals(present: Ints) -> Ints:
    """Each auction's class, where firms know how many rivals they face.

    Bids depend most on whether a group has no firm, one or several, so no class mixes those cases.
    Larger numbers get classes of their own as far as the limit on classes allows.
    """
    cases = np.unique(np.minimum(present, 2), axis=0, return_inverse=True)[1].ravel()
    leaves = [np.flatnonzero(cases == case) for case in range(cases.max() + 1)]
    logs = np.log(np.maximum(present, 1))
    return _tree([*present.T.astype(float)], logs, leaves, _MOST_CLASSES_OF_RIVALS, 1e-9)


def _tree(
    features: list[Floats], targets: Floats, start: list[Ints], most: int, least_gain: float
) -> Ints:
    """Keep making the cut that best explains the `targets`, starting from these sets of rows."""

    def with_best_cut(rows: Ints) -> tuple[float, Ints, Bools]:
        cuts = (_best_cut(feature[rows], targets[rows]) for feature in features)
        gain, left = max(cuts, key=lambda cut: cut[0])
        return gain, rows, left

    leaves = [with_best_cut(rows) for rows in start]
    while len(leaves) < most:
        best = int(np.argmax([gain for gain, _, _ in leaves]))
        gain, rows, left = leaves[best]
        if gain < least_gain:
            break
        leaves[best : best + 1] = with_best_cut(rows[left]), with_best_cut(rows[~left])
    classes = np.empty(len(targets), np.intp)
    for index, (_, rows, _) in enumerate(leaves):
        classes[rows] = index
    return classes


def _best_cut(feature: Floats, targets: Floats) -> tuple[float, Bools]:
    """The fall in the sum of squares about the means, and which rows lie below the cut."""
    order, count = np.argsort(feature, kind="stable"), len(feature)
    below = np.arange(1, count)
    sums = (targets[order] - targets.mean(axis=0)).cumsum(axis=0)[:-1]
    gains = (sums**2).sum(axis=1) * count / (below * (count - below))
    gains *= (np.diff(feature[order]) > 0) & (np.minimum(below, count - below) >= _FEWEST_AUCTIONS)
    if not gains.any():
        return 0.0, np.ones(count, bool)
    return float(gains.max()), feature <= feature[order[gains.argmax()]]


def known_turnout(present: Ints) -> list[Participation]:
    """By group, for a class of `classes_by_rivals`: its usual number of firms, who all bid."""
    return [Participation(int(count), 1.0) for count in np.rint(present.mean(axis=0))]


def random_turnout(present: Ints, potential: Ints | None) -> list[Participation]:
    """By group, for a class in which firms know only each rival's chance of bidding.

    A group has its mean number of `potential` bidders, or else as many as ever turn up, bar one
    auction in a thousand. A file shows only auctions with a bid, so the chances are those that give
    its mean numbers of bidders among such auctions.
    """
    means = present.mean(axis=0)
    if potential is None:
        firms = np.maximum(np.quantile(present, 0.999, axis=0, method="higher"), np.ceil(means))
    else:
        firms = potential.mean(axis=0)
    shares = means / np.where(firms > 0, firms, 1)

    def excess(with_a_bid: float) -> float:
        groups = list(map(Participation, firms, with_a_bid * shares))
        return chance_of_a_bid(groups) - with_a_bid

    with_a_bid = brentq(excess, 1e-3, 1) if excess(1e-3) > 1e-12 and excess(1) < 0 else 1.0
    chances = with_a_bid * shares
    if potential is not None:
        chances = np.clip(chances, _RATE_MARGIN, 1 - _RATE_MARGIN)
    return list(map(Participation, firms.tolist(), chances.tolist()))


def looks_random(present: Ints, classes: Ints, turnout: list[list[Participation]]) -> bool:
    """Whether independent turnouts explain how often each group has no, one or more bidders."""
    shape, expected = (3,) * present.shape[1], np.zeros(3 ** present.shape[1])
    for groups, auctions in zip(turnout, np.bincount(classes), strict=True):
        chances = reduce(np.outer, map(_none_one_or_more, groups)).ravel()
        expected[1:] += auctions * chances[1:] / chances[1:].sum()  # a file shows no empty auction
    cases = np.ravel_multi_index(tuple(np.minimum(present, 2).T), shape)
    seen = np.bincount(cases, minlength=len(expected))
    chi_square = ((seen - expected) ** 2 / np.maximum(expected, 1)).sum()
    alone = np.indices(shape).sum(axis=0).ravel() == 1
    if not seen[alone].any() and expected[alone].sum() > _NOTABLE_SHARE * len(present):
        return False
    return bool(chi_square <= max(_NOTABLE_CHI_SQUARE, _NOTABLE_SHARE * len(present)))


def _none_one_or_more(group: Participation) -> Floats:
    firms, chance = group
    none, one = (1 - chance) ** firms, firms * chance * (1 - chance) ** max(firms - 1, 0)
    return np.array([none, one, 1 - none - one])


def chance_of_a_bid(groups: Sequence[Participation]) -> float:
    return 1 - math.prod((1 - chance) ** bidders for bidders, chance in groups)
