"""Bidders joining, leaving and being changed, at the user's word or by their histories."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from auctionsim.agents import Bidder
from auctionsim.errors import AuctionError, located, users_code
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.engine.market_state import MarketState, make_agent
from auctionsim.simulation.recording.firm_table import FirmTable
from auctionsim.strategies import Strategy, make_strategy

from .dynamics import FirmDynamics
from .firm_state import FirmState
from .slot import BidderSlot


class Admissions:
    """With one replication, every firm is an agent. With more, those that arrive have none."""

    def __init__(self, office: MarketState, setup: Setup) -> None:
        self._office, self._setup, self._roster = office, setup, office.roster
        self._replications = office.chance.replications
        #: None until some firm has a history.
        self.careers: FirmDynamics | None = None
        self._model: Any = None
        self._last_number = 0
        # The place for the bidder that is being made from a block of the scenario.
        self._reserved: BidderSlot | None = None
        self._admitted_for = 0

    def found(self, model: Any) -> None:
        """Make the scenario's bidders."""
        self._model = model
        with self._office.changing():
            for place in self._office.founders:
                self._make(place)
            for place in self._roster.places:
                if place.pool is not None and self._replications > 1 and not place.agent:
                    self._take(place, place.traits.strategy())

    def next_number(self) -> int:
        """For any new agent. It is above the number of every firm in every replication."""
        others = int(self.careers.last_numbers.max()) if self.careers else 0
        self._last_number = max(self._last_number, others) + 1
        return self._last_number

    def admit(self, bidder: Bidder, group: str, keys: Mapping[str, Any]) -> BidderSlot:
        """Call this while the office is `changing`."""
        office, first, keys = self._office, self._setup.first_of(group), dict(keys)
        user_class = None if type(bidder) is Bidder else office.require_one_market(type(bidder))
        given = keys.pop("strategy") if isinstance(keys.get("strategy"), Strategy) else None
        place = self._reserved if self._reserved and self._reserved.group == group else None
        with located(type(bidder).__name__, "."):
            traits = self._setup.traits_like(place.traits if place else first, keys)
        if not place and self._setup.world.copula:
            self._setup.world.copula.require_room()
        strategy = given or traits.strategy()
        place = place or self._roster.free_place(traits)
        place.traits, place.agent, place.user_class = traits, bidder, user_class
        office.places[bidder], self._reserved, office.changed = place, None, True
        self._take(place, strategy)
        return place

    def dismiss(self, agent: Any) -> None:
        """Of any agent that leaves the model."""
        if place := self._office.places.pop(agent, None):
            place.agent, self._office.changed = None, True
            place.in_play = place.pool is not None and self._replications > 1
            if place.pool is None and not place.kept:
                self._roster.vacate(place)
            if self.careers:
                self.careers.remove(place)

    def change(self, place: BidderSlot, key: str, value: Any) -> None:
        _require_present(place, key)
        if value != getattr(place.traits.keys, key) or (key == "group" and place.graduates()):
            if key == "group" and (place.pool is not None or place.traits.graduation):
                raise AuctionError(
                    f"bidder {place.number} has arrivals or graduation, which settle its group; "
                    "remove it and make a new Bidder, or use graduation to move it"
                )
            with self._office.changing(), located("bidder", "."):
                self._roster.give_traits(place, self._setup.traits_like(place.traits, {key: value}))
                self._office.changed = True

    def instruct(self, place: BidderSlot, strategy: Strategy | str) -> None:
        _require_present(place, "strategy")
        if not isinstance(strategy, Strategy):
            strategy = make_strategy(strategy)
        self._require_restart(place, strategy)
        if place.seat is None:
            place.follow(strategy)
        else:
            self._office.require_between_rounds("bidder.strategy")
            place.follow(place.started(strategy))
        self._office.replan()

    def let_in(self, careers: FirmDynamics) -> None:
        """The firms that arrive before this round. A round that is tried again has no more."""
        office = self._office
        careers.follow(office.seating)
        if self._admitted_for == office.calendar.round:
            return
        self._admitted_for = office.calendar.round
        for place, replications in careers.vacancies_filled():
            if self._replications == 1:
                assert place.pool is not None
                with office.changing():
                    self._make(self._roster.hand_on(place, self._setup.traits[place.pool]))
            else:
                careers.start(place, replications, self._last_number)
                with users_code(place.describe(place.strategy)):
                    place.strategy.restart(np.array(replications))
        careers.follow(office.seating)

    def let_go(self, careers: FirmDynamics, places: Iterable[BidderSlot]) -> None:
        """Remove the agents whose firms have now left every replication."""
        for place in places:
            if place.agent and not careers.holds(place).any():
                place.kept = place in self._office.founders
                with users_code(f"{place.strategy_name}.remove of bidder {place.number}"):
                    place.agent.remove()
                if place.agent:  # its own method did not call Mesa's
                    Bidder.remove(place.agent)

    def _make(self, place: BidderSlot) -> None:
        self._reserved, traits = place, place.traits
        try:
            make_agent(traits.agent_class or Bidder, traits.keys.agent, self._model, place.group)
        finally:
            self._reserved = None

    def _take(self, place: BidderSlot, strategy: Strategy) -> None:
        self._require_restart(place, strategy)
        place.in_play = True
        place.follow(strategy)
        if place.traits.histories:
            place.firm = self._careers().register.newcomer(place)

    def _careers(self) -> FirmDynamics:
        if self.careers is None:
            register = FirmState(self._office.calendar, self._office.chance)
            table = FirmTable(register, self._setup.market.goals.names, self._setup.states)
            self.careers = FirmDynamics(register, table, self._replications)
        return self.careers

    def _require_restart(self, place: BidderSlot, strategy: Strategy) -> None:
        if (
            place.pool is not None
            and strategy.learns
            and type(strategy).restart is Strategy.restart
        ):
            self._office.require_one_market(type(strategy), "learns, has no restart, and so ")


def _require_present(place: BidderSlot, key: str) -> None:
    if place.agent is None:
        raise AuctionError(
            f"bidder {place.number} has left, so its {key} cannot be set; make a new Bidder"
        )
