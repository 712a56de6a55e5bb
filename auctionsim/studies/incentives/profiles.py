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
from auctionsim.simulation.batch import RoundBatch
from auctionsim.simulation.model import AuctionModel
from auctionsim.simulation.population.column_map import ColumnMap


class Profiles(NamedTuple):
    """Rounds of one period. Arrays have the columns that the period ended with."""

    period: Period
    last_round: int
    values: Floats
    bids: Floats
    #: As it stands after those rounds, if it learns.
    mechanism: Mechanism
    priors: Sequence[Distribution]
    #: For each of the scenario's bidders: its first column, and the rows in which it had that.
    founders: list[tuple[int, np.ndarray]]

    @property
    def market(self) -> Market:
        return self.mechanism.market


def play_profiles(setup: Setup, rounds: int, most: int | None = None) -> Iterator[Profiles]:
    """Play one replication with the scenario's strategies, and keep `most` rounds, evenly spaced.

    Use a period's mechanism before you ask for the next period, which changes it.
    """
    scenario = setup.scenario.with_overrides({"rounds": rounds, "replications": 1})
    model = AuctionModel(scenario, record_bidders=False)
    engine, kept = model._engine, np.linspace(1, rounds, min(most or rounds, rounds)).round()
    played: list[tuple[RoundBatch, ColumnMap]] = []

    def keep(batch: RoundBatch) -> None:
        first, last = np.searchsorted(kept, [batch.first_round, batch.last_round + 1])
        if first < last:
            rows = kept[first:last].astype(int) - batch.first_round
            played.append((batch.only(rows), engine.latest.columns))

    engine.observers.append(keep)
    periods = [period for period in setup.periods if period.first_round <= rounds]
    ends = [*(period.first_round - 1 for period in periods[1:]), rounds]
    for period, end in zip(periods, ends, strict=True):
        model.run_rounds(end - model.round)
        engine.recorder.flush()
        engine.recorder.forget()
        columns = engine.latest.columns
        values, bids, numbers = _in_columns_of(columns, played)
        positions = columns.column_of[: len(engine.state.founders)].tolist()
        founders = [
            (column, numbers[:, column] == slot.number)
            for column, slot in zip(positions, engine.state.founders, strict=True)
        ]
        played.clear()
        yield Profiles(
            period, end, values, bids, engine.state.rule.mechanism, columns.priors, founders
        )


def _in_columns_of(last: ColumnMap, played: list[tuple[RoundBatch, ColumnMap]]) -> list[Floats]:
    """Values, bids and bidders' numbers. Columns for graduates are added as a run goes on."""
    shape = sum(len(batch.values) for batch, _ in played), len(last.occupants)
    wide, start = [np.full(shape, np.nan, order="F") for _ in range(3)], 0
    for batch, columns in played:
        positions = [
            last.second_columns[slot] if second else last.column_of[slot]
            for slot, second in zip(columns.slot_of.tolist(), columns.is_second, strict=True)
        ]
        for whole, part in zip(wide, (batch.values, batch.bids, batch.numbers), strict=True):
            whole[start : start + len(batch.values), positions] = part
        start += len(batch.values)
    return wide
