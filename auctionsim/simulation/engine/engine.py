"""The round."""

from collections.abc import Callable
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError
from auctionsim.market.values.source import ValueSource
from auctionsim.mechanisms.active_rule import ActiveRule
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.population.admissions import Admissions
from auctionsim.simulation.population.column_map import ColumnMap
from auctionsim.simulation.population.dynamics import FirmDynamics
from auctionsim.simulation.recording.latest import Latest
from auctionsim.simulation.recording.recorder import Recorder

from .batch import AuctionDraws, RoundBatch
from .entry import EntryStage
from .market_state import MarketState
from .policy import Policy


class Engine:
    """All of a model that is not Mesa's: the round, its record, and the means of changing it."""

    def __init__(
        self, setup: Setup, source: ValueSource, ledger: Recorder, rounds_at_once: int
    ) -> None:
        self.setup, self.office = setup, MarketState(setup, source)
        self.admissions = Admissions(self.office, setup)
        self.policy = Policy(self.office, setup, source.chance)
        with_entry = setup.scenario.has_entry
        self.lettings = EntryStage(setup.world, self.office.plans, source.chance, with_entry)
        self._alike = not (self.lettings.always or setup.scenario.planned_for)
        self.ledger = ledger
        self.replications = source.chance.replications
        self.latest = Latest(ledger.layout, self.replications)
        self.rounds_at_once = rounds_at_once
        self._source = source
        #: The number of rounds played.
        self.round = 0
        #: Told of each block as soon as it is cleared, while the rule is as it was for that block.
        self.onlookers: list[Callable[[RoundBatch], None]] = []

    def play(self, rounds: int) -> None:
        """Play the next round, and up to `rounds` in all if nothing carries over between them.

        Each phase works on rows: the replications of a round, or of many. A failure before the
        sale leaves the round to be played again; after the sale it counts, whatever happens.
        """
        office, policy, careers, block = self.office, self.policy, self.admissions.careers, None
        if careers or self.round + rounds >= policy.next_change or policy.seller is None:
            rounds = self._changes_and_arrivals(rounds, careers)
        seating, bidding, rule = office.open_round()
        try:
            rounds = 1 if rounds == 1 or bidding.learns() or self.carries_over() else rounds
            draws = self._source.upcoming(rounds, self.rounds_at_once)
            draws, letting = careers.attending(draws) if careers else draws, None
            if not self._alike or rule.may_read_auction_info:
                letting = self.lettings.announce(draws, seating, careers, rule.mechanism)
                self._alike = False  # the next rule must not find this one's situations
            if letting:
                draws = self.lettings.entering(draws, letting, seating, rule.mechanism)
            values = bidding.values(draws)
            values = careers.with_edge(values, seating) if careers else values
            bids = bidding.bids(values)
            bids = careers.limited(bids, letting) if careers else bids
            block = self._sell(seating, careers, rule, values, bids, letting)
            self._announce(block, seating)
            if careers:
                careers.settle(block, seating, letting, self.lettings.mean_size)
            bidding.learn(block, rule)
            if rule.mechanism.learns:
                rule.learn(block.bids, block.awards)
            office.close_round()
            bidding.step()
            policy.step()
        finally:
            self._exits_and_record(block, seating, careers)

    def carries_over(self) -> bool:
        """Whether the next round can depend on those before it."""
        learns = self.office.plan().learns() or self.office.rule.mechanism.learns
        return bool(learns or self.admissions.careers or self.has_own_agents())

    def has_own_agents(self) -> bool:
        return bool(self.office.plan().own) or self.policy.has_own_seller()

    def _changes_and_arrivals(self, rounds: int, careers: FirmDynamics | None) -> int:
        """Returns how many of the rounds can be played before the next change."""
        office, policy, round = self.office, self.policy, self.round + 1
        office.require_no_round()
        if policy.seller is None and office.places:
            raise AuctionError("the seller has been removed; make a new one, with Seller(model)")
        office.calendar.round = round
        if round >= min(policy.next_change, office.seating.outgrown_in):
            self.ledger.flush()  # its listeners may ask the rule about the rounds so far
            office.changed = True
            if round >= policy.next_change:
                policy.begin_period()
        if careers:
            self.admissions.let_in(careers)
        return int(min(rounds, policy.next_change - round))

    def _sell(
        self,
        seating: ColumnMap,
        careers: FirmDynamics | None,
        rule: ActiveRule,
        values: Floats,
        bids: Floats,
        letting: AuctionDraws | None,
    ) -> RoundBatch:
        """Values and bids come by place, and the block has them by seat."""
        numbers, tallies, states = seating.numbers, None, None
        if letting:
            values, bids = self.lettings.shut_out(letting, seating, values, bids)
        if careers:
            numbers, values, bids, tallies, states = careers.seated(seating, values, bids)
        elif self.office.changed or not seating.in_order:
            numbers, values, bids = _seated(seating, values, bids)
        if letting and letting.rule_terms is not None:
            awards = rule.expected(bids, letting.rule_terms)
        else:
            awards = rule.sell(bids, self.policy.tickets)
        letting = letting and _by_seat(letting, seating, numbers)
        fields = self.round + 1, self.replications, seating.market, numbers, values, bids, awards
        # Block(...) takes twice as long.
        return tuple.__new__(RoundBatch, (*fields, tallies, states, letting))

    def _exits_and_record(
        self, block: RoundBatch | None, seating: ColumnMap, careers: FirmDynamics | None
    ) -> None:
        """`block` is None if the round failed before the sale."""
        try:
            if self.office.in_round:  # it failed
                self.office.close_round()
        finally:
            if block and careers:
                self._let_go_and_record(block, seating, careers)
            elif block:
                self.ledger.record(block)

    def _let_go_and_record(
        self, block: RoundBatch, seating: ColumnMap, careers: FirmDynamics
    ) -> None:
        try:
            left = careers.review(block, seating, self.ledger.record_bidders)
            self.admissions.let_go(careers, left)
        finally:
            self.office.calendar.round += 1
            self.ledger.record(block)

    def _announce(self, block: RoundBatch, seating: ColumnMap) -> None:
        rows = len(block.values)
        self._source.use(rows)
        self.round += rows // self.replications
        self.latest.show(block, seating)
        for onlooker in self.onlookers:
            onlooker(block)


def _by_seat(letting: AuctionDraws, seating: ColumnMap, numbers: Any) -> AuctionDraws:
    if seating.in_order:
        return letting
    taken, costs = numbers > 0, letting.entry_costs
    return letting._replace(
        potential=letting.potential[:, seating.place_of] & taken,
        entry_costs=None if costs is None else costs[:, seating.place_of] * taken,
    )


def _seated(seating: ColumnMap, values: Floats, bids: Floats) -> tuple[Any, Floats, Floats]:
    """Numbers, values and bids by seat, without those who left while bids were being placed."""
    truthful, numbers = bids is values, seating.numbers
    values, bids = values[:, seating.place_of], bids[:, seating.place_of]
    if left := [seating.seats[place] for place in seating.present if place.agent is None]:
        numbers = numbers.copy()
        numbers[:, left], values[:, left], bids[:, left] = 0, np.nan, np.nan
    return numbers, values, values if truthful else bids
