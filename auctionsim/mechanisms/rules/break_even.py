"""Whether the lots' best scores are worth a sale, and how far each could fall before they are not.

As a winner's score falls, it gives up its lots to the runners-up, one after another. The worth of
the item is the largest of the lines that it follows on the way, so it is 0 at the least of their
roots.
"""

import numpy as np

from auctionsim._util.arrays import Floats, float_at, leaders_at, place_of
from auctionsim._util.compiled import Packed, Written, inline, kernel
from auctionsim.market.goals import Goals


def break_even(goals: Goals, top: Packed, exactly: bool) -> tuple[Floats, Floats]:
    """By row, 1 for a sale or else 0; and by lot and row, the least score with which its winner
    would have one. `exactly` is for flat scores, where one rounding apart is another price.
    """
    # Only the sizes' ratios matter, and gamma itself decides a tie as it is on paper.
    sizes = np.array([goals.odds[0], 1.0]) if goals.is_pair else goals.lots
    work = np.empty((len(top) + 3, top.shape[2]))
    _find_roots(top, sizes, work)
    sold, least = work[0], work[3:]
    if exactly:
        _sharpen(top, sizes, sold, least)
    return sold, least


@kernel
def _find_roots(top: Packed, sizes: Floats, work: Written) -> None:
    rows, lots = range(top.shape[2]), range(len(top))
    sold, held, rest, least = work[0], work[1], work[2], work[3:]
    for row in rows:
        sold[row] = 0.0
    for lot in lots:
        size = sizes[lot]
        for row in rows:
            sold[row] += size * top[lot, 1, row]
            least[lot, row] = top[lot, 1, row]
    for row in rows:
        sold[row] = sold[row] >= 0
    for lot in lots:  # the line on which its winner is about to give it up
        for row in rows:
            held[row] = rest[row] = 0.0
        for other in lots:
            size = sizes[other]
            for row in rows:
                winner, best, second = leaders_at(top, other, row)
                same = winner == top[lot, 0, row]
                kept = same & (second <= top[lot, 2, row])
                held[row] += size if kept else 0.0
                rest[row] += 0.0 if kept else size * (second if same else best)
        for row in rows:
            rest[row] /= -held[row]
        for other in lots:
            for row in rows:
                root, so_far = rest[row], least[other, row]
                lower = (top[other, 0, row] == top[lot, 0, row]) & (root < so_far)
                least[other, row] = root if lower else so_far


@kernel
def _sharpen(top: Packed, sizes: Floats, sold: Packed, least: Written) -> None:
    """Bisect among the floats, beginning close to either side of the root."""
    for lot in range(len(top)):
        for row in range(len(sold)):
            winner, best, second = leaders_at(top, lot, row)
            if not sold[row] or _sells(top, sizes, row, winner, second):
                least[lot, row] = second
                continue
            low, high, near = place_of(second), place_of(best), place_of(least[lot, row])
            while low + 1 < high:
                middle = (low >> 1) + (high >> 1) + (low & high & 1)
                middle = near + 2 if low < near + 2 < high else middle
                middle = near - 2 if low < near - 2 < high else middle
                enough = _sells(top, sizes, row, winner, float_at(middle))
                low, high = (low, middle) if enough else (middle, high)
            least[lot, row] = float_at(high)


@inline
def _sells(top: Floats, sizes: Floats, row: int, bidder: float, score: float) -> bool:
    worth = 0.0
    for lot in range(len(top)):
        winner, best, second = leaders_at(top, lot, row)
        worth += sizes[lot] * (max(score, second) if winner == bidder else best)
    return worth >= 0
