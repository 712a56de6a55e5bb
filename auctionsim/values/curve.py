"""Rising piecewise-linear functions that evaluate and invert quickly.

A tabulated function and its inverse share their knots, so they are inverses to rounding. That is
what keeps a price computed from a tabulated virtual value incentive compatible.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Ints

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
        self._slopes = np.zeros(len(xs))
        with np.errstate(over="ignore"):
            np.divide(np.diff(ys), widths, out=self._slopes[:-1], where=widths > 0)
        np.minimum(self._slopes, np.finfo(float).max, out=self._slopes)
        self._ends = np.append(xs[1:], np.inf)
        self._tops = np.append(ys[1:], ys[-1])
        self._buckets = 4 * len(xs)
        self._per_unit = self._buckets / (min(xs[-1] - xs[0], reach) or 1.0)
        earlier = np.searchsorted(self._bucket(xs), np.arange(self._buckets + 1)) - 1
        self._guide = np.maximum(earlier, 0)

    def __call__(self, x: Floats) -> Floats:
        """The curve at each point of a one-dimensional array. NaN stays NaN."""
        x = x.clip(self.xs[0], self.xs[-1])
        cell = self._cell(x)
        # Every cell is in range; "clip" only spares NumPy its slower check of that.
        x -= self.xs.take(cell, mode="clip")
        x *= self._slopes.take(cell, mode="clip")
        x += self.ys.take(cell, mode="clip")
        return np.minimum(x, self._tops.take(cell, mode="clip"), out=x)

    def _bucket(self, x: Floats) -> Ints:
        return np.fmin((x - self.xs[0]) * self._per_unit, self._buckets).astype(np.intp)

    def _cell(self, x: Floats) -> Ints:
        if len(x) < 128:
            return np.searchsorted(self.xs, x, side="right") - 1
        # A binary search costs ten times the rest; a guide table settles nearly every point.
        cell = self._guide.take(self._bucket(x), mode="clip")
        cell += x >= self._ends.take(cell, mode="clip")
        unsettled = np.flatnonzero(x >= self._ends.take(cell, mode="clip"))
        cell[unsettled] = np.searchsorted(self.xs, x[unsettled], side="right") - 1
        return cell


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
