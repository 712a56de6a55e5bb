"""How far a winner's virtual value could fall before `stochastic` calls off the sale.

The item is sold if the weighted sum of the lots' best scores is at least 0. As one winner's score
falls, it loses its lots to the runners-up, one after another. The sum is therefore the largest of
a few straight lines in that score, and it reaches 0 at the least of their roots.
"""

import numpy as np

from auctionsim._util.arrays import Bools, Floats, float_at, leaders_at, place_of
from auctionsim._util.compiled import Packed, Written, inline, kernel
from auctionsim.market.goals import Goals

from .lots import BEST, SECOND, WINNER


def lot_weights(goals: Goals) -> Floats:
    """Numbers in the ratio of the lots' sizes. With γ itself, a tie on paper is a tie."""
    return np.array([goals.odds[0], 1.0]) if goals.is_pair else goals.lots


def break_even_scores(weights: Floats, leaders: Packed, sold: Bools, exactly: bool) -> Floats:
    """By lot and auction, the least score of the lot's winner at which the item is still sold.

    `exactly` finds it to the last bit. On a flat stretch of ψ, one bit more is another price.
    """
    scores, sums = leaders[:, BEST].copy(), np.empty((2, leaders.shape[2]))
    _lower_to_roots(leaders, weights, sums, scores)
    if exactly:
        _bisect_to_last_bit(leaders, weights, sold, scores)
    return scores


@kernel
def _lower_to_roots(leaders: Packed, weights: Floats, sums: Written, scores: Written) -> None:
    """Each lot gives one line: the sum when its winner is about to lose it. `sums` is scratch."""
    rows, lots = range(leaders.shape[2]), range(len(leaders))
    slope, intercept = sums[0], sums[1]
    for lot in lots:
        for row in rows:
            slope[row] = intercept[row] = 0.0
        for other in lots:
            weight = weights[other]
            for row in rows:
                winner, best, second = leaders_at(leaders, other, row)
                same = winner == leaders[lot, WINNER, row]
                still_held = same & (second <= leaders[lot, SECOND, row])
                slope[row] += weight if still_held else 0.0
                intercept[row] += 0.0 if still_held else weight * (second if same else best)
        for other in lots:
            for row in rows:
                root, so_far = intercept[row] / -slope[row], scores[other, row]
                same = leaders[other, WINNER, row] == leaders[lot, WINNER, row]
                scores[other, row] = root if same & (root < so_far) else so_far


@kernel
def _bisect_to_last_bit(leaders: Packed, weights: Floats, sold: Packed, scores: Written) -> None:
    """Bisect among the floats. The first two tries lie just to either side of the root."""
    for lot in range(len(leaders)):
        for row in range(len(sold)):
            winner, best, second = leaders_at(leaders, lot, row)
            if not sold[row] or _sells(leaders, weights, row, winner, second):
                scores[lot, row] = second
                continue
            low, high, near = place_of(second), place_of(best), place_of(scores[lot, row])
            while low + 1 < high:
                middle = (low >> 1) + (high >> 1) + (low & high & 1)
                middle = near + 2 if low < near + 2 < high else middle
                middle = near - 2 if low < near - 2 < high else middle
                enough = _sells(leaders, weights, row, winner, float_at(middle))
                low, high = (low, middle) if enough else (middle, high)
            scores[lot, row] = float_at(high)


@inline
def _sells(leaders: Floats, weights: Floats, row: int, bidder: float, score: float) -> bool:
    """Whether the item would be sold if `bidder` had that score."""
    total = 0.0
    for lot in range(len(leaders)):
        winner, best, second = leaders_at(leaders, lot, row)
        total += weights[lot] * (max(score, second) if winner == bidder else best)
    return total >= 0
