"""Which column of the mechanism each bidder has.

A bidder's *slot* never moves, so its random draws and its state stay in place. The mechanism wants
its *columns* sorted by group, so they move when a bidder joins or changes group. A firm that may
have graduated has a second column in its new group, and in each replication uses one of the two.
A front has the slot of its true group, and a column in the group that it claims.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from auctionsim._util.arrays import Bools, Floats, Ints
from auctionsim.market.goals import Goals
from auctionsim.market.values.source import World
from auctionsim.scenario.setup import Claim
from auctionsim.strategies import Strategy

from .slot import BidderSlot


class ColumnMap:
    """The slots and columns of some rounds. A change of bidders or goals makes a new map."""

    def __init__(self, slots: list[BidderSlot], goals: Goals, earlier: World, round: int) -> None:
        """The ceiling, correlation and contamination stay those of the `earlier` world."""
        self.slots = tuple(slots)
        self.traits = tuple(slot.traits for slot in slots)
        #: By slot, the largest value and bid.
        self.bounds: Floats = np.array([traits.max_value for traits in self.traits])
        #: The slots from which bids can come, in the order of their bidders' numbers.
        self.present = sorted((s for s in slots if s.in_play), key=lambda slot: slot.number)
        self._empty = [slot.index for slot in slots if not slot.in_play]
        #: The agents, by number.
        self.agents = {slot.number: slot.agent for slot in slots if slot.agent}
        self._assign_columns(goals, round)
        self._describe_market(goals, earlier)

    def _assign_columns(self, goals: Goals, round: int) -> None:
        slots, members = self.slots, [(slot, slot.traits.claim) for slot in self.slots]
        #: The round from which another firm may have graduated, so that a new map is needed.
        self.expires_in = math.inf
        for slot in slots:
            if history := slot.traits.graduation:
                if history.earliest_move < round or slot.has_graduated_anywhere():
                    own = slot.traits.max_value, slot.traits.prior
                    members.append((slot, Claim(str(history.moves_to), *own)))
                else:
                    self.expires_in = min(self.expires_in, history.earliest_move + 1)
        groups = np.array([goals.index(claim.group) for _, claim in members])
        order = np.argsort(groups, kind="stable")
        self._group_of = groups[order]
        #: By column: its slot's index, and whether it is that slot's second column.
        self.slot_of: Ints = np.array([slot.index for slot, _ in members])[order]
        self.is_second: Bools = order >= len(slots)
        #: By column, its slot.
        self.occupants = [slots[index] for index in self.slot_of]
        self._claims = [members[at][1] for at in order]
        # A graduate really is a member of its new group, even if it was a front.
        truths = [*(slot.group for slot in slots), *(c.group for _, c in members[len(slots) :])]
        #: By column, the group to which its bidder really belongs; and the columns of fronts.
        self.true_groups = tuple(goals.index(truths[at]) for at in order)
        self.fronts: list[int] = np.flatnonzero(self._group_of != self.true_groups).tolist()
        #: By slot index: its first column, and its second if it has one.
        self.column_of: Ints = np.argsort(order)[: len(slots)]
        self.second_columns = {
            int(self.slot_of[column]): column for column in np.flatnonzero(self.is_second).tolist()
        }
        #: The first column of each slot, by the slot itself.
        self.first_columns = dict(zip(slots, self.column_of.tolist(), strict=True))
        self.in_order = np.array_equal(self.slot_of, np.arange(len(slots)))
        self._numbers = self._current_numbers()

    def _describe_market(self, goals: Goals, earlier: World) -> None:
        bounds = np.array([claim.max_value for claim in self._claims])
        by_group = [bounds[self._group_of == at].tolist() for at in range(len(goals.names))]
        for_arrivals = [slot.pool is not None and not slot.stated for slot in self.occupants]
        spare = np.flatnonzero(self.is_second | for_arrivals).tolist()
        market = earlier.market.like(by_group, goals, spare)
        # What is cached for a market or a world stays valid while the object is the same.
        self.market = earlier.market if market == earlier.market else market
        self.priors = [claim.prior for claim in self._claims]
        truths = [
            slot.traits.truth
            if slot.stated and not second
            else replace(slot.traits.truth, participation=0.0)
            for slot, second in zip(self.occupants, self.is_second, strict=True)
        ]
        world = replace(earlier, market=self.market, truths=truths)
        self.world = earlier if world == earlier else world

    def without_empty_slots(self, draws: Floats) -> Floats:
        """The draws, with NaN for the slots that nobody has."""
        if self._empty:
            draws = draws.copy(order="F")
            draws[:, self._empty] = np.nan
        return draws

    def arrange(
        self,
        numbers: Ints | None,
        values: Floats,
        bids: Floats,
        others: dict[str, np.ndarray],
        somebody_may_have_left: bool,
    ) -> tuple[Ints, Floats, Floats, dict[str, np.ndarray]]:
        """Move arrays from slots to columns, and blank the columns that nobody occupies.

        `numbers` says who occupies each column, by row. By default it is the slot's agent.
        """
        if numbers is None:
            numbers = self._current_numbers() if somebody_may_have_left else self._numbers
        if self.in_order and not somebody_may_have_left:
            return numbers, values, bids, others

        def moved(by_slot: np.ndarray, blank: Any) -> np.ndarray:
            return np.where(numbers.T > 0, by_slot.T[self.slot_of], blank).T

        in_columns = moved(values, np.nan)
        return (
            numbers,
            in_columns,
            in_columns if bids is values else moved(bids, np.nan),
            {name: moved(array, array.dtype.type(0)) for name, array in others.items()},
        )

    def position(self, slot: BidderSlot, graduated: bool) -> dict[str, Any]:
        """The `column` and `group` that a strategy's seat shows."""
        second = self.second_columns.get(slot.index) if graduated else None
        column = self.first_columns[slot] if second is None else second
        return {"column": column, "group": self.market.goals.names[self._group_of[column]]}

    def columns_by_replication(self, slot: BidderSlot) -> int | Ints:
        """The column in which a slot bids: one for each replication if it can have graduated."""
        first, second = self.first_columns[slot], self.second_columns.get(slot.index)
        if second is None or slot.firm is None:
            return first
        return np.where(slot.firm.graduated > 0, second, first)

    def lineup(self) -> list[Strategy | None]:
        """By column, the strategy that alone decides the bids there, if one does."""
        return [s.strategy if s.in_play and not s.user_class else None for s in self.occupants]

    def columns_in(self, earlier: "ColumnMap") -> Ints:
        """For each column, its position in an earlier map, or -1 if it has a new owner."""
        columns = np.full(len(self.occupants), -1)
        for index, (slot, traits) in enumerate(zip(earlier.slots, earlier.traits, strict=True)):
            if slot is self.slots[index] and traits.claim == self.traits[index].claim:
                columns[self.column_of[index]] = earlier.column_of[index]
                if index in earlier.second_columns:
                    columns[self.second_columns[index]] = earlier.second_columns[index]
        return columns

    def _current_numbers(self) -> Ints:
        return np.array([[slot.number if slot.agent else 0 for slot in self.occupants]])
