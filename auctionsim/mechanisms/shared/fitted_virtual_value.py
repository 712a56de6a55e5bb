"""The ironed virtual values of priors that were fitted to past bids, one prior per replication.

A fitted prior has all its probability on a grid of points, so its virtual value is a step function.
The numbers are those of `VirtualValue(Discrete(points, counts))`, made for thousands of priors at
a time.
"""

from typing import Self

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim._util.compiled import Packed, Written, inline, kernel

# Times max_value, this stands for ψ = −∞, as it does in `VirtualValue`.
_BOTTOM = -1e30


class FittedVirtualValue:
    """Like `VirtualValue`, but entry `i` of an argument is for replication `i % replications`."""

    has_flats = has_flat_bottom = True

    def __init__(self, points: Floats, levels: Floats, highest: Floats) -> None:
        self._points = points
        #: By replication, ψ from each point up to the next.
        self._levels = levels
        #: By replication, the highest point with any probability. Above it, ψ is the bid.
        self._highest = highest

    @classmethod
    def from_counts(cls, points: Floats, counts: Floats) -> Self:
        """`points` rise evenly from 0. `counts` is indexed by replication and point."""
        levels, highest = np.empty(counts.shape), np.empty(len(counts))
        numbers, positions = np.empty((3, len(points) + 1)), np.empty((2, len(points) + 1), np.intp)
        _iron(points, counts, numbers, positions, levels, highest)
        return cls(points, levels, highest)

    def first_replication(self) -> Self:
        return type(self)(self._points, self._levels[:1], self._highest[:1])

    def __call__(self, bids: Floats) -> Floats:
        scores = np.empty(len(bids))
        _look_up(self._points, self._levels, self._highest, bids, scores)
        return scores

    def least_bid(self, thresholds: Floats) -> Floats:
        """The least bid whose virtual value reaches each threshold."""
        bids = np.empty(len(thresholds))
        _invert(self._points, self._levels, self._highest, thresholds, bids)
        return bids

    def __deepcopy__(self, memo: object) -> Self:
        """It never changes, so copies of a mechanism can share it."""
        return self


@kernel
def _iron(
    points: Packed,
    counts: Floats,
    numbers: Written,
    positions: Written,
    levels: Written,
    highest: Written,
) -> None:
    """Fill `levels` and `highest`. `numbers` and `positions` are scratch space."""
    tail, psi, mass = numbers[0], numbers[1], numbers[2]
    atom, first_atom = positions[0], positions[1]
    size = len(points)
    for replication in range(len(counts)):
        tail[size] = 0.0  # tail[k] is P(V ≥ points[k])
        for k in range(size - 1, -1, -1):
            tail[k] = tail[k + 1] + counts[replication, k]
        for k in range(size - 1, -1, -1):
            tail[k] /= tail[0]

        atoms = 0
        for k in range(size):
            atom[atoms] = k
            atoms += tail[k] > tail[k + 1]
        # At an atom v whose next atom is w, ψ = v − (w − v)·P(V > v) / P(V = v).
        for i in range(atoms):
            k = atom[i]
            gap = points[atom[i + 1]] - points[k] if i + 1 < atoms else 0.0
            mass[i] = tail[k] - tail[k + 1]
            psi[i] = points[k] - tail[k + 1] * gap / mass[i]
        stretches = _merge_where_falling(psi, mass, atoms, first_atom)

        level = bottom = _BOTTOM * points[size - 1]
        stretch = 0
        for k in range(size):
            if stretch < stretches and k == atom[first_atom[stretch]]:
                level = psi[stretch] if psi[stretch] > bottom else bottom
                stretch += 1
            levels[replication, k] = level
        highest[replication] = points[atom[atoms - 1]]


@inline
def _merge_where_falling(psi: Floats, mass: Floats, atoms: int, first_atom: np.ndarray) -> int:
    """Replace neighbours that do not rise by their weighted mean, and count the stretches left.

    This is isotonic regression by pooling adjacent violators. It looks ahead before it looks
    back, which rounds as `scipy.optimize.isotonic_regression` does, so exact ties agree with it.
    """
    stretches = i = 0
    while i < atoms:
        mean, weight, first = psi[i], mass[i], i
        if stretches and psi[stretches - 1] >= mean:
            stretches -= 1
            total = mass[stretches] * psi[stretches] + weight * mean
            weight += mass[stretches]
            while i + 1 < atoms and total / weight >= psi[i + 1]:
                i += 1
                total, weight = total + mass[i] * psi[i], weight + mass[i]
            while stretches and psi[stretches - 1] >= total / weight:
                stretches -= 1
                total, weight = total + mass[stretches] * psi[stretches], weight + mass[stretches]
            mean, first = total / weight, first_atom[stretches]
        psi[stretches], mass[stretches], first_atom[stretches] = mean, weight, first
        stretches, i = stretches + 1, i + 1
    return stretches


@kernel
def _look_up(
    points: Packed, levels: Packed, highest: Packed, bids: Floats, scores: Written
) -> None:
    for at in range(len(bids)):
        bid, replication = bids[at], at % len(levels)
        if 0 <= bid < highest[replication]:
            nearest = int(bid / points[1] + 0.5)
            scores[at] = levels[replication, nearest - (points[nearest] > bid)]
        else:
            scores[at] = bid


@kernel
def _invert(
    points: Packed, levels: Packed, highest: Packed, thresholds: Floats, bids: Written
) -> None:
    for at in range(len(thresholds)):
        threshold, replication = thresholds[at], at % len(levels)
        if threshold <= highest[replication]:
            first, left = 0, len(points)
            while left > 1:  # bisect for the first level that reaches the threshold
                half = left // 2
                first += half * (levels[replication, first + half - 1] < threshold)
                left -= half
            bids[at] = points[first]
        else:
            bids[at] = threshold
