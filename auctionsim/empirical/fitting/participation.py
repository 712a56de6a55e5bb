"""How many bidders a group has, and how often each of them bids."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from auctionsim._util.arrays import Ints

#: No rate of entry is taken to be nearer than this to 0 or 1, where it would not bound the cost.
_MARGIN = 0.005


class Participation(NamedTuple):
    bidders: int
    #: The chance that one of them bids, whatever the others do.
    chance: float


def fit_participation(present: Ints, potential: Ints | None = None) -> list[Participation]:
    """Both have a row an auction and a column a group, and hold numbers of firms.

    A group has its mean number of `potential` bidders, or else as many as ever turn up, bar one
    auction in a thousand. The chances make the mean numbers right among auctions with a bid, since
    a file does not show the others.
    """
    means = present.mean(axis=0)
    if potential is None:
        sizes = np.quantile(present, 0.999, axis=0, method="higher")
    else:
        sizes = np.rint(potential.mean(axis=0))
    sizes = np.maximum(sizes, np.ceil(means))
    if present.shape[1] == 1 and potential is None:  # it must fill both groups of a scenario
        sizes = np.maximum(sizes, 2)

    def excess(seen: float) -> float:
        return 1 - math.prod((1 - seen * means / np.maximum(sizes, 1)) ** sizes) - seen

    seen = brentq(excess, 1e-3, 1) if excess(1e-3) > 1e-12 and excess(1) < 0 else 1.0
    chances = seen * means / np.maximum(sizes, 1)
    if potential is not None:
        chances = np.clip(chances, _MARGIN, 1 - _MARGIN)
    return list(map(Participation, map(int, sizes), chances.tolist()))


def chance_of_a_bid(groups: Sequence[Participation]) -> float:
    return 1 - math.prod((1 - chance) ** bidders for bidders, chance in groups)
