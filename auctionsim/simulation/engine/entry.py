"""The stage of a round that draws which auction is held, and decides who enters it."""

import numpy as np

from auctionsim._util.arrays import Bools, Floats
from auctionsim.market.values.circumstances import COST_STEPS
from auctionsim.market.values.streams import Chance, Purpose, Uniforms
from auctionsim.mechanisms.auction_info import AuctionInfo, per_auction_rule
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.population.slot import BidderSlot
from auctionsim.strategies.equilibrium.beliefs import Beliefs
from auctionsim.strategies.equilibrium.strategy import ranks_of

from .stage import Auction, Stage

# Each slot has one random stream for each of these.
_TURNOUT, _COST, _SIGNAL = range(3)


class EntryStage(Stage):
    """Acts where auctions differ, where entry is costly, or where the rule depends on the auction.

    By row it records `auction_class`, `size`, `common`, `scale` and any `rule_terms`. By slot it
    records who was a `potential` bidder and, with costly entry, each one's `entry_cost` and its
    `potential_value`: the value that it had, whether it entered or not.
    """

    def __init__(self, setup: Setup, beliefs: Beliefs, chance: Chance) -> None:
        self._classes, self._beliefs, self._chance = setup.world.classes, beliefs, chance
        self._costly = setup.scenario.has_entry
        self._always_needed = self._costly or bool(self._classes)
        # While this is False, only a change of rule can give the stage anything to do.
        self._maybe_needed = self._always_needed or bool(setup.scenario.planned_for)
        weights = np.cumsum([each.weight for each in self._classes] or [1.0])
        self._class_limits = weights[:-1] / weights[-1]
        self._auction_stream = chance.uniforms(Purpose.AUCTIONS)
        self._slot_streams: dict[tuple[int, ...], Uniforms] = {}

    def select_bidders(self, auction: Auction) -> None:
        if not (self._maybe_needed or auction.rule.may_read_auction_info):
            return
        self._maybe_needed = True
        mechanism = auction.rule.mechanism
        rules = mechanism, *self._beliefs.rules(mechanism)
        if self._always_needed or any(map(per_auction_rule, rules)):
            self._announce(auction)
            self._decide_entry(auction)
        else:
            self._beliefs.forget()

    def restrict_bids(self, auction: Auction, bids: Floats) -> Floats:
        """Withdraw the firms that would have entered a reserved auction only had it been opened."""
        if not self._costly:
            return bids
        values, per_slot = auction.values, auction.per_slot
        # An entrant's value may have been changed by its `form_value`.
        per_slot["potential_value"] = np.where(values >= 0, values, per_slot["potential_value"])
        if (rule := per_auction_rule(auction.rule.mechanism)) is None:
            return bids
        favoured = _favoured(auction)
        stays_reserved = rule.shuts_out(auction.per_round["rule_terms"])
        stays_reserved &= (favoured & ~np.isnan(bids)).any(axis=1)
        pays_to_enter = np.array([each.truth.entry is not None for each in auction.columns.traits])
        withdrawn = stays_reserved[:, None] & ~favoured & pays_to_enter
        per_slot["entry_cost"][withdrawn] = 0.0
        auction.values = np.where(withdrawn.T, np.nan, values.T).T
        return auction.values if bids is values else np.where(withdrawn.T, np.nan, bids.T).T

    def _announce(self, auction: Auction) -> None:
        """Draw each row's auction and its potential bidders, and tell the bidders and the rule."""
        rows, mechanism = len(auction.values), auction.rule.mechanism
        for_class, for_size, for_common, for_turns, lottery = self._auction_stream(rows, 5).T
        classes = np.searchsorted(self._class_limits, for_class, "right")
        size, common = np.ones((2, rows))
        for at in np.unique(classes).tolist() if self._classes else ():
            own = classes == at
            size[own], common[own] = self._classes[at].draw(for_size[own], for_common[own])
        scale = size * common
        auction.per_round.update(auction_class=classes, size=size, common=common, scale=scale)
        potential = _potential_bidders(auction, for_size, for_turns)
        auction.per_slot["potential"] = potential
        info = AuctionInfo(size, scale, (potential & _favoured(auction)).sum(axis=1), lottery)
        self._beliefs.announce(auction.columns.world, mechanism, classes, info)
        if rule := per_auction_rule(mechanism):
            auction.per_round["rule_terms"] = rule.rule_terms(info)

    def _decide_entry(self, auction: Auction) -> None:
        """Keep the values of the potential bidders who turn up and find entry worth its cost."""
        draws, rows = auction.values, len(auction.values)
        available = auction.per_slot["potential"] & ~np.isnan(draws)
        for slot in auction.columns.slots:
            if (chances := _class_factors(auction, slot, "attendance")) is not None:
                available[:, slot.index] &= self._uniforms(slot, _TURNOUT, rows)[:, 0] < chances
        auction.values = np.where(available.T, draws.T, np.nan).T
        if not self._costly:
            return
        enters, costs = available.copy(order="F"), np.zeros(draws.shape, order="F")
        chances_by_role: dict[int, Floats] = {}
        for slot in auction.columns.slots:
            if entry := slot.traits.truth.entry:
                cost_ranks = self._uniforms(slot, _COST, rows)[:, 0]
                own = enters[:, slot.index]
                own &= cost_ranks < self._entry_chances(auction, slot, draws, chances_by_role)
                paid = entry.costs[np.rint(cost_ranks * COST_STEPS).astype(np.intp)] * own
                factors = _class_factors(auction, slot, "entry_cost")
                costs[:, slot.index] = paid if factors is None else paid * factors
        auction.per_slot.update(entry_cost=costs, potential_value=auction.values)
        auction.values = np.where(enters.T, draws.T, np.nan).T

    def _entry_chances(
        self, auction: Auction, slot: BidderSlot, draws: Floats, by_role: dict[int, Floats]
    ) -> Floats:
        """By row, the equilibrium chance that the firm enters, given its signal of its value.

        `by_role` keeps the table of chances for each kind of firm, for the round's other slots.
        """
        from auctionsim.strategies.equilibrium.selection import cells_for

        truth, columns, rows = slot.traits.truth, auction.columns, len(draws)
        assert truth.entry is not None
        cells, signals = cells_for(truth.entry.signal), np.zeros(rows, np.intp)
        if cells.signal:
            tie_breaks, noise = self._uniforms(slot, _SIGNAL, rows, 2).T
            ranks = ranks_of(truth.laws[0][1], draws[:, slot.index], tie_breaks)
            signals = cells.seen(np.nan_to_num(ranks), noise)
        solved = self._beliefs.equilibria(columns.world, auction.rule.mechanism)
        situations, situation_of = self._beliefs.of_rows(
            columns.world, auction.rule.mechanism, rows
        )

        def chances_of(role: int) -> Floats:
            if role not in by_role:
                decisions = (by_kind[role] for by_kind in solved.entries(situations))
                never = np.zeros(len(cells.weights))
                by_role[role] = np.array([each.chances if each else never for each in decisions])
            return by_role[role][situation_of, signals]

        chances = chances_of(solved.roles[columns.first_columns[slot]])
        if auction.graduated is not None and slot.index in columns.second_columns:
            role = solved.roles[columns.second_columns[slot.index]]
            if solved.kinds[role].participation:  # otherwise a graduate enters as it did before
                chances = np.where(auction.graduated[:, slot.index], chances_of(role), chances)
        return chances

    def _uniforms(self, slot: BidderSlot, use: int, rows: int, width: int = 1) -> Floats:
        if (owner := (*slot.key, use)) not in self._slot_streams:
            self._slot_streams[owner] = self._chance.uniforms(Purpose.ENTRY, *owner)
        return self._slot_streams[owner](rows, width)


