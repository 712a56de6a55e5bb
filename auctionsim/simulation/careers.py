"""The firms' side of a round, where they have histories: who is there, and what comes of it."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import AuctionError
from ..histories import Firms
from ..mechanisms.awards import spread
from ..strategies.base import utility
from .block import Block
from .firm_table import FirmTable
from .layout import TURNOVER
from .place import Place
from .register import Register
from .seating import Seating

# For concentration, a round's awards count this much beside the next round's.
_MEMORY = 0.99
# The last rows of a block's tallies.
_ENTRIES, _EXITS, _GRADUATIONS, _SAME_FIRM, _ANY_FIRMS = range(-len(TURNOVER) - 2, 0)


class Careers:
    """The methods stand in the order of the round. Rounds are played one at a time."""

    def __init__(self, register: Register, table: FirmTable, replications: int) -> None:
        self.register, self.table, self._arrays = register, table, register.arrays
        #: By replication, the last number given to a firm that has no agent.
        self.last_numbers = np.zeros(replications, np.int64)
        # Entries and exits that are not yet in a round's tallies.
        self._entries, self._exits = np.zeros((2, replications))
        self._seating: Seating | None = None

    def follow(self, seating: Seating) -> None:
        if seating is not self._seating:
            self._seating, first_round = seating, self.register.calendar.round == 1
            new = self.register.enrol(seating.places)
            self._entries += sum(
                place.agent is not None and not (first_round and place.stated) for place in new
            )
            self._members = seating.market.goals.members[:, seating.market.group_codes] * 1.0

    def vacancies_filled(self) -> list[tuple[Place, Bools]]:
        """The places that new firms take before this round, and in which replications."""
        if not self.register.has("admit"):
            return []
        joins = self._arrays["joins"]
        joins[:] = False
        self.register.run_all("admit")
        joins &= ~self._arrays["present"]
        places = self.register.places
        return [(places[at], joins[at].copy()) for at in np.flatnonzero(joins.any(axis=1)).tolist()]

    def start(self, place: Place, replications: Bools, last_number: int) -> None:
        """New firms without an agent, numbered after the model's `last_number`."""
        lanes, numbers = np.flatnonzero(replications), self.last_numbers
        numbers[lanes] = np.maximum(numbers[lanes], last_number) + 1
        firms = Firms(self._arrays, (place.index, lanes), self.register.calendar)
        self.register.start(place, firms)
        firms.number = numbers[lanes]
        self._entries += replications

    def attending(self, draws: Floats) -> Floats:
        """The draws of those who are in the market and do not stay out."""
        arrays = self._arrays
        for name, blank in (("edge", 0.0), ("stays_out", False), ("most_bid", np.inf)):
            arrays[name].fill(blank)
        self.register.run_all("prepare")
        return np.where(arrays["present"] & ~arrays["stays_out"], draws.T, np.nan).T

    def with_edge(self, drawn: Floats, seating: Seating) -> Floats:
        edge, values, ceiling = self._arrays["edge"], drawn.T, seating.market.ceiling
        if ceiling is None:
            values = np.maximum(values * (1 + edge), 0.0)
        else:  # the cost, which is the ceiling less the value, falls by the edge
            values = values + (ceiling - values) * edge
            values[values < 0] = np.nan
        return np.minimum(values, seating.bounds[:, None], out=values).T

    def limited(self, bids: Floats) -> Floats:
        if not self.register.has("limit"):
            return bids
        self.register.run_all("limit")
        most = self._arrays["most_bid"]
        return np.minimum(bids.T, np.maximum(most, 0.0, out=most)).T

    def seated(
        self, seating: Seating, values: Floats, bids: Floats
    ) -> tuple[Ints, Floats, Floats, Floats, dict[str, Floats]]:
        """Numbers, values and bids by seat; and tallies and states, for later phases to finish."""
        arrays = self._arrays
        at = slice(None) if seating.in_order else seating.place_of
        here = arrays["present"][at]
        if seating.second_seats:
            here = here & ((arrays["graduated"][at] > 0) == seating.is_second[:, None])
        groups = len(self._members)
        tallies = np.zeros((2 * groups - _ENTRIES, here.shape[1]))
        tallies[:groups] = self._members @ here
        tallies[groups : 2 * groups] = self._members @ np.where(here, arrays["edge"][at], 0.0)
        seated = np.where(here, values.T[at], np.nan).T
        bids = seated if bids is values else np.where(here, bids.T[at], np.nan).T
        return (arrays["number"][at] * here).T, seated, bids, tallies, {}

    def settle(self, block: Block, seating: Seating) -> None:
        arrays, tallies = self._arrays, block.tallies
        assert tallies is not None
        won, paid = spread(block.awards, block.values.shape[1])
        gained = utility(block.values.T, won, paid)
        if ceiling := seating.market.ceiling:
            paid = ceiling * won - paid
        for name, by_seat in (("allocation", won), ("payment", paid), ("utility", gained)):
            arrays[name][:] = by_seat if seating.in_order else by_seat[seating.seat_of]
            if second := seating.second_seats:
                arrays[name][list(second)] += by_seat[list(second.values())]
            arrays[f"total_{name}"] += arrays[name]
        arrays["rounds"] += arrays["present"]
        won, recent = arrays["allocation"], arrays["recent_allocation"]
        tallies[_SAME_FIRM] = (won * recent).sum(axis=0)
        tallies[_ANY_FIRMS] = won.sum(axis=0) * recent.sum(axis=0)
        recent *= _MEMORY
        recent += won
        self.register.run_all("settle")

    def review(self, block: Block, seating: Seating, keep_states: bool) -> Sequence[Place]:
        """Let firms leave and graduate, finish the block, and return the places that were left."""
        arrays, tallies, left = self._arrays, block.tallies, []
        assert tallies is not None
        assert block.states is not None
        leaves, graduates = arrays["leaves"], arrays["graduates"]
        leaves[:] = graduates[:] = False
        for part in self.register.run("review"):
            leaves &= arrays["present"]
            if leaves.any():
                places, lanes = np.nonzero(leaves)
                left += places.tolist()
                self._depart(places, lanes, part.name)
        graduates &= arrays["present"]
        if graduates.any():
            graduates &= arrays["graduated"] == 0
            _require_second_seats(graduates, seating, block.first_round)
            arrays["graduated"][graduates] = block.first_round
            tallies[_GRADUATIONS] = graduates.sum(axis=0)
        tallies[_ENTRIES], tallies[_EXITS] = self._entries, self._exits
        self._entries[:] = self._exits[:] = 0
        if keep_states:
            for name in self.register.states:
                block.states[name] = arrays[name][seating.place_of].T
        return [seating.places[index] for index in dict.fromkeys(left)]

    def holds(self, place: Place) -> Bools:
        """By replication, whether the firm of the place's own agent is still in the market."""
        assert place.firm is not None
        return place.firm.present & (place.firm.number == place.number)

    def remove(self, place: Place) -> None:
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


def _require_second_seats(graduates: Bools, seating: Seating, round: int) -> None:
    for index in np.flatnonzero(graduates.any(axis=1)).tolist():
        part = seating.places[index].traits.graduation
        if part is None or round < part.earliest_move:
            raise AuctionError(
                f"a history lets a firm graduate after round {round}; give its class a moves_to, "
                "the name of the new group, and an earliest_move no later than that round"
            )
