"""The start of a round where auctions differ or entry costs: what is let, and who comes."""

from typing import Any

import numpy as np

from auctionsim._util.arrays import Bools, Floats, Ints
from auctionsim.market.values.circumstances import COST_STEPS, mean_size
from auctionsim.market.values.source import World
from auctionsim.market.values.streams import Chance, Purpose, Uniforms
from auctionsim.mechanisms import Mechanism
from auctionsim.mechanisms.auction_info import AuctionInfo, PerAuctionRule, per_auction_rule
from auctionsim.simulation.population.column_map import ColumnMap
from auctionsim.simulation.population.dynamics import FirmDynamics
from auctionsim.simulation.population.slot import BidderSlot
from auctionsim.strategies.equilibrium.beliefs import Beliefs
from auctionsim.strategies.equilibrium.strategy import ranks_of

from .batch import AuctionDraws

_TURNOUT, _COST, _SIGNAL = range(3)


class EntryStage:
    """The methods stand in the order of the round. Columns are places."""

    def __init__(self, world: World, plans: Beliefs, chance: Chance, with_entry: bool) -> None:
        self._classes, self._plans, self._chance = world.classes, plans, chance
        self._with_entry, self.mean_size = with_entry, mean_size(world.classes)
        self.always = with_entry or bool(world.classes)
        weights = np.cumsum([each.weight for each in world.classes] or [1.0])
        self._borders = weights[:-1] / weights[-1]
        self._of_auctions = chance.uniforms(Purpose.AUCTIONS)
        self._streams: dict[tuple[int, ...], Uniforms] = {}

    def announce(
        self, draws: Floats, seating: ColumnMap, careers: FirmDynamics | None, mechanism: Mechanism
    ) -> AuctionDraws | None:
        """Draw each row's auction. It is None if nothing tells one from another."""
        self._rule: PerAuctionRule | None = per_auction_rule(mechanism)
        self._graduates = careers.graduates() if careers and seating.second_seats else None
        if not (
            self.always or self._rule or any(map(per_auction_rule, self._plans.rules(mechanism)))
        ):
            self._plans.forget()
            return None
        rows = len(draws)
        for_class, for_size, for_common, turn, lottery = self._of_auctions(rows, 5).T
        self._class_of: Ints = np.searchsorted(self._borders, for_class, "right")
        size, common = np.ones((2, rows))
        for at in np.unique(self._class_of).tolist() if self._classes else ():
            own, laws = self._class_of == at, self._classes[at]
            size[own], common[own] = laws.size(for_size[own]), laws.common(for_common[own])
        potential = self._potential(seating, turn)
        if careers:
            potential &= careers.present()
        eligible = (potential & self._favoured(seating)).sum(axis=1)
        auction_info = AuctionInfo(size, size * common, eligible, lottery)
        self._plans.announce(seating.world, mechanism, self._class_of, auction_info)
        rule_terms = self._rule.rule_terms(auction_info) if self._rule else None
        costs = np.zeros(draws.shape, order="F") if self._with_entry else None
        return AuctionDraws(self._class_of, size, common, rule_terms, potential, costs)

    def entering(
        self, draws: Floats, letting: AuctionDraws, seating: ColumnMap, mechanism: Mechanism
    ) -> Floats:
        """The draws of those who might bid, turn up, and find it worth the cost."""
        there = letting.potential & ~np.isnan(draws)
        tables: dict[int, Floats] = {}
        for place in seating.places:
            truth, own = place.traits.truth, there[:, place.index]
            if (chances := self._by_class(place, "participation")) is not None:
                own &= self._uniforms(place, _TURNOUT, len(draws))[:, 0] < chances
            if truth.entry and letting.entry_costs is not None:
                ranks = self._uniforms(place, _COST, len(draws))[:, 0]
                own &= ranks < self._chances(place, draws, seating, mechanism, tables)
                costs = truth.entry.costs[np.rint(ranks * COST_STEPS).astype(np.intp)] * own
                factors = self._by_class(place, "entry_cost")
                letting.entry_costs[:, place.index] = costs if factors is None else costs * factors
        return np.where(there.T, draws.T, np.nan).T

    def shut_out(
        self, letting: AuctionDraws, seating: ColumnMap, values: Floats, bids: Floats
    ) -> Any:
        """Values and bids, less those of firms that would have entered had it been opened."""
        if letting.entry_costs is None or letting.rule_terms is None or self._rule is None:
            return values, bids
        favoured = self._favoured(seating)
        closed = self._rule.shuts_out(letting.rule_terms) & (favoured & ~np.isnan(bids)).any(axis=1)
        paying = np.array([traits.truth.entry is not None for traits in seating.traits])
        gone = closed[:, None] & ~favoured & paying
        letting.entry_costs[gone] = values[gone] = np.nan
        np.nan_to_num(letting.entry_costs, copy=False)
        return values, bids if bids is values else np.where(gone.T, np.nan, bids.T).T

    def _potential(self, seating: ColumnMap, turn: Floats) -> Bools:
        """Where only some of a block might bid, its firms take turns, from a random start."""
        potential = np.ones((len(turn), len(seating.places)), bool, order="F")
        potential[:, seating.empty] = False
        for place in seating.places:
            if turnouts := place.traits.truth.turnouts:
                counts, out_of = np.array([own.firms for own in turnouts]), turnouts[0].out_of
                order = ((turn * out_of).astype(np.intp) + place.key[1]) % out_of
                potential[:, place.index] &= order < counts[self._class_of]
        return potential

    def _favoured(self, seating: ColumnMap) -> Bools:
        """Whether the firm in each place counts toward a goal; by row, if that differs."""
        by_seat = seating.market.goals.favoured[seating.market.group_codes]
        favoured = by_seat[seating.seat_of]
        if self._graduates is None:
            return favoured
        seconds = [seating.second_seats.get(at, seat) for at, seat in enumerate(seating.seat_of)]
        return np.where(self._graduates, by_seat[seconds], favoured)

    def _by_class(self, place: BidderSlot, key: str) -> Floats | None:
        """By row, a factor from the class of its auction; None if all are 1."""
        factors = [getattr(own, key) for own in place.traits.truth.turnouts]
        return np.array(factors)[self._class_of] if any(each != 1 for each in factors) else None

    def _chances(
        self,
        place: BidderSlot,
        draws: Floats,
        seating: ColumnMap,
        mechanism: Mechanism,
        tables: dict[int, Floats],
    ) -> Floats:
        """By row, the chance that the firm enters on what it sees. `tables` keeps each kind's."""
        from auctionsim.strategies.equilibrium.selection import cells_for

        truth, world, size = place.traits.truth, seating.world, len(draws)
        assert truth.entry is not None
        cells, seen = cells_for(truth.entry.signal), np.zeros(size, np.intp)
        if cells.signal:
            tickets, noise = self._uniforms(place, _SIGNAL, size, 2).T
            ranks = ranks_of(truth.laws[0][1], draws[:, place.index], tickets)
            seen = cells.seen(np.nan_to_num(ranks), noise)
        outlook = self._plans.outlook(world, mechanism)
        situations, rows = self._plans.of_rows(world, mechanism, size)

        def of(role: int) -> Floats:
            if role not in tables:
                found = (outlook.entry(each)[role] for each in situations)
                never = np.zeros(len(cells.weights))
                tables[role] = np.array([own.chances if own else never for own in found])
            return tables[role][rows, seen]

        chances = of(outlook.roles[seating.seats[place]])
        if self._graduates is not None and place.index in seating.second_seats:
            role = outlook.roles[seating.second_seats[place.index]]
            if outlook.kinds[role].participation:  # or else it goes on as before
                chances = np.where(self._graduates[:, place.index], of(role), chances)
        return chances

    def _uniforms(self, place: BidderSlot, use: int, rows: int, width: int = 1) -> Floats:
        if (owner := (*place.key, use)) not in self._streams:
            self._streams[owner] = self._chance.uniforms(Purpose.ENTRY, *owner)
        return self._streams[owner](rows, width)