def _potential_bidders(auction: Auction, for_size: Floats, for_turns: Floats) -> Bools:
    """Who might bid. If only some firms of a block may, they take turns from a random start."""
    potential = np.empty(auction.values.shape, bool, order="F")
    blocks: dict[int, list[BidderSlot]] = {}
    for slot in auction.columns.slots:
        potential[:, slot.index] = slot.in_play
        if turnouts := slot.traits.truth.turnouts:  # the firms of a block share this object
            blocks.setdefault(id(turnouts), []).append(slot)
    if auction.present is not None:
        potential &= auction.present

    classes = auction.per_round["auction_class"]
    for slots in blocks.values():
        turnouts, indices = slots[0].traits.truth.turnouts, [slot.index for slot in slots]
        limits = np.empty(len(classes), np.intp)
        for index, turnout in enumerate(turnouts):
            limits[classes == index] = turnout.limits(for_size[classes == index])
        if len(slots) > turnouts[0].out_of:  # firms can arrive, and all who are there take turns
            there = potential[:, indices]
            firms, order = np.maximum(there.sum(axis=1, keepdims=True), 1), there.cumsum(axis=1)
        else:
            firms, order = np.array(turnouts[0].out_of), slots[0].key[1] + np.arange(len(slots))
        turn = ((for_turns[:, None] * firms).astype(np.intp) + order) % firms
        potential[:, indices] &= turn < limits[:, None]
    return potential


def _favoured(auction: Auction) -> Bools:
    """By slot, whether its firm counts toward a goal; also by row, if firms can have graduated."""
    columns, market = auction.columns, auction.columns.market
    by_column = market.goals.favoured[market.group_codes]
    favoured = by_column[columns.column_of]
    if auction.graduated is None or not columns.second_columns:
        return favoured
    seconds = [columns.second_columns.get(*each) for each in enumerate(columns.column_of)]
    return np.where(auction.graduated, by_column[seconds], favoured)


def _class_factors(auction: Auction, slot: BidderSlot, key: str) -> Floats | None:
    """By row, what the auction's class multiplies a key of the slot by. None if always 1."""
    factors = [getattr(each, key) for each in slot.traits.truth.turnouts]
    if all(each == 1 for each in factors):
        return None
    return np.array(factors)[auction.per_round["auction_class"]]
