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


@cache
def unequal_lows(weak, strong, count=1, reserve=0.0):
    """The top bid and the revenue with `count` bidders uniform on `weak` and one on `strong`.

    It shoots backwards for the highest top bid from which no weak bidder comes to overbid. The
    strong bidder's rank is kept as a logarithm, since it falls faster than any power.
    """
    (l1, h1), (l2, h2) = weak, strong
    end = max(reserve, l1) + 1e-9 * (h1 - l1)

    def slopes(bid, state):
        value, log_rank, _ = state
        rank = np.exp(min(log_rank, 0))
        weak_rate = 1 / (count * (l2 + rank * (h2 - l2) - bid))
        unsold = ((value - l1) / (h1 - l1)) ** count * rank
        return (value - l1) * weak_rate, 1 / (value - bid) - (count - 1) * weak_rate, unsold

    def overbids(bid, state):
        return state[0] - bid - 1e-6 * (h1 - l1)

    overbids.terminal = True
    low, high = end, h1
    for _ in range(20):
        top = (low + high) / 2
        path = solve_ivp(slopes, (top, end), (h1, 0, 0), events=overbids, rtol=1e-8, atol=1e-10)
        if path.status == 0:
            low, found = top, path
        else:
            high = top
    return low, low + found.y[2, -1]


def kaplan_zamir_top(weak, strong, reserve=0.0):
    """Kaplan and Zamir's top bid, while the weak bidder can win and the reserve is below l₂."""
    (l1, h1), (l2, h2) = weak, strong
    least = max((l1 + l2) / 2, reserve)
    return (h1 * h2 - (l1 + l2) * least + least**2) / (h1 - l1 + h2 - l2)
