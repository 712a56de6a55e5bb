"""Handing out slots to bidders, and taking them back."""

from collections import Counter

from auctionsim.errors import AuctionError
from auctionsim.scenario.schema import MAX_BIDDERS, MAX_ROUND_SIZE
from auctionsim.scenario.setup import Setup, Traits

from .column_map import ColumnMap
from .slot import BidderSlot

# Slots without a bidder get stream keys that no bidder can have, so that they move nobody's draws.
_PLACEHOLDER_KEY, _FIRST_ARRIVAL_KEY = 2**32 - 1, 2**31


class SlotPool:
    """The slots as they will be in the next round. At first they are the founders', all empty."""

    def __init__(self, setup: Setup, replications: int) -> None:
        self.slots: list[BidderSlot] = []
        self._setup = setup
        self._limit = min(MAX_BIDDERS, MAX_ROUND_SIZE // replications)
        self._groups = setup.market.goals.names
        self._ever_joined: Counter[str] = Counter()
        for block in setup.blocks:
            slot = self._new_slot(len(self.slots), setup.traits[block])
            slot.pool = block if slot.traits.room else None
        #: The slots of the bidders that the scenario lists.
        self.founders = tuple(self.slots)
        self._add_slots_for_arrivals(setup)
        self._vacant: list[BidderSlot] = []
        for traits in {each.keys.group: each for each in setup.traits}.values():
            self._keep_a_column(traits)

    def take(self, traits: Traits) -> BidderSlot:
        """A slot for a new bidder. A vacant one of its group is reused; else the market grows."""
        groups = traits.keys.group, traits.claim.group
        vacant = [slot for slot in self._vacant if (slot.group, slot.traits.claim.group) == groups]
        if not vacant:
            return self._new_slot(len(self.slots), traits)
        # If the mechanism sees no difference, it need not be refitted.
        best = min(vacant, key=lambda s: (s.traits.claim != traits.claim, s.index))
        self._vacant.remove(best)
        return self._new_slot(best.index, traits)

    def take_for_arrival(self, slot: BidderSlot, traits: Traits) -> BidderSlot:
        """Replace a slot for the next firm of its block, which continues its random streams."""
        self.slots[slot.index] = new = BidderSlot(slot.index, slot.key, traits, slot.stated)
        new.pool, new.arrived = slot.pool, True
        return new

    def vacate(self, slot: BidderSlot) -> None:
        slot.stated = False
        self._vacant.append(slot)

    def give_traits(self, slot: BidderSlot, traits: Traits) -> None:
        """Change a bidder's keys."""
        before, slot.traits = slot.traits, traits
        if before.disguise:
            self._keep_a_column(self._setup.first_of(before.claim.group))
        self._keep_a_column(before)

    def restore(self, columns: ColumnMap) -> list[BidderSlot]:
        """Undo every change since `columns` was made, except exits. Return the slots dropped."""
        kept = set(columns.slots)
        dropped = [slot for slot in self.slots if slot not in kept]
        self._ever_joined.subtract(
            self._groups[slot.key[0]] for slot in dropped if slot.agent and slot.pool is None
        )
        self.slots = list(columns.slots)
        for slot, traits in zip(columns.slots, columns.traits, strict=True):
            slot.traits = traits
        self._vacant = [slot for slot in self.slots if not slot.stated and slot.pool is None]
        return dropped

    def _keep_a_column(self, traits: Traits) -> None:
        """Give this bidder's true group an empty slot if all its members have left it, or pose."""
        if not any(slot.traits.claim.group == traits.keys.group for slot in self.slots):
            empty = self._new_slot(len(self.slots), traits.undisguised(), for_bidder=False)
            self._vacant.append(empty)

    def _add_slots_for_arrivals(self, setup: Setup) -> None:
        """A block with arrivals has all its slots from the start, in every replication."""
        earlier_blocks: Counter[int] = Counter()
        for block, traits in enumerate(setup.traits):
            group = self._groups.index(traits.keys.group)
            first_key = _FIRST_ARRIVAL_KEY + earlier_blocks[group] * MAX_BIDDERS
            earlier_blocks[group] += 1
            for at in range(traits.keys.count, traits.room):
                slot = BidderSlot(len(self.slots), (group, first_key + at), traits, stated=False)
                slot.pool = block
                self.slots.append(slot)

    def _new_slot(self, index: int, traits: Traits, for_bidder: bool = True) -> BidderSlot:
        if index >= self._limit:
            raise AuctionError(
                f"the market has {index:,} bidders, the most that it can hold with these "
                "replications; remove one before another joins"
            )
        group = traits.keys.group
        key = self._ever_joined[group] if for_bidder else _PLACEHOLDER_KEY
        slot = BidderSlot(index, (self._groups.index(group), key), traits, stated=for_bidder)
        self._ever_joined[group] += for_bidder
        self.slots[index : index + 1] = [slot]
        return slot
