"""The stage of a round in which firms' histories act: arrivals, edges, budgets and exits."""

from collections.abc import Callable

import numpy as np

from auctionsim._util.arrays import Bools, Floats, Ints, by_column
from auctionsim._util.compiled import Packed, Written, kernel
from auctionsim.errors import AuctionError
from auctionsim.market.values.circumstances import mean_size
from auctionsim.simulation.batch import STATE, RoundBatch, settle
from auctionsim.simulation.population.column_map import ColumnMap
from auctionsim.simulation.population.firm_state import FirmState, book_outcome, reset
from auctionsim.simulation.population.slot import BidderSlot
from auctionsim.simulation.recording.firm_table import FirmTable

from .market_state import MarketState
from .stage import Auction, Stage

#: For the metric `concentration`, a round's awards have this weight relative to the next round's.
_RECENT_WEIGHT = 0.99


class FirmDynamics(Stage):
    """Runs the histories at each step of the round, and counts who is in the market.

    Rounds are played one at a time here, so an auction's rows are its replications. The firms'
    arrays are indexed by slot and replication, which is the transpose of an auction's.
    """

    carries_over = True

    def __init__(
        self,
        state: MarketState,
        firms: FirmState,
        table: FirmTable,
        record_states: bool,
        on_arrival: Callable[[BidderSlot, Bools], None],
        on_exit: Callable[[BidderSlot], None],
    ) -> None:
        """`on_arrival` is told a slot and the replications in which a new firm takes it.

        `on_exit` is told each slot that a firm has left in any replication.
        """
        self.firms, self.table = firms, table
        self._state, self._arrays, self._record_states = state, firms.arrays, record_states
        self._on_arrival, self._on_exit = on_arrival, on_exit
        replications = state.chance.replications
        #: By replication, the last number given to a firm that has no agent.
        self.last_numbers = np.zeros(replications, np.int64)
        # Entries and exits that no recorded round has counted yet.
        self._entries, self._exits = np.zeros((2, replications))
        self._columns: ColumnMap | None = None
        self._admitted_for = 0

    def admit_firms(self) -> None:
        self._enrol_new_slots()
        round = self.firms.calendar.round
        if self._admitted_for == round or not self.firms.has("admit"):
            return  # a round that is played again gets no further arrivals
        self._admitted_for = round
        joins = self._arrays["joins"]
        reset(self._arrays, "admit")
        self.firms.run("admit")
        joins &= ~self._arrays["present"]
        for index in np.flatnonzero(joins.any(axis=1)).tolist():
            self._on_arrival(self.firms.slots[index], joins[index].copy())
        self._enrol_new_slots()

    def select_bidders(self, auction: Auction) -> None:
        arrays = self._arrays
        reset(arrays, "prepare")
        self.firms.run("prepare")
        absent = arrays["stays_out"] | ~arrays["present"]
        auction.values = auction.values.copy(order="F")
        np.putmask(auction.values.T, absent, np.nan)
        auction.present, auction.graduated = arrays["present"].T, arrays["graduated"].T > 0

    def adjust_values(self, auction: Auction) -> None:
        auction.values = self._with_edge(auction.values, auction.columns)
        if (potential := auction.per_slot.get("potential_value")) is not None:
            auction.per_slot["potential_value"] = self._with_edge(potential, auction.columns)

    def restrict_bids(self, auction: Auction, bids: Floats) -> Floats:
        if self.firms.has("limit") or self.firms.has_user_histories:
            self.firms.run("limit")
            most = self._arrays["most_bid"]
            most /= auction.per_round.get("scale", 1.0)
            bids = np.minimum(bids.T, np.maximum(most, 0.0, out=most)).T
        auction.numbers = self._numbers_by_column(auction.columns).T
        return bids

    def award(self, auction: Auction, batch: RoundBatch) -> RoundBatch:
        """Count the firms that took part, before anything can make them leave."""
        names, edges = batch.market.goals.names, self._arrays["edge"]
        firms, edge_sums = np.zeros((2, len(names), batch.replications))
        _count_firms(
            batch.numbers.T, auction.columns.slot_of, self._members, edges, firms, edge_sums
        )
        for name, count, edge_sum in zip(names, firms, edge_sums, strict=True):
            batch.per_round.update({f"{name}_bidders": count, f"{name}_edge_sum": edge_sum})
        # The later steps replace these, unless a history fails.
        nothing = np.zeros(batch.replications)
        counts = "entries", "exits", "graduations", "same_firm", "any_firms"
        batch.per_round.update(dict.fromkeys(counts, nothing))
        return batch

    def settle(self, auction: Auction, batch: RoundBatch) -> None:
        arrays, columns = self._arrays, auction.columns
        outcome = settle(batch, columns.slot_of, len(columns.slots))
        work = outcome.allocation
        if "size" in batch.per_round:  # work is counted in contracts of the mean size
            work = work * (batch.per_round["size"] / mean_size(columns.world.classes))
        book_outcome(arrays, work, outcome.payment, outcome.utility)
        same_firm, all_recent, all_won = sums = np.zeros((3, batch.replications))
        _compare_with_recent(work, arrays["recent_allocation"], sums)
        batch.per_round.update(same_firm=same_firm, any_firms=all_recent * all_won)
        self.firms.run("settle")

    def review(self, auction: Auction, batch: RoundBatch) -> None:
        arrays, columns, left = self._arrays, auction.columns, []
        leaves = arrays["leaves"]
        reset(arrays, "review")
        if auction.debarred is not None:
            left += self._let_go(auction.debarred.T, "debarment")
        for history in self.firms.run_one_by_one("review"):
            left += self._let_go(leaves, history.name)
        if arrays["graduates"].any():
            batch.per_round["graduations"] = self._graduate(columns).sum(axis=0)
        batch.per_round.update(entries=self._entries, exits=self._exits)
        self._entries, self._exits = np.zeros((2, batch.replications))
        if self._record_states:
            for name in self.firms.kept_names:
                batch.per_bidder[STATE + name] = arrays[name][columns.slot_of].T
        for index in dict.fromkeys(left):
            self._on_exit(columns.slots[index])

    def start_without_agent(self, slot: BidderSlot, where: Bools, last_number: int) -> None:
        """Put new firms in a slot in some replications, numbered after the model's last agent."""
        replications, numbers = np.flatnonzero(where), self.last_numbers
        numbers[replications] = np.maximum(numbers[replications], last_number) + 1
        self.firms.start(slot, self._arrays, (slot.index, replications))
        self._arrays["number"][slot.index, replications] = numbers[replications]
        self._entries += where

    def agent_is_present(self, slot: BidderSlot) -> Bools:
        """By replication, whether the firm of the slot's own agent is still in the market."""
        assert slot.firm is not None
        return slot.firm.present & (slot.firm.number == slot.number)

    def remove(self, slot: BidderSlot) -> None:
        """Take out the firm of an agent that has been removed."""
        known = self.firms.slots
        if slot.index < len(known) and known[slot.index] is slot:
            replications = np.flatnonzero(self.agent_is_present(slot))
            self._depart(np.full(len(replications), slot.index), replications, "removed")
            if not slot.in_play:
                self.firms.release(slot)

    def _enrol_new_slots(self) -> None:
        if (columns := self._state.columns) is self._columns:
            return
        self._columns, first_round = columns, self.firms.calendar.round == 1
        new = self.firms.enrol(columns.slots)
        self._entries += sum(s.agent is not None and not (first_round and s.stated) for s in new)
        # By group and column, whether the column counts toward the group.
        self._members = columns.market.goals.members[:, columns.market.group_codes]

    def _with_edge(self, values: Floats, columns: ColumnMap) -> Floats:
        drawn, procurement_ceiling = by_column(values), columns.market.ceiling or 0.0
        raised = np.empty(drawn.shape)
        _apply_edges(drawn, self._arrays["edge"], columns.bounds, procurement_ceiling, raised)
        return raised.T

    def _numbers_by_column(self, columns: ColumnMap) -> Ints:
        arrays = self._arrays
        numbers = arrays["number"][columns.slot_of]
        np.putmask(numbers, ~arrays["present"][columns.slot_of], 0)
        for index, second in columns.second_columns.items():
            graduated = arrays["graduated"][index] > 0
            numbers[columns.column_of[index], graduated] = 0
            numbers[second, ~graduated] = 0
        return numbers

    def _graduate(self, columns: ColumnMap) -> Bools:
        arrays, round = self._arrays, self.firms.calendar.round
        graduates = arrays["graduates"] & arrays["present"] & (arrays["graduated"] == 0)
        for index in np.flatnonzero(graduates.any(axis=1)).tolist():
            if columns.slots[index].traits.graduation is None:
                raise AuctionError(
                    f"a history lets a firm graduate after round {round}; give its class a "
                    "moves_to, the name of the new group"
                )
            self._state.changed |= index not in columns.second_columns
        arrays["graduated"][graduates] = round
        return graduates

    def _let_go(self, leaves: Bools, reason: str) -> list[int]:
        """Take out those of the marked firms that are still there, and return their slots."""
        if not leaves.any():
            return []
        slots, replications = np.nonzero(leaves & self._arrays["present"])
        if len(slots):
            self._depart(slots, replications, reason)
        return slots.tolist()

    def _depart(self, slots: Ints, replications: Ints, reason: str) -> None:
        self.table.add(slots, replications, reason)
        self._arrays["present"][slots, replications] = False
        self._arrays["recent_allocation"][slots, replications] = 0.0
        np.add.at(self._exits, replications, 1)


