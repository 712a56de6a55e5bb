"""Consecutive rounds, as they were played."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats


class Block(NamedTuple):
    """Each array has a row for every replication of every round, and a column a bidder."""

    first_round: int
    replications: int
    values: Floats
    bids: Floats
    allocation: Floats
    payment: Floats

    @property
    def last_round(self) -> int:
        return self.first_round + len(self.values) // self.replications - 1

    def rows(self, first_round: int, last_round: int) -> slice:
        start = (first_round - self.first_round) * self.replications
        return slice(start, (last_round + 1 - self.first_round) * self.replications)

    def between(self, first_round: int, last_round: int) -> "Block":
        rows = self.rows(first_round, last_round)
        return Block(first_round, self.replications, *(array[rows] for array in self[2:]))


def joined(blocks: Sequence[Block]) -> Block:
    """Adjacent blocks as one."""
    if len(blocks) == 1:
        return blocks[0]
    arrays = zip(*(block[2:] for block in blocks), strict=True)
    return Block(*blocks[0][:2], *(np.asfortranarray(np.concatenate(parts)) for parts in arrays))
