"""Consecutive rounds, as they were played."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..mechanisms import Outcome
from ..mechanisms.two_groups import Award, Awards, outcome_of


class Block(NamedTuple):
    """Each array has a row for every replication of every round, and a column a bidder."""

    first_round: int
    replications: int
    values: Floats
    #: The same object as `values` where everybody bids truthfully.
    bids: Floats
    #: Awards leave out the zeros, which saves most of the work of a large market.
    result: Outcome | Awards

    @property
    def last_round(self) -> int:
        return self.first_round + len(self.values) // self.replications - 1

    def outcome(self) -> Outcome:
        if isinstance(self.result, Outcome):
            return self.result
        return outcome_of(self.values.shape[1], *self.result.winners)

    def between(self, first_round: int, last_round: int) -> "Block":
        if (first_round, last_round) == (self.first_round, self.last_round):
            return self
        start = (first_round - self.first_round) * self.replications
        end = (last_round + 1 - self.first_round) * self.replications
        return self.only(slice(start, end))._replace(first_round=first_round)

    def only(self, rows: slice | Ints) -> "Block":
        result: Outcome | Awards
        if isinstance(self.result, Outcome):
            result = Outcome(*(part[rows] for part in self.result))
        else:
            minority, majority = (
                Award._make(part[rows] for part in a) for a in self.result.winners
            )
            result = Awards(minority, majority)
        values = self.values[rows]
        bids = values if self.bids is self.values else self.bids[rows]
        return Block(self.first_round, self.replications, values, bids, result)


def blank_block(rounds: int, replications: int, bidders: int) -> Block:
    """Rounds in which nobody took part, ending with round 0."""
    nothing = np.full((rounds * replications, bidders), np.nan)
    return Block(1 - rounds, replications, nothing, nothing, Outcome(nothing, nothing))


def joined(blocks: Sequence[Block]) -> Block:
    """Adjacent blocks as one."""
    if len(blocks) == 1:
        return blocks[0]
    arrays = zip(*((block.values, block.bids, *block.outcome()) for block in blocks), strict=True)
    values, bids, *outcome = (np.asfortranarray(np.concatenate(parts)) for parts in arrays)
    return Block(blocks[0].first_round, blocks[0].replications, values, bids, Outcome(*outcome))
