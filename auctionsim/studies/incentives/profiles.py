"""Values and bids as they occur in a scenario."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Distribution
from auctionsim.mechanisms import Mechanism
from auctionsim.scenario.periods import Period
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.engine.batch import RoundBatch
from auctionsim.simulation.model import AuctionModel
from auctionsim.simulation.population.column_map import ColumnMap


class Profiles(NamedTuple):
    """Rounds of one period. Columns are the seats that it ended with."""

    period: Period
    last_round: int
    values: Floats
    bids: Floats
    #: As it stands after those rounds, if it learns.
    mechanism: Mechanism
    priors: Sequence[Distribution]
    #: For each of the scenario's bidders, its first seat and the rows in which it sat there itself.
    founders: list[tuple[int, np.ndarray]]

    @property
    def market(self) -> Market:
        return self.mechanism.market


def play_profiles(setup: Setup, rounds: int, most: int | None = None) -> Iterator[Profiles]:
    """Play one replication with the scenario's strategies, and keep `most` rounds, evenly spaced.

    A period's mechanism is good until the next period is asked for.
    """
    scenario = setup.scenario.with_overrides({"rounds": rounds, "replications": 1})
    model = AuctionModel(scenario, record_bidders=False)
    room, kept = model.saleroom, np.linspace(1, rounds, min(most or rounds, rounds)).round()
    played: list[tuple[RoundBatch, ColumnMap]] = []

    def keep(block: RoundBatch) -> None:
        first, last = np.searchsorted(kept, [block.first_round, block.last_round + 1])
        if first < last:
            rows = kept[first:last].astype(int) - block.first_round
            played.append((block.only(rows), room.latest.seating))

    room.onlookers.append(keep)
    periods = [period for period in setup.periods if period.first_round <= rounds]
    ends = [*(period.first_round - 1 for period in periods[1:]), rounds]
    for period, end in zip(periods, ends, strict=True):
        model.run_rounds(end - model.round)
        room.ledger.flush()
        room.ledger.forget()
        seating = room.latest.seating
        values, bids, numbers = _in_seats_of(seating, played)
        seats = seating.seat_of[: len(room.office.founders)].tolist()
        founders = [
            (seat, numbers[:, seat] == place.number)
            for seat, place in zip(seats, room.office.founders, strict=True)
        ]
        played.clear()
        yield Profiles(
            period, end, values, bids, room.office.rule.mechanism, seating.priors, founders
        )


def _in_seats_of(last: ColumnMap, played: list[tuple[RoundBatch, ColumnMap]]) -> list[Floats]:
    """Values, bids and bidders' numbers. Seats for graduates are added as a run goes on."""
    shape = sum(len(block.values) for block, _ in played), len(last.seated)
    wide, start = [np.full(shape, np.nan, order="F") for _ in range(3)], 0
    for block, seating in played:
        seats = [
            last.second_seats[place] if second else last.seat_of[place]
            for place, second in zip(seating.place_of.tolist(), seating.is_second, strict=True)
        ]
        for whole, part in zip(wide, (block.values, block.bids, block.numbers), strict=True):
            whole[start : start + len(block.values), seats] = part
        start += len(block.values)
    return wide
