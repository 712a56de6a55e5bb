"""Bidders who stop competing with each other."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from auctionsim._util.arrays import Floats, leaders

from .base import Strategy, register_strategy


@register_strategy("ring")
class Ring(Strategy):
    """Colludes: of the bidders with one label, the best bids its value and the rest bid 0.

    A ring that spans the groups keeps one serious bid in each, unless `one_per_group` is false,
    because an equitable mechanism sells little without a serious minority bid.
    """

    def __init__(self, label: str = "ring", one_per_group: bool = True) -> None:
        self.label = label
        self.one_per_group = one_per_group

    def bid(self, values: Floats) -> Floats:
        """What the member tells the ring; `collude` then replaces it."""
        return values.copy()


def collude(members: Iterable[tuple[int, Ring, str]], bids: Floats) -> None:
    """Turn the bids of all but each ring's best member into cover bids of 0, in place.

    Each member comes with its column of `bids` and its group.
    """
    rings = defaultdict(list)
    for column, member, group in members:
        rings[member.label, member.one_per_group and group].append(column)
    for columns in rings.values():
        own = bids[:, columns]
        bids[:, columns] = own * (np.arange(len(columns)) == leaders(own).column[:, None])
