"""The round."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats
from ..scenario.setup import Setup
from ..values.source import ValueSource
from .block import Block
from .latest import Latest
from .ledger import Ledger
from .office import Office
from .roster import Seating


class Saleroom:
    """All of a model that is not Mesa's: the round, its record, and the `office` for changes."""

    def __init__(
        self, setup: Setup, source: ValueSource, ledger: Ledger, rounds_at_once: int
    ) -> None:
        self.office = Office(setup, source)
        self.ledger = ledger
        self.replications = source.chance.replications
        self.latest = Latest(ledger.layout, self.replications)
        self.rounds_at_once = rounds_at_once
        self._source = source
        #: The number of rounds played.
        self.round = 0
        #: Told of each block as soon as it is cleared, while the rule is as it was for that block.
        self.onlookers: list[Callable[[Block], None]] = []

    def play(self, rounds: int) -> None:
        """Play the next round, and up to `rounds` in all if nothing carries over between them.

        Each phase works on rows: the replications of a round, or of many. A failure before the
        sale leaves the round to be played again; after the sale it counts, whatever happens.
        """
        office = self.office
        seating, bidding, rule = office.open_round()
        try:
            if rounds > 1 and office.carries_over():
                rounds = 1
            values = bidding.values(self._source.upcoming(rounds, self.rounds_at_once))
            bids = bidding.bids(values)
            numbers = seating.numbers
            if office.changed or not seating.in_order:
                numbers, values, bids = _seated(seating, values, bids)
            awards = rule.sell(bids, office.tickets)
        except BaseException:
            office.close_round()
            raise
        block = Block(
            self.round + 1, self.replications, seating.market, numbers, values, bids, awards
        )
        try:
            self._announce(block, seating)
            try:
                bidding.learn(block, rule)
                if rule.mechanism.learns:
                    rule.learn(bids, awards)
            finally:
                office.close_round()
            bidding.step()
            office.seller_step()
        finally:
            self.ledger.record(block)

    def _announce(self, block: Block, seating: Seating) -> None:
        rows = len(block.values)
        self._source.use(rows)
        self.round += rows // self.replications
        self.latest.show(block, seating)
        for onlooker in self.onlookers:
            onlooker(block)


def _seated(seating: Seating, values: Floats, bids: Floats) -> tuple[Any, Floats, Floats]:
    """Numbers, values and bids by seat, without those who left while bids were being placed."""
    truthful, numbers = bids is values, seating.numbers
    values, bids = values[:, seating.place_of], bids[:, seating.place_of]
    if left := [seating.seats[place] for place in seating.present if place.agent is None]:
        numbers = numbers.copy()
        numbers[:, left], values[:, left], bids[:, left] = 0, np.nan, np.nan
    return numbers, values, values if truthful else bids
