"""Bounds on worst-case regret, from Wang, Koçyiğit and Rujeerapaiboon."""

import math
from typing import NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.market.market import Market


class Bounds(NamedTuple):
    #: No sound mechanism has a smaller worst-case regret.
    lower: float
    #: The `regret` mechanism's worst-case regret is no larger.
    upper: float
    #: `upper / lower`.
    factor: float


def regret_bounds(gamma: float, minority_max: float, majority_max: float) -> Bounds:
    """The bounds for an equity level and each group's largest `max_value`."""
    gamma = Market([minority_max], [majority_max], gamma).gamma
    top = (max(minority_max, majority_max) + gamma * minority_max) / (1 + gamma)

    def gap(minority_value: Floats) -> Floats:
        s = (majority_max + gamma * minority_value) / (1 + gamma) / top
        t = np.maximum(minority_value / top, 1 / math.e)
        return s * np.log(s) - t * np.log(t)

    # The gap need not be concave: scan the whole interval, then zoom in on its best point.
    low, high = max(0.0, (top * (1 + gamma) / math.e - majority_max) / gamma), minority_max
    for _ in range(4):
        grid = np.linspace(low, high, 2001)
        best = int(gap(grid).argmax())
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    theta = float(gap(grid)[best])

    beta = max(majority_max / ((1 + gamma) * top), 1 / math.e)
    lower = max(minority_max, majority_max / (1 + gamma)) / math.e
    upper = top * max(1 / math.e, theta - beta * math.log(beta))
    return Bounds(lower, upper, upper / lower)
