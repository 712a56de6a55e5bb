"""Who is in the market, and in which place."""

from collections import Counter

from auctionsim.errors import AuctionError
from auctionsim.scenario.schema import MAX_BIDDERS, MAX_SEATS
from auctionsim.scenario.setup import Setup, Traits

from .column_map import ColumnMap, terms
from .slot import BidderSlot

# In the keys of places that have no bidder yet, so that they use up nobody's draws.
_NOBODY, _SPARE = 2**32 - 1, 2**31


class SlotPool:
    """The places as they are to be in the next round. It starts with the founders', all empty."""

    def __init__(self, setup: Setup, replications: int) -> None:
        self.places: list[BidderSlot] = []
        self._most = min(MAX_BIDDERS, MAX_SEATS // replications)
        self._groups = setup.market.goals.names
        self._ever: Counter[str] = Counter()
        for block in setup.blocks:
            place = self._open(len(self.places), setup.traits[block])
            place.pool = block if place.traits.room else None
        self.founders = tuple(self.places)
        self._add_spare_places(setup)
        #: The places that bidders have left.
        self._free: list[BidderSlot] = []

    def free_place(self, traits: Traits) -> BidderSlot:
        """One that was left, on the same terms if possible; or else the market grows."""
        in_group = [place for place in self._free if place.group == traits.keys.group]
        if not in_group:
            return self._open(len(self.places), traits)
        left = min(in_group, key=lambda p: (terms(p.traits) != terms(traits), p.index))
        self._free.remove(left)
        return self._open(left.index, traits)

    def hand_on(self, place: BidderSlot, traits: Traits) -> BidderSlot:
        """A place for the next firm of a block, with the draws of the one that it replaces."""
        self.places[place.index] = new = BidderSlot(place.index, place.key, traits, place.stated)
        new.pool, new.handed_on = place.pool, True
        return new

    def vacate(self, place: BidderSlot) -> None:
        place.stated = False
        self._free.append(place)

    def give_traits(self, place: BidderSlot, traits: Traits) -> None:
        """A group keeps one seat, even if nobody sits in it."""
        if place.group != traits.keys.group and not any(
            other.group == place.group and other is not place for other in self.places
        ):
            self._free.append(self._open(len(self.places), place.traits, counted=False))
        place.traits = traits

    def restore(self, seating: ColumnMap) -> list[BidderSlot]:
        """Undo all but the exits since `seating`, and return the places of those who had joined."""
        kept = set(seating.places)
        joined = [place for place in self.places if place not in kept]
        self._ever.subtract(
            self._groups[place.key[0]] for place in joined if place.agent and place.pool is None
        )
        self.places = list(seating.places)
        for place, traits in zip(seating.places, seating.traits, strict=True):
            place.traits = traits
        self._free = [place for place in self.places if not place.stated and place.pool is None]
        return joined

    def _add_spare_places(self, setup: Setup) -> None:
        """A block with arrivals has all its places from the start, in every replication."""
        blocks: Counter[int] = Counter()
        for block, traits in enumerate(setup.traits):
            group = self._groups.index(traits.keys.group)
            first, blocks[group] = _SPARE + blocks[group] * MAX_BIDDERS, blocks[group] + 1
            for at in range(traits.keys.count, traits.room):
                self.places.append(BidderSlot(len(self.places), (group, first + at), traits, False))
                self.places[-1].pool = block

    def _open(self, index: int, traits: Traits, counted: bool = True) -> BidderSlot:
        if index >= self._most:
            raise AuctionError(
                f"the market has {index:,} bidders, the most that it can hold with these "
                "replications; remove one before another joins"
            )
        group = traits.keys.group
        key = self._groups.index(group), self._ever[group] if counted else _NOBODY
        place = BidderSlot(index, key, traits, stated=counted)
        self._ever[group] += counted
        self.places[index : index + 1] = [place]
        return place
