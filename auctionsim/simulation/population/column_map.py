"""Where each bidder sits.

A bidder has a *place*: its column in the arrays of draws and bids, which never moves. Its *seat* is
its column in the mechanism, where the groups stand in order. An empty seat bids NaN. A firm that
may have graduated has a second seat, in its new group, and in each replication sits in one of them.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from auctionsim._util.arrays import Bools, Floats, Ints
from auctionsim.market.goals import Goals
from auctionsim.market.values.source import World
from auctionsim.scenario.setup import Traits
from auctionsim.strategies import Strategy

from .slot import BidderSlot


class ColumnMap:
    """The places and seats of some rounds. It never changes."""

    def __init__(self, places: list[BidderSlot], goals: Goals, like: World, round: int) -> None:
        """The new world has the ceiling, correlation and contamination of the one it is `like`."""
        self.places = tuple(places)
        self.traits = tuple(place.traits for place in places)
        self.bounds: Floats = np.array([traits.max_value for traits in self.traits])
        moves = [(place, part) for place in places if (part := place.traits.graduation)]
        #: The round from which more second seats are needed.
        self.outgrown_in = 1 + min(
            (part.earliest_move for _, part in moves if part.earliest_move >= round),
            default=math.inf,
        )
        sitters = [(place, place.group) for place in places]
        sitters += [
            (place, str(part.moves_to)) for place, part in moves if part.earliest_move < round
        ]
        groups = np.array([goals.index(group) for _, group in sitters])
        order = np.argsort(groups, kind="stable")
        #: For each seat its place, and whether it is a second one; for each place its first seat.
        self.place_of: Ints = np.array([place.index for place, _ in sitters])[order]
        self.is_second: Bools = order >= len(places)
        self.seat_of: Ints = np.argsort(order)[: len(places)]
        #: By place, where there is one.
        self.second_seats = {
            int(self.place_of[seat]): seat for seat in np.flatnonzero(self.is_second).tolist()
        }
        self.in_order = np.array_equal(self.place_of, np.arange(len(places)))

        bounds = self.bounds[self.place_of]
        by_group = [bounds[groups[order] == at].tolist() for at in range(len(goals.names))]
        self.seated = seated = [places[index] for index in self.place_of]
        spare = self.is_second | [place.pool is not None and not place.stated for place in seated]
        market = like.market.like(by_group, goals, np.flatnonzero(spare).tolist())
        self.market = like.market if market == like.market else market
        self.priors = [place.traits.prior for place in seated]
        truths = [
            place.traits.truth
            if place.stated and not second
            else replace(place.traits.truth, participation=0.0)
            for place, second in zip(seated, self.is_second, strict=True)
        ]
        world = replace(like, market=self.market, truths=truths)
        self.world = like if world == like else world

        self.seats = dict(zip(places, self.seat_of.tolist(), strict=True))
        #: By number.
        self.agents = {place.number: place.agent for place in places if place.agent}
        self.numbers = np.array([[place.number if place.agent else 0 for place in seated]])
        self.empty = [place.index for place in places if not place.in_play]
        #: The places from which bids can come, by their bidders' numbers.
        self.present = sorted((p for p in places if p.in_play), key=lambda place: place.number)

    def position(self, place: BidderSlot, graduated: bool) -> dict[str, Any]:
        """What a strategy is told of its seat."""
        seat = self.second_seats.get(place.index) if graduated else None
        column = self.seats[place] if seat is None else seat
        return {"column": column, "group": self.market.goals.names[self.market.group_codes[column]]}

    def lineup(self) -> list[Strategy | None]:
        return [p.strategy if p.in_play and not p.user_class else None for p in self.seated]

    def seats_in(self, earlier: "ColumnMap") -> Ints:
        """Each seat's column in an earlier seating, or -1 if it is new or has changed hands."""
        seats = np.full(len(self.seated), -1)
        for index, (place, traits) in enumerate(zip(earlier.places, earlier.traits, strict=True)):
            if place is self.places[index] and terms(traits) == terms(self.traits[index]):
                seats[self.seat_of[index]] = earlier.seat_of[index]
                if index in earlier.second_seats:
                    seats[self.second_seats[index]] = earlier.second_seats[index]
        return seats


def terms(traits: Traits) -> tuple[Any, ...]:
    """All that a mechanism knows of a seat."""
    return traits.keys.group, traits.max_value, traits.prior