@kernel
def _apply_edges(
    drawn: Packed, edges: Packed, bounds: Floats, ceiling: float, raised: Written
) -> None:
    """The edge is the fraction by which a value rises, or in a procurement a cost falls.

    `ceiling` is 0 in a sale. A firm whose cost comes to exceed the ceiling stays out.
    """
    too_low = np.nan if ceiling else 0.0
    for slot in range(len(drawn)):
        bound = bounds[slot]
        for replication in range(drawn.shape[1]):
            value, edge = drawn[slot, replication], edges[slot, replication]
            value = value + (ceiling - value) * edge if ceiling else value * (1 + edge)
            raised[slot, replication] = too_low if value < 0 else bound if value > bound else value


@kernel
def _count_firms(
    numbers: Packed, slot_of: Ints, members: Bools, edges: Packed, firms: Written, sums: Written
) -> None:
    """By group and replication, count the firms that have a column, and add up their edges."""
    for group in range(len(members)):
        for column in range(len(numbers)):
            if members[group, column]:
                occupant, edge = numbers[column], edges[slot_of[column]]
                for replication in range(len(occupant)):
                    own_edge, occupied = edge[replication], occupant[replication] > 0
                    firms[group, replication] += occupied
                    sums[group, replication] += own_edge if occupied else 0.0


@kernel
def _compare_with_recent(won: Packed, recent: Written, sums: Written) -> None:
    """By replication, sum won × recent, recent and won over the firms. Then update `recent`."""
    for slot in range(len(won)):
        for replication in range(won.shape[1]):
            now, before = won[slot, replication], recent[slot, replication]
            sums[0, replication] += now * before
            sums[1, replication] += before
            sums[2, replication] += now
            recent[slot, replication] = before * _RECENT_WEIGHT + now
