"""Labelling the points of a figure, so that no label covers another."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

_SIZE = 8
# In points. The axis has no size until the figure is laid out, so a small one is assumed.
_AXIS, _LETTER, _GAP = (430, 190), 0.58 * _SIZE, 4


class LabelledPoint(NamedTuple):
    """A point in data coordinates, with its label."""

    x: float
    y: float
    text: str
    colour: str


def label_points(ax: Any, points: Sequence[LabelledPoint]) -> None:
    """Put each label in the first free spot near its point, if any. Set the limits first."""
    from matplotlib.transforms import Bbox

    points = [point for point in points if np.isfinite(point[:2]).all()]
    ax.get_xlim(), ax.get_ylim()  # reading the limits makes Matplotlib apply any pending scaling
    positions = [ax.transLimits.transform(point[:2]) * _AXIS for point in points]
    taken = [Bbox([position - 2, position + 2]) for position in positions]
    inside = Bbox([(0, 0), _AXIS])
    for point, position in zip(points, positions, strict=True):
        size = np.array([len(point.text) * _LETTER, _SIZE + 1])
        for lift, up, right in product((0, size[1]), (1, -1), (1, -1)) if point.text else ():
            offset = right * _GAP, up * (_GAP + lift)
            corners = np.sort([position + offset, position + offset + size * (right, up)], axis=0)
            if all(inside.contains(*c) for c in corners) and not Bbox(corners).count_overlaps(
                taken
            ):
                taken.append(Bbox(corners))
                ax.annotate(
                    point.text,
                    point[:2],
                    xytext=offset,
                    textcoords="offset points",
                    ha="left" if right > 0 else "right",
                    va="bottom" if up > 0 else "top",
                    size=_SIZE,
                    color=point.colour,
                    bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.8},
                )
                break
