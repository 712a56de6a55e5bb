"""The areas under many rising functions at once, wherever they jump or bend.

Each range is cut into cells. The functions never fall, so a cell with equal ends is flat, and in
any other cell the ends bound the error. A cell that they do not settle is sampled at the
Gauss-Lobatto nodes. If a polynomial of lower degree fits those samples, the cell is smooth and the
quadrature holds. Otherwise it is cut around its flat parts, or around its sharpest bend.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from auctionsim._util.arrays import Floats, Ints
from auctionsim._util.compiled import Packed, Written, inline, kernel

#: Takes function numbers and points, indexed by node and cell, and gives the heights there.
Heights = Callable[[Ints, Floats], Floats]
#: Is told the number of a function that falls, and a lower and a higher point that show it.
OnFall = Callable[[int, float, float], None]

#: The error allowed in one cell, for a range of width 1 and heights up to 1.
_TOLERANCE = 1e-10
#: A smaller fall is rounding.
FALL_TOLERANCE = 1e-9
# After so many cells a function's tolerance grows with their number, or a staircase of a million
# steps would be traced step by step. The errors of its many cells mostly cancel.
_USUAL_CELLS = 1000
_MOST_CELLS_AT_ONCE = 20_000

_DEGREE = 10
_ROOTS = np.sort(legendre.Legendre.basis(_DEGREE).deriv().roots().real)
_NODES = np.r_[0.0, (_ROOTS + 1) / 2, 1.0]
# Row k takes the samples to the k-th Legendre coefficient. The first is the mean height.
_TO_COEFFICIENTS = np.linalg.inv(legendre.legvander(2 * _NODES - 1, _DEGREE))


class _Cells(NamedTuple):
    """Parts of the ranges that are still to be measured, sorted by function."""

    function: Ints
    #: Both are indexed by end (left, right) and cell.
    points: Floats
    heights: Floats

    def take(self, which: slice) -> "_Cells":
        return _Cells(self.function[which], self.points[:, which], self.heights[:, which])


def areas_under(heights_at: Heights, points: Floats, heights: Floats, on_fall: OnFall) -> Floats:
    """The area under each function, from its first point to its last.

    `points` are indexed by point and function, and rise within [0, 1]. `heights` are known there.
    Give points close to both sides of a likely jump, which then need not be searched for.
    """
    count = points.shape[1]
    areas, cells_used = np.zeros(count), np.zeros(count)

    def refined(function: Ints, points: Floats, heights: Floats, at_nodes: bool) -> _Cells:
        """Add up what these samples settle, and return the cells that they leave open."""
        room = len(function) * (len(points) - 1)
        left = _Cells(np.empty(room, np.intp), np.empty((2, room)), np.empty((2, room)))
        rule = _TO_COEFFICIENTS if at_nodes else _TO_COEFFICIENTS[:0]
        found, fall = _refine(function, points, heights, rule, areas, cells_used, *left)
        if fall >= 0:
            at = np.diff(heights[:, fall]).argmin()
            on_fall(int(function[fall]), points[at, fall], points[at + 1, fall])
        return left.take(slice(found))

    waiting = [refined(np.arange(count), points, heights, at_nodes=False)]
    while waiting:
        cells = waiting.pop()
        function = cells.function
        if len(function) > _MOST_CELLS_AT_ONCE and function[0] < function[-1]:
            half = np.searchsorted(function, (function[0] + function[-1]) / 2, side="right")
            waiting += [cells.take(slice(half)), cells.take(slice(half, None))]
        elif len(function):
            low, high = cells.points
            points = low + _NODES[:, None] * (high - low)
            points[-1] = high
            heights = np.empty(points.shape)
            heights[0], heights[-1] = cells.heights
            heights[1:-1] = heights_at(function, points[1:-1])
            waiting.append(refined(function, points, heights, at_nodes=True))
    return areas


@kernel
def _refine(
    function: Packed,
    points: Packed,
    heights: Packed,
    to_coefficients: Packed,
    areas: Written,
    cells_used: Written,
    open_function: Written,
    open_points: Written,
    open_heights: Written,
) -> tuple[int, int]:
    """Returns the number of open cells written, and a cell in which the height falls, or -1.

    Without `to_coefficients`, the points are not the nodes, and each cell is cut at all of them.
    """
    found, falling, last = 0, -1, points.shape[0] - 1
    for cell in range(len(function)):
        own, x, y = function[cell], points[:, cell], heights[:, cell]
        cells_used[own] += 1
        tolerance = _TOLERANCE * max(cells_used[own] / _USUAL_CELLS, 1.0)
        falls = has_flat = False
        for at in range(last):
            falls |= y[at + 1] < y[at] - FALL_TOLERANCE
            has_flat |= y[at + 1] == y[at]
        falling = cell if falls else falling

        first_cut = second_cut = 0
        if len(to_coefficients):
            width, roughness = x[last] - x[0], _roughness(to_coefficients, y, last)
            if width * roughness <= tolerance or falls:
                areas[own] += width * _coefficient(to_coefficients, y, 0)
                continue
            if not has_flat:
                nearly_smooth = roughness < 0.02 * _roughness(to_coefficients, y, last - 4)
                bend = last // 2 if nearly_smooth else _sharpest_bend(x, y)
                first_cut, second_cut = bend - 1 + nearly_smooth, bend + 1 - nearly_smooth

        start = 0
        for end in range(1, last + 1):
            cut = (end == last) | (end == first_cut) | (end == second_cut)
            cut |= len(to_coefficients) == 0
            for at in range(max(end - 2, 0), min(end + 2, last)):
                cut |= y[at + 1] == y[at]  # the gaps beside a flat stretch hide its ends
            if cut:
                width = x[end] - x[start]
                if width * (y[end] - y[start]) <= tolerance:
                    areas[own] += width * (y[start] + y[end]) / 2
                else:
                    open_function[found] = own
                    open_points[0, found], open_points[1, found] = x[start], x[end]
                    open_heights[0, found], open_heights[1, found] = y[start], y[end]
                    found += 1
                start = end
    return found, falling


@inline
def _coefficient(to_coefficients: Floats, y: Floats, degree: int) -> float:
    total = 0.0
    for at in range(len(y)):
        total += to_coefficients[degree, at] * y[at]
    return total


@inline
def _roughness(to_coefficients: Floats, y: Floats, degree: int) -> float:
    """The size of an even and an odd coefficient. Evenly placed steps can cancel in one alone."""
    even = _coefficient(to_coefficients, y, degree)
    return abs(even) + abs(_coefficient(to_coefficients, y, degree - 1))


@inline
def _sharpest_bend(x: Floats, y: Floats) -> int:
    """The inner node at which the slope changes most."""
    sharpest, most = 1, 0.0
    for at in range(1, len(x) - 1):
        before = (y[at] - y[at - 1]) / (x[at] - x[at - 1])
        change = abs((y[at + 1] - y[at]) / (x[at + 1] - x[at]) - before)
        if change > most:
            sharpest, most = at, change
    return sharpest
