"""First-price equilibria from the textbook differential equations, without the package's solver."""

from functools import cache

import numpy as np
from scipy.integrate import solve_ivp

#: Each group's values have the distribution function v ** power on [0, 1].
POWERS = np.array([1.0, 2.0])


@cache
def power_law_bids(minority, majority):
    """Each group's bid as a function of its value, by shooting backwards from the top bid.

    The first-order conditions are sum over rivals of d ln F(value(b))/db = 1/(own value - b).
    """
    counts = np.array([minority, majority])

    def slopes(bid, values):
        pressure = 1 / (values - bid)
        return values / POWERS * (counts @ pressure / (counts.sum() - 1) - pressure)

    def overbids(bid, values):
        return (values - bid)[counts > 0].min() - 1e-3 * bid

    overbids.terminal = True
    low, high = 0.3, 0.99
    for _ in range(30):
        top = (low + high) / 2
        path = solve_ivp(
            lambda bid, values: slopes(bid, values) * (counts > 0),
            (top, 1e-3),
            np.ones(2),
            events=overbids,
            rtol=1e-9,
            atol=1e-12,
            dense_output=True,
        )
        if path.status == 0:
            low, found = top, path
        else:
            high = top
    bids = np.linspace(1e-3, low, 2000)
    values = found.sol(bids)
    return [lambda value, own=own: np.interp(value, own, bids) for own in values]
