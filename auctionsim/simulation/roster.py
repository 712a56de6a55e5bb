"""Who is in the market, and where each sits.

A bidder has a *place*: its column in the arrays of draws and bids, which never moves. Its *seat* is
its column in the mechanism, where the groups stand in order. An empty seat bids NaN.
"""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import AuctionError
from ..goals import Goals
from ..scenario.schema import MAX_BIDDERS, MAX_SEATS
from ..scenario.setup import Setup, Traits
from ..strategies import Strategy
from ..values.source import World
from .place import Place

# In the key of a place that has never had a bidder, so that it uses up nobody's draws.
_NOBODY = 2**32 - 1


class Seating:
    """The places and seats of some rounds. It never changes."""

    def __init__(self, places: list[Place], goals: Goals, like: World) -> None:
        """The new world has the ceiling, correlation and contamination of the one it is `like`."""
        self.places = tuple(places)
        self.traits = tuple(place.traits for place in places)
        groups = np.array([goals.index(traits.keys.group) for traits in self.traits])
        #: For each seat its place, and for each place its seat.
        self.place_of: Ints = np.argsort(groups, kind="stable")
        self.seat_of: Ints = np.argsort(self.place_of)
        self.in_order = bool((self.place_of == np.arange(len(places))).all())
        self.bounds: Floats = np.array([traits.max_value for traits in self.traits])
        by_group = [self.bounds[groups == at].tolist() for at in range(len(goals.names))]
        market = like.market.like(by_group, goals)
        self.market = like.market if market == like.market else market

        self.seated = seated = [places[index] for index in self.place_of]
        self.seats = {place: seat for seat, place in enumerate(seated)}
        self.agents = [place.agent for place in seated]
        self.priors = [place.traits.prior for place in seated]
        truths = [
            place.traits.truth if place.agent else replace(place.traits.truth, participation=0.0)
            for place in seated
        ]
        self.world = replace(like, market=self.market, truths=truths)
        self.numbers = np.array([[place.number if place.agent else 0 for place in seated]])
        self.empty = [place.index for place in places if not place.agent]
        #: The bidders in the market, by number.
        self.present = sorted((p for p in places if p.agent), key=lambda place: place.number)

    def lineup(self) -> list[Strategy | None]:
        return [p.strategy if p.agent and not p.own_class else None for p in self.seated]

    def seats_in(self, earlier: "Seating") -> Ints:
        """Each seat's column in an earlier seating, or -1 if it is new or has changed hands."""
        seats = np.full(len(self.places), -1)
        for index, (place, traits) in enumerate(zip(earlier.places, earlier.traits, strict=True)):
            if place is self.places[index] and _terms(traits) == _terms(self.traits[index]):
                seats[self.seat_of[index]] = earlier.seat_of[index]
        return seats


def _terms(traits: Traits) -> tuple[Any, ...]:
    """All that a mechanism knows of a seat."""
    return traits.keys.group, traits.max_value, traits.prior


class Roster:
    """The places as they are to be in the next round. It starts with the founders', all empty."""

    def __init__(self, setup: Setup, replications: int) -> None:
        self.places: list[Place] = []
        self._most = min(MAX_BIDDERS, MAX_SEATS // replications)
        self._groups = setup.market.goals.names
        self._ever: Counter[str] = Counter()
        for block in setup.blocks:
            self._open(len(self.places), setup.traits[block])
        self.founders = tuple(self.places)
        #: The places that bidders have left.
        self._free: list[Place] = []

    def free_place(self, traits: Traits) -> Place:
        """One that was left, on the same terms if possible; or else the market grows."""
        in_group = [place for place in self._free if place.group == traits.keys.group]
        if not in_group:
            return self._open(len(self.places), traits)
        left = min(in_group, key=lambda p: (_terms(p.traits) != _terms(traits), p.index))
        self._free.remove(left)
        return self._open(left.index, traits)

    def vacate(self, place: Place) -> None:
        place.agent = None
        self._free.append(place)

    def give_traits(self, place: Place, traits: Traits) -> None:
        """A group keeps one seat, even if nobody sits in it."""
        if place.group != traits.keys.group and not any(
            other.group == place.group and other is not place for other in self.places
        ):
            self._free.append(self._open(len(self.places), place.traits, counted=False))
        place.traits = traits

    def restore(self, seating: Seating) -> list[Place]:
        """Undo all but the exits since `seating`, and return the places of those who had joined."""
        kept = set(seating.places)
        joined = [place for place in self.places if place not in kept]
        self._ever.subtract(self._groups[place.key[0]] for place in joined if place.agent)
        self.places = list(seating.places)
        for place, traits in zip(seating.places, seating.traits, strict=True):
            place.traits = traits
        self._free = [place for place in self.places if not place.agent]
        return joined

    def _open(self, index: int, traits: Traits, counted: bool = True) -> Place:
        if index >= self._most:
            raise AuctionError(
                f"the market has {index:,} bidders, the most that it can hold with these "
                "replications; remove one before another joins"
            )
        group = traits.keys.group
        place = Place(
            index, (self._groups.index(group), self._ever[group] if counted else _NOBODY), traits
        )
        self._ever[group] += counted
        self.places[index : index + 1] = [place]
        return place
