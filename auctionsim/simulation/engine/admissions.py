"""Bidders who join, leave or are changed, by the user's code or by their histories."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from auctionsim._util.arrays import Bools
from auctionsim.agents import Bidder
from auctionsim.errors import AuctionError, located, users_code
from auctionsim.scenario.setup import Setup
from auctionsim.scenario.tables import debars
from auctionsim.simulation.population.firm_state import FirmState
from auctionsim.simulation.population.slot import BidderSlot
from auctionsim.simulation.recording.firm_table import FirmTable
from auctionsim.strategies import Strategy, make_strategy

from .firm_dynamics import FirmDynamics
from .market_state import MarketState, make_agent


class Admissions:
    """Connects Mesa's agents with their slots.

    With one replication, every firm is an agent. With several, only the founders are: a firm that
    arrives in some of the replications exists only in the arrays of `FirmState`.
    """

    def __init__(self, state: MarketState, setup: Setup, record_states: bool) -> None:
        self._state, self._setup, self._pool = state, setup, state.pool
        self._record_states = record_states
        self._replications = state.chance.replications
        #: None until some firm has a history.
        self.dynamics: FirmDynamics | None = None
        self._model: Any = None
        self._last_number = 0
        # While an agent is being made for a block of the scenario: the slot that it is to get.
        self._reserved: BidderSlot | None = None

    def create_founders(self, model: Any) -> None:
        """Make the bidders that the scenario lists."""
        self._model = model
        with self._state.changing():
            for slot in self._state.founders:
                self._create_agent(slot)
            for slot in self._pool.slots:
                if slot.pool is not None and self._replications > 1 and not slot.agent:
                    self._put_in_play(slot, slot.traits.strategy())

    def next_number(self) -> int:
        """A number for a new agent, above that of every firm in every replication."""
        without_agents = int(self.dynamics.last_numbers.max()) if self.dynamics else 0
        self._last_number = max(self._last_number, without_agents) + 1
        return self._last_number

    def admit(self, bidder: Bidder, group: str, keys: Mapping[str, Any]) -> BidderSlot:
        """Give a new bidder a slot. Call this only inside a `changing()` block."""
        state, group_traits, keys = self._state, self._setup.first_of(group), dict(keys)
        user_class = None if type(bidder) is Bidder else state.require_one_market(type(bidder))
        given = keys.pop("strategy") if isinstance(keys.get("strategy"), Strategy) else None
        slot = self._reserved if self._reserved and self._reserved.group == group else None
        with located(type(bidder).__name__, "."):
            traits = self._setup.traits_like(slot.traits if slot else group_traits, keys)
        if not slot and self._setup.world.copula:
            self._setup.world.copula.require_room()
        strategy = given or traits.strategy()
        slot = slot or self._pool.take(traits)
        slot.traits, slot.agent, slot.user_class = traits, bidder, user_class
        state.slots[bidder], self._reserved, state.changed = slot, None, True
        self._put_in_play(slot, strategy)
        return slot

    def dismiss(self, agent: Any) -> None:
        """Free the slot of an agent that leaves the model, if it has one."""
        if slot := self._state.slots.pop(agent, None):
            slot.agent, self._state.changed = None, True
            slot.in_play = slot.pool is not None and self._replications > 1
            if slot.pool is None and not slot.retired:
                self._pool.vacate(slot)
            if self.dynamics:
                self.dynamics.remove(slot)

    def change_key(self, slot: BidderSlot, key: str, value: Any) -> None:
        """Set a bidder's `group` or `participation`."""
        _require_present(slot, key)
        graduate_moves = key == "group" and slot.has_graduated_everywhere()
        if value == getattr(slot.traits.keys, key) and not graduate_moves:
            return
        if key == "group" and (slot.pool is not None or slot.traits.graduation):
            raise AuctionError(
                f"bidder {slot.number} has arrivals or graduation, which settle its group; "
                "remove it and make a new Bidder, or use graduation to move it"
            )
        with self._state.changing(), located("bidder", "."):
            self._pool.give_traits(slot, self._setup.traits_like(slot.traits, {key: value}))
            self._state.changed = True

    def change_strategy(self, slot: BidderSlot, strategy: Strategy | type[Strategy] | str) -> None:
        _require_present(slot, "strategy")
        if not isinstance(strategy, Strategy):
            strategy = make_strategy(strategy)
        self._require_restart(slot, strategy)
        if slot.seat is None:
            slot.follow(strategy)
        else:
            self._state.require_between_rounds("bidder.strategy")
            slot.follow(slot.started(strategy))
        self._state.forget_bidding()

    def _arrive(self, slot: BidderSlot, replications: Bools) -> None:
        assert slot.pool is not None
        assert self.dynamics is not None
        if self._replications == 1:
            with self._state.changing():
                traits = self._setup.traits[slot.pool]
                self._create_agent(self._pool.take_for_arrival(slot, traits))
        else:
            self.dynamics.start_without_agent(slot, replications, self._last_number)
            with users_code(slot.describe(slot.strategy)):
                slot.strategy.restart(np.array(replications))

    def _exit(self, slot: BidderSlot) -> None:
        """Remove the slot's agent once its firm has left every replication."""
        assert self.dynamics is not None
        if slot.agent and not self.dynamics.agent_is_present(slot).any():
            slot.retired = slot in self._state.founders
            with users_code(f"{slot.strategy_name}.remove of bidder {slot.number}"):
                slot.agent.remove()
            if slot.agent:  # a subclass overrode `remove` and did not call Mesa's
                Bidder.remove(slot.agent)

    def _create_agent(self, slot: BidderSlot) -> None:
        self._reserved, traits = slot, slot.traits
        try:
            make_agent(traits.agent_class or Bidder, traits.keys.agent, self._model, slot.group)
        finally:
            self._reserved = None

    def _put_in_play(self, slot: BidderSlot, strategy: Strategy) -> None:
        self._require_restart(slot, strategy)
        slot.in_play = True
        slot.follow(strategy)
        if slot.traits.histories or debars(self._setup.scenario):
            self.dynamics = self.dynamics or self._add_dynamics()
            slot.firm = self.dynamics.firms.newcomer(slot)

    def _add_dynamics(self) -> FirmDynamics:
        state, setup = self._state, self._setup
        firms = FirmState(state.calendar, state.chance)
        table = FirmTable(firms, setup.market.goals.names, setup.states)
        dynamics = FirmDynamics(state, firms, table, self._record_states, self._arrive, self._exit)
        state.stages = (dynamics, *state.stages)
        return dynamics

    def _require_restart(self, slot: BidderSlot, strategy: Strategy) -> None:
        """A learner that cannot restart would pass what it learned to the next firm in its slot."""
        cannot_restart = type(strategy).restart is Strategy.restart
        if slot.pool is not None and strategy.learns and cannot_restart:
            self._state.require_one_market(type(strategy), "learns, has no restart, and so ")


def _require_present(slot: BidderSlot, key: str) -> None:
    if slot.agent is None:
        raise AuctionError(
            f"bidder {slot.number} has left, so its {key} cannot be set; make a new Bidder"
        )
