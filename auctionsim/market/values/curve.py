"""Rising piecewise-linear functions that evaluate and invert quickly.

A tabulated function and its inverse share their knots, so they are inverses to rounding. That is
what keeps a price computed from a tabulated virtual value incentive compatible.
"""

from collections.abc import Callable

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim._util.compiled import Packed, Written, kernel

_NARROWEST_CELL = 1e-11
_MOST_KNOTS = 500_000


class Curve:
    """The line through points whose `xs` and `ys` never fall; level beyond both ends.

    A repeated x is a jump, at which the curve takes the upper value. `reach` is how far past the
    first knot most arguments lie; it affects speed only.
    """

    def __init__(self, xs: Floats, ys: Floats, reach: float = np.inf) -> None:
        self.xs, self.ys = xs, ys
        widths = np.diff(xs)
        slopes = np.zeros(len(xs))
        with np.errstate(over="ignore"):
            np.divide(np.diff(ys), widths, out=slopes[:-1], where=widths > 0)
        # One row per knot, so that one read of memory serves a point.
        # The last row only ends a cell.
        knots = np.column_stack([xs, ys, np.minimum(slopes, np.finfo(float).max)])
        self._knots = np.ascontiguousarray(np.r_[knots, [[np.inf, ys[-1], 0.0]]])
        # A binary search would cost ten times the rest. So the x axis is cut into equal buckets,
        # and a guide table has the last knot before each, which nearly always is the right cell.
        buckets = 4 * len(xs)
        self._per_unit = buckets / (min(xs[-1] - xs[0], reach) or 1.0)
        bucket_of = np.fmin((xs - xs[0]) * self._per_unit, buckets).astype(np.intp)
        earlier = np.searchsorted(bucket_of, np.arange(buckets + 2)) - 1
        self._guide = np.maximum(earlier, 0).astype(np.uint32)

    def __call__(self, x: Floats) -> Floats:
        """The curve at each point of a one-dimensional array. NaN stays NaN."""
        heights, cells = np.empty(len(x)), np.empty(len(x), np.uint32)
        x = np.ascontiguousarray(x, float)
        _evaluate(self._knots, self._guide, self._per_unit, x, cells, heights)
        return heights


@kernel
def _evaluate(
    knots: Packed, guide: Packed, per_unit: float, xs: Packed, cells: Written, heights: Written
) -> None:
    """Interpolate at `xs`, into `heights`: find each point's bucket, its cell, and its height.

    Three short loops let the processor work on several points at once. Indices are unsigned, which
    saves Numba's test for a negative index.
    """
    first, last, last_bucket, one = knots[0, 0], knots[-2, 0], len(guide) - 2.0, np.uint64(1)
    for at in range(len(xs)):
        x = first if xs[at] < first else xs[at]
        heights[at] = x = last if x > last else x
        position = (x - first) * per_unit
        cells[at] = np.int32(position if position < last_bucket else last_bucket)
    for at in range(len(xs)):
        cells[at] = guide[cells[at]]
    for at in range(len(xs)):
        x, cell = heights[at], np.uint64(cells[at])
        cell += np.uint64(x >= knots[cell + one, 0])
        if x >= knots[cell + one, 0]:
            position = (x - first) * per_unit
            bucket = np.uint64(position if position < last_bucket else last_bucket)
            latest = np.uint64(guide[bucket + one])
            while cell < latest:
                middle = (cell + latest + one) >> one
                cell, latest = (middle, latest) if x >= knots[middle, 0] else (cell, middle - one)
        height, top = (x - knots[cell, 0]) * knots[cell, 2] + knots[cell, 1], knots[cell + one, 1]
        heights[at] = top if height > top else height


def tabulate(
    function: Callable[[Floats], Floats], knots: Floats, height: float, tolerance: float
) -> tuple[Floats, Floats]:
    """Halve cells until straight lines follow `function`, and return the knots and its values.

    A cell is done when its midpoint is off by at most `tolerance` times `height` vertically, or
    `tolerance` times the span of the knots horizontally.
    """
    xs, ys = [knots], [function(knots)]
    span = knots[-1] - knots[0]
    left, right, low, high = knots[:-1], knots[1:], ys[0][:-1], ys[0][1:]
    while len(left) and sum(map(len, xs)) < _MOST_KNOTS:
        middle = (left + right) / 2
        level = function(middle)
        width = right - left
        with np.errstate(over="ignore"):  # the cell of an atom at 0 is narrower than any float
            allowed = tolerance * np.maximum(height, np.abs(high - low) / width * span)
        rough = np.abs(level - (low + high) / 2) > allowed
        rough &= (width > _NARROWEST_CELL * span) & (left < middle) & (middle < right)
        middle, level = middle[rough], level[rough]
        xs.append(middle)
        ys.append(level)
        left, right = np.append(left[rough], middle), np.append(middle, right[rough])
        low, high = np.append(low[rough], level), np.append(level, high[rough])
    every_x = np.concatenate(xs)
    order = np.argsort(every_x)
    return every_x[order], np.concatenate(ys)[order]
