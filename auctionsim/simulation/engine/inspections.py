"""The stage of a round in which firms that pose as members of another group may be caught."""

import numpy as np

from auctionsim.market.values.source import Key
from auctionsim.market.values.streams import Chance, Purpose, Uniforms
from auctionsim.scenario.tables import Inspection
from auctionsim.simulation.batch import RoundBatch

from .stage import Auction, Stage


class Inspections(Stage):
    """Inspects the winners, and fines or debars the fronts among them.

    Inspecting an honest firm has no effect, so only fronts get a draw. They get one in every round,
    and it counts if they win. By column the stage records the `fine`, and the `fine_rate`: what the
    firm would have paid per unit of share, given its draw.
    """

    def __init__(self, inspection: Inspection | None, chance: Chance) -> None:
        self._inspection, self._chance = inspection or Inspection(chance=0), chance
        self._streams: dict[Key, Uniforms] = {}

    def award(self, auction: Auction, batch: RoundBatch) -> RoundBatch:
        columns, inspection, shares = auction.columns, self._inspection, batch.outcome().allocation
        inspected = np.zeros(shares.shape, bool, order="F")
        for column in columns.fronts:
            key = columns.occupants[column].key
            if key not in self._streams:
                self._streams[key] = self._chance.uniforms(Purpose.INSPECTION, *key)
            inspected[:, column] = self._streams[key](len(shares))[:, 0] < inspection.chance
        rates = inspection.fine * inspected
        batch.per_bidder.update(fine_rate=rates, fine=rates * shares)
        if inspection.debar:
            auction.debarred = (inspected & (shares > 0))[:, columns.column_of]
        return batch._replace(true_groups=columns.true_groups)
