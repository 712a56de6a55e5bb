"""An auction written the slow way, from the formulas, with no arrays and no seats."""

import math

import numpy as np


def uniforms(seed, purpose, *owner):
    """NumPy's own generator, keyed as the architecture describes."""
    key = np.random.SeedSequence(seed, spawn_key=(purpose, *owner))
    return np.random.Generator(np.random.SFC64(key))


def hindsight(best_minority, best_majority, gamma):
    return (max(best_minority, best_majority) + gamma * best_minority) / (1 + gamma)


def ranked(bids, groups, group=None):
    """(bid, bidder) from the best down, padded with bids of 0 by nobody."""
    own = [(bid, who) for who, bid in bids.items() if group in (None, groups[who])]
    return [*sorted(own, key=lambda pair: -pair[0]), (0, None), (0, None)]


def second_price(bids, groups, gamma, reserve):
    (best, winner), (second, _), *_ = ranked(bids, groups)
    return {winner: (1, max(second, reserve))} if winner and best >= reserve else {}


def regret(bids, groups, gamma, reserve):
    """For bounds of 1."""
    (a, small), (a2, _), *_ = ranked(bids, groups, "minority")
    (c, large), (c2, _), *_ = ranked(bids, groups, "majority")
    if small is None:
        return {}

    def potential(x, y):
        level = max(hindsight(x, y, gamma), 1 / math.e)
        return level * math.log(level)

    sold = 1 + math.log(max(hindsight(a, c, gamma), 1 / math.e))
    open_lot = sold / (1 + gamma) if c > a else 0
    return {
        small: (sold - open_lot, (sold - open_lot) * a - potential(a, c) + potential(a2, c)),
        large: (open_lot, open_lot * c - potential(a, c) + potential(a, c2)),
    }


RULES = {"second_price": second_price, "regret": regret}
