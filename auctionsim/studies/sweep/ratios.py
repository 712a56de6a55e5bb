"""Pooling a ratio over runs, which takes its numerator and denominator in each."""

from collections.abc import Collection, Mapping

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.simulation.recording.layout import ColumnLayout, Ratio


def poolable(layout: ColumnLayout, names: Collection[str]) -> dict[str, Ratio]:
    """The ratios whose denominators are among `names`. The others are averaged over the runs."""
    return {name: parts for name, parts in layout.ratios.items() if {*parts[1]} <= {*names}}


def sides(figures: Mapping[str, Floats], name: str, parts: Ratio) -> tuple[Floats, Floats]:
    """A numerator that runs do not keep, such as payments per unit of size, is worked back."""
    below = np.sum([figures[each] for each in parts[1]], axis=0)
    if all(each in figures for each in parts[0]):
        return sum((figures[each] for each in parts[0]), np.zeros(below.shape)), below
    return np.where(below == 0, 0, figures[name] * below), below
