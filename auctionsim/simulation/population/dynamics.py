"""The firms' side of a round, where they have histories: who is there, and what comes of it."""

from collections.abc import Sequence

import numpy as np

from auctionsim._util.arrays import Bools, Floats, Ints, by_column
from auctionsim.errors import AuctionError
from auctionsim.histories import Firms
from auctionsim.simulation.engine.batch import AuctionDraws, RoundBatch
from auctionsim.simulation.recording.firm_table import FirmTable

from . import dynamics_loops as loops
from .column_map import ColumnMap
from .firm_state import FirmState
from .slot import BidderSlot


class FirmDynamics:
    """The methods stand in the order of the round. Rounds are played one at a time."""

    def __init__(self, register: FirmState, table: FirmTable, replications: int) -> None:
        self.register, self.table, self._arrays = register, table, register.arrays
        #: By replication, the last number given to a firm that has no agent.
        self.last_numbers = np.zeros(replications, np.int64)
        # Entries and exits that are not yet in a round's tallies.
        self._entries, self._exits = np.zeros((2, replications))
        self._somebody_left = False
        self._seating: ColumnMap | None = None

    def follow(self, seating: ColumnMap) -> None:
        if seating is not self._seating:
            self._seating, first_round = seating, self.register.calendar.round == 1
            new = self.register.enrol(seating.places)
            self._entries += sum(
                place.agent is not None and not (first_round and place.stated) for place in new
            )
            self._members = seating.market.goals.members[:, seating.market.group_codes].copy()
            # By seat: 1 for graduates alone, 0 for all but graduates, and -1 for any firm.
            paired = np.isin(seating.place_of, list(seating.second_seats))
            self._sides = np.where(paired, seating.is_second, -1)

    def vacancies_filled(self) -> list[tuple[BidderSlot, Bools]]:
        """The places that new firms take before this round, and in which replications."""
        if not self.register.has("admit"):
            return []
        joins = self._arrays["joins"]
        joins[:] = False
        self.register.run_all("admit")
        joins &= ~self._arrays["present"]
        places = self.register.places
        return [(places[at], joins[at].copy()) for at in np.flatnonzero(joins.any(axis=1)).tolist()]

    def start(self, place: BidderSlot, replications: Bools, last_number: int) -> None:
        """New firms without an agent, numbered after the model's `last_number`."""
        lanes, numbers = np.flatnonzero(replications), self.last_numbers
        numbers[lanes] = np.maximum(numbers[lanes], last_number) + 1
        firms = Firms(self._arrays, (place.index, lanes), self.register.calendar)
        self.register.start(place, firms)
        firms.number = numbers[lanes]
        self._entries += replications

    def present(self) -> Bools:
        """By replication and place."""
        return self._arrays["present"].T

    def graduates(self) -> Bools:
        return self._arrays["graduated"].T > 0

    def attending(self, draws: Floats) -> Floats:
        """The draws of those who are in the market and do not stay out."""
        arrays = self._arrays
        arrays["edge"].fill(0.0)
        arrays["stays_out"].fill(False)
        if self.register.has("limit") or self.register.has_own_parts:
            arrays["most_bid"].fill(np.inf)
        self.register.run_all("prepare")
        loops.attend(arrays["present"], arrays["stays_out"], attending := draws.T.copy())
        return attending.T

    def with_edge(self, drawn: Floats, seating: ColumnMap) -> Floats:
        """`drawn` is this round's own array, and is changed."""
        self._values = values = by_column(drawn)
        loops.apply_edge(
            self._arrays["edge"], seating.bounds, seating.market.ceiling or 0.0, values
        )
        return values.T

    def limited(self, bids: Floats, letting: AuctionDraws | None) -> Floats:
        if not self.register.has("limit"):
            return bids
        self.register.run_all("limit")
        most = self._arrays["most_bid"]
        if letting:
            most /= letting.scale
        return np.minimum(bids.T, np.maximum(most, 0.0, out=most)).T

    def seated(
        self, seating: ColumnMap, values: Floats, bids: Floats
    ) -> tuple[Ints, Floats, Floats, Floats, dict[str, Floats]]:
        """Numbers, values and bids by seat; and tallies and states, for later phases to finish."""
        arrays, shape = self._arrays, (len(seating.place_of), len(values))
        tallies = np.zeros((2 * len(self._members) - loops.ENTRIES, len(values)))
        state = arrays["present"], arrays["graduated"], arrays["number"], arrays["edge"]
        numbers = np.empty(shape, np.int64)
        loops.seat(seating.place_of, self._sides, self._members, *state, numbers, tallies)
        if not seating.in_order or self._somebody_left:  # perhaps since it bid
            seated = [np.empty(shape) for _ in range(1 if bids is values else 2)]
            for by_place, by_seat in zip((values, bids), seated, strict=False):
                loops.by_seat(by_column(by_place), seating.place_of, numbers, by_seat)
            values = seated[0].T
            bids = seated[1].T if len(seated) > 1 else values
        return numbers.T, values, bids, tallies, {}

    def settle(
        self, block: RoundBatch, seating: ColumnMap, letting: AuctionDraws | None, mean_size: float
    ) -> None:
        """Histories count money as money, and work in contracts of the mean size."""
        arrays, tallies = self._arrays, block.tallies
        assert tallies is not None
        last = [arrays[name] for name in ("allocation", "payment", "utility")]
        totals = [arrays[f"total_{name}"] for name in ("allocation", "payment", "utility")]
        loops.hand_out(block.awards, seating.place_of, last[0], last[1])
        sums = np.zeros((3, *last[0].shape)) if letting else totals
        loops.add_to_totals(self._values, seating.market.ceiling or 0.0, *last, *sums)
        if letting:
            last[2] -= 0.0 if letting.entry_costs is None else letting.entry_costs.T
            units = letting.size / mean_size, letting.scale, letting.scale
            for figure, total, unit in zip(last, totals, units, strict=True):
                figure *= unit
                total += figure
        loops.count(arrays["present"], arrays["rounds"])
        loops.compare_winners(
            last[0], arrays["recent_allocation"], tallies, np.empty(len(block.values))
        )
        self.register.run_all("settle")

    def review(
        self, block: RoundBatch, seating: ColumnMap, keep_states: bool
    ) -> Sequence[BidderSlot]:
        """Let firms leave and graduate, finish the block, and return the places that were left."""
        arrays, tallies, left = self._arrays, block.tallies, []
        assert tallies is not None
        assert block.states is not None
        leaves, graduates = arrays["leaves"], arrays["graduates"]
        leaves.fill(False)
        graduates.fill(False)
        for part in self.register.run("review"):
            leaves &= arrays["present"]
            if np.count_nonzero(leaves):  # which is quicker than any()
                places, lanes = np.nonzero(leaves)
                left += places.tolist()
                self._depart(places, lanes, part.name)
        if np.count_nonzero(graduates):
            graduates &= arrays["present"] & (arrays["graduated"] == 0)
            _require_second_seats(graduates, seating, block.first_round)
            arrays["graduated"][graduates] = block.first_round
            tallies[loops.GRADUATIONS] = graduates.sum(axis=0)
        tallies[loops.ENTRIES], tallies[loops.EXITS] = self._entries, self._exits
        self._entries[:] = self._exits[:] = 0
        self._somebody_left = False
        if keep_states:
            for name in self.register.states:
                block.states[name] = arrays[name][seating.place_of].T
        return [seating.places[index] for index in dict.fromkeys(left)]

    def holds(self, place: BidderSlot) -> Bools:
        """By replication, whether the firm of the place's own agent is still in the market."""
        assert place.firm is not None
        return place.firm.present & (place.firm.number == place.number)

    def remove(self, place: BidderSlot) -> None:
        """A firm whose agent has been removed."""
        places = self.register.places
        if place.index < len(places) and places[place.index] is place:
            lanes = np.flatnonzero(self.holds(place))
            self._depart(np.full(len(lanes), place.index), lanes, "removed")
            if not place.in_play:
                self.register.release(place)

    def _depart(self, places: Ints, lanes: Ints, reason: str) -> None:
        self.table.add(places, lanes, reason)
        self._arrays["present"][places, lanes] = False
        self._arrays["recent_allocation"][places, lanes] = 0.0
        np.add.at(self._exits, lanes, 1)
        self._somebody_left = True


def _require_second_seats(graduates: Bools, seating: ColumnMap, round: int) -> None:
    for index in np.flatnonzero(graduates.any(axis=1)).tolist():
        part = seating.places[index].traits.graduation
        if part is None or round < part.earliest_move:
            raise AuctionError(
                f"a history lets a firm graduate after round {round}; give its class a moves_to, "
                "the name of the new group, and an earliest_move no later than that round"
            )
