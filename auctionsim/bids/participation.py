"""How many bidders a group has, and how often each of them bids."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..arrays import Ints


class Participation(NamedTuple):
    bidders: int
    #: The chance that one of them bids, whatever the others do.
    chance: float


def fit_participation(present: Ints) -> list[Participation]:
    """`present` has a row an auction and a column a group, and holds numbers of bidders.

    A group has as many bidders as ever turn up, bar one auction in a thousand. The chances make
    the mean numbers right among auctions with a bid, since a file does not show the others.
    """
    means = present.mean(axis=0)
    sizes = np.maximum(np.quantile(present, 0.999, axis=0, method="higher"), np.ceil(means))
    if present.shape[1] == 1:  # one population must still fill both groups of a scenario
        sizes = np.maximum(sizes, 2)

    def excess(seen: float) -> float:
        return 1 - math.prod((1 - seen * means / sizes) ** sizes) - seen

    seen = brentq(excess, 1e-3, 1) if excess(1e-3) > 1e-12 and excess(1) < 0 else 1.0
    return [
        Participation(int(size), float(seen * mean / size))
        for size, mean in zip(sizes, means, strict=True)
    ]
