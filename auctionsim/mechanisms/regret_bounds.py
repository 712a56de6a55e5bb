"""Bounds on worst-case regret, from Wang, Koçyiğit and Rujeerapaiboon."""

import math
from typing import NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.market.market import Market


class Bounds(NamedTuple):
    """Bounds on the worst-case regret of truthful, individually rational and equitable rules.

    Attributes
    ----------
    lower : float
        No such mechanism has a smaller worst-case regret.
    upper : float
        The worst-case regret of the `regret` mechanism is no larger.
    factor : float
        `upper / lower`.
    """

    lower: float
    upper: float
    factor: float


def regret_bounds(gamma: float, minority_max: float, majority_max: float) -> Bounds:
    """The paper's bounds on worst-case regret, for a minority and a majority.

    Parameters
    ----------
    gamma : float
        The equity level: the minority gets at least `gamma` times the majority's allocation.
    minority_max, majority_max : float
        The largest `max_value` in each group.

    Returns
    -------
    Bounds
        A named tuple of `lower`, `upper` and their ratio, `factor`. The bounds are in money.

    Examples
    --------
    >>> import auctionsim as au
    >>> bounds = au.regret_bounds(0.25, 1, 1)
    >>> round(bounds.lower, 4), round(bounds.upper, 4)
    (0.3679, 0.4343)
    """
    gamma = Market([minority_max], [majority_max], gamma).gamma
    # The largest hindsight revenue that is possible.
    L = (max(minority_max, majority_max) + gamma * minority_max) / (1 + gamma)

    def gap(minority_value: Floats) -> Floats:
        s = (majority_max + gamma * minority_value) / (1 + gamma) / L
        t = np.maximum(minority_value / L, 1 / math.e)
        return s * np.log(s) - t * np.log(t)

    # The gap need not be concave: scan the whole interval, then zoom in on its best point.
    low, high = max(0.0, (L * (1 + gamma) / math.e - majority_max) / gamma), minority_max
    for _ in range(4):
        grid = np.linspace(low, high, 2001)
        best = int(gap(grid).argmax())
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    theta = float(gap(grid)[best])

    beta = max(majority_max / ((1 + gamma) * L), 1 / math.e)
    lower = max(minority_max, majority_max / (1 + gamma)) / math.e
    upper = L * max(1 / math.e, theta - beta * math.log(beta))
    return Bounds(lower, upper, upper / lower)
