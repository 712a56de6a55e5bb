"""Where a model is changed: bidders join and leave, and rules and strategies are replaced.

A change is applied whole from the next round on, or else refused and undone.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import mesa
import numpy as np

from ..agents import Bidder, Seller
from ..arrays import Floats
from ..errors import AuctionError, located, shown, users_code
from ..goals import Goals, equity_gamma
from ..mechanisms import Mechanism, make_mechanism
from ..mechanisms.in_force import InForce, fit_to
from ..plugins import checked_parameters, is_built_in
from ..scenario.setup import Setup
from ..strategies import Seat, Strategy, make_strategy
from ..values.source import ValueSource
from ..values.streams import Purpose
from .bidding import Bidding
from .place import Place
from .roster import Roster, Seating


class Office:
    def __init__(self, setup: Setup, source: ValueSource) -> None:
        self._setup, self._source, self._chance = setup, source, source.chance
        self._roster = Roster(setup, self._chance.replications)
        self.founders = self._roster.founders
        self._goals = setup.market.goals
        self._seating = Seating(self._roster.places, self._goals, setup.world)
        self.rule = InForce(setup.mechanism(), self._chance.replications)
        self.tickets: Callable[[int, int], Floats] = self._chance.uniforms(Purpose.TIES)
        self.seller: Any = None
        #: The seating is behind the roster, or the equity level.
        self.changed = False
        #: Since the first round began, the rule or the bounds on which its guarantee rests.
        self.rule_changed = False
        self._bidding: Bidding | None = None
        self._places: dict[Bidder, Place] = {}
        self._founder: Place | None = None
        self._holds = 0
        self._begun = self._in_round = False

    # Rounds

    def open_round(self) -> tuple[Seating, Bidding, InForce]:
        """What the round is played under. Changes then wait for `close_round`."""
        if self._holds:
            raise AuctionError("a round is started in the midst of another; wait until it is over")
        bidding = self._plan() if self.changed or not self._bidding else self._bidding
        if self.seller is None and self._places:
            raise AuctionError("the seller has been removed; make a new one, with Seller(model)")
        self.rule.check()
        self._holds, self._begun, self._in_round = 1, True, True
        return self._seating, bidding, self.rule

    def close_round(self) -> None:
        self._holds, self._in_round = 0, False
        if self.changed:
            self._commit()

    def carries_over(self) -> bool:
        """Whether a round can depend on those before it."""
        return self._plan().learns() or self.rule.mechanism.learns or self.has_own_agents()

    def has_own_agents(self) -> bool:
        return bool(self._plan().own) or self.has_own_seller()

    def has_own_seller(self) -> bool:
        seller = self.seller
        return seller is not None and getattr(seller.step, "__func__", None) is not Seller.step

    def seller_step(self) -> None:
        if (seller := self.seller) is not None:
            try:
                seller.step()
            except BaseException:
                with users_code(f"{type(seller).__name__}.step"):
                    raise

    @property
    def seating(self) -> Seating:
        if self.changed and not self._holds:
            self._commit()
        return self._seating

    def _plan(self) -> Bidding:
        seating = self.seating
        self._bidding = self._bidding or Bidding(seating)
        return self._bidding

    # Bidders

    def bidders(self) -> list[Bidder]:
        """Those in the market or about to be, by number."""
        return list(self._places)

    def found(self, model: Any) -> None:
        """Make the scenario's agents."""
        setup = self._setup
        with self.changing():
            for place in self.founders:
                self._founder, traits = place, place.traits
                _make(traits.agent_class or Bidder, traits.keys.agent, model, traits.keys.group)
            self._founder = None
        _make(setup.seller_class or Seller, setup.scenario.seller, model)

    def admit(self, bidder: Bidder, group: str, keys: Mapping[str, Any]) -> Place:
        """Call this while `changing`."""
        first = self._setup.first_of(group)
        own_class = None if type(bidder) is Bidder else self._one_market_only(type(bidder))
        keys = dict(keys)
        given = keys.pop("strategy") if isinstance(keys.get("strategy"), Strategy) else None
        place = self._founder if self._founder and self._founder.group == group else None
        with located(type(bidder).__name__, "."):
            traits = self._setup.traits_like(place.traits if place else first, keys)
        if not place and self._setup.world.copula:
            self._setup.world.copula.require_room()
        strategy = given or traits.strategy()
        place = place or self._roster.free_place(traits)
        place.traits, place.agent, place.own_class = traits, bidder, own_class
        place.follow(strategy)
        self._places[bidder], self._founder, self.changed = place, None, True
        return place

    def dismiss(self, agent: Any) -> None:
        """Of any agent that leaves the model."""
        if agent is self.seller:
            self.seller = None
        elif place := self._places.pop(agent, None):
            self._roster.vacate(place)
            self.changed = True

    def change(self, place: Place, key: str, value: Any) -> None:
        self._require_present(place, key)
        if value != getattr(place.traits.keys, key):
            with self.changing(), located("bidder", "."):
                self._roster.give_traits(place, self._setup.traits_like(place.traits, {key: value}))
                self.changed = True

    def instruct(self, place: Place, strategy: Strategy | str) -> None:
        self._require_present(place, "strategy")
        if not isinstance(strategy, Strategy):
            strategy = make_strategy(strategy)
        if place.seat is None:
            place.follow(strategy)
        else:
            self._require_between_rounds("bidder.strategy")
            place.follow(place.started(strategy))
        self._bidding = None

    # The seller and the rule

    def appoint(
        self, seller: Seller, mechanism: Mechanism | str | None, lots: np.random.Generator | None
    ) -> None:
        if type(seller).step is not Seller.step:
            self._one_market_only(type(seller))
        if mechanism is not None:
            self.enact(mechanism)
        if lots is not None:
            self.tickets = partial(_drawn_from, lots)
        if self.seller is not None:
            self.seller.remove()
        self.seller = seller

    def require_seller(self, seller: Seller) -> None:
        if seller is not self.seller:
            raise AuctionError(
                f"{shown(seller)} is not the model's seller; use model.seller, or make a new one "
                "for this model, which then takes over"
            )

    def enact(self, mechanism: Mechanism | str) -> None:
        self._require_between_rounds("the mechanism")
        if mechanism is self.rule.mechanism:
            return
        seating = self.seating
        if not isinstance(mechanism, Mechanism):
            mechanism = make_mechanism(mechanism, seating.market, seating.priors)
        fit_to(mechanism, seating.market, seating.priors)
        self.rule = InForce(mechanism, self._chance.replications)
        self.rule_changed |= self._begun
        for place in seating.present:
            place.seat.mechanism = mechanism  # type: ignore[union-attr]

    def set_gamma(self, gamma: float) -> None:
        self._seating.market.require_pair("model.gamma", "set new goals under [[changes]]")
        with self.changing():
            self._goals, self.changed = Goals.pair(equity_gamma(gamma), self._goals.names), True

    # Applying changes

    @contextmanager
    def changing(self) -> Iterator[None]:
        """The changes made inside are applied together at the end, or after the sale under way."""
        outermost = not self._holds
        if outermost and self.changed:
            self._commit()
        self._holds += 1
        try:
            yield
        except BaseException:
            if outermost:
                self._undo()
            raise
        finally:
            self._holds -= 1
        if outermost and self.changed:
            self._commit()

    def _commit(self) -> None:
        before = self._seating
        try:
            seating = Seating(self._roster.places, self._goals, before.world)
            with self._refitting(before, seating):
                self._start_newcomers(seating)
        except BaseException:
            self._undo()
            raise
        self._seating, self._bidding, self.changed = seating, None, False
        self.rule_changed |= self._begun and _levels(seating) != _levels(before)
        for place in seating.places:
            self._source.describe(
                place.index, place.key, place.traits.truth, place.traits.max_value
            )
        for place in seating.present:
            vars(place.seat).update(self._known_at(place, seating))

    def _refitting(self, before: Seating, seating: Seating) -> Any:
        columns, mechanism = seating.seats_in(before), self.rule.mechanism
        alike = seating.market == before.market and seating.priors == before.priors
        # What a plug-in has learned of a bidder must not pass to the next one in that seat.
        if alike and (is_built_in(type(mechanism)) or not mechanism.learns or columns.min() >= 0):
            return nullcontext()
        return self.rule.refitting(seating.market, seating.priors, columns)

    def _start_newcomers(self, seating: Seating) -> None:
        for place in seating.present:
            if place.seat is None:
                rng = self._chance.generator(Purpose.STRATEGY, *place.key)
                size = self._chance.replications
                place.seat = Seat(**self._known_at(place, seating), replications=size, rng=rng)
                place.follow(place.started(place.strategy))

    def _known_at(self, place: Place, seating: Seating) -> dict[str, Any]:
        return {
            "column": int(seating.seat_of[place.index]),
            "group": place.group,
            "max_value": place.traits.max_value,
            "market": seating.market,
            "mechanism": self.rule.mechanism,
            "world": seating.world,
            "lineup": seating.lineup,
        }

    def _undo(self) -> None:
        self._goals = self._seating.market.goals
        for place in self._roster.restore(self._seating):
            if bidder := place.agent:
                del self._places[bidder]
                place.agent = None
                if hasattr(bidder, "model"):
                    mesa.Agent.remove(bidder)

    def _one_market_only(self, cls: type) -> type:
        if (count := self._chance.replications) > 1:
            raise AuctionError(
                f"{cls.__name__} plays one market at a time, but replications is {count}; give "
                "this model replications=1, or name the class in the scenario and use simulate, "
                "which plays each replication as a market of its own"
            )
        return cls

    def _require_between_rounds(self, what: str) -> None:
        if self._in_round:
            raise AuctionError(
                f"{what} is changed while a round's bids are placed or learned from; change it in "
                "a step method, or between rounds"
            )

    @staticmethod
    def _require_present(place: Place, key: str) -> None:
        if place.agent is None:
            raise AuctionError(
                f"bidder {place.number} has left, so its {key} cannot be set; make a new Bidder"
            )


def _make(cls: type, choice: Any, *arguments: Any) -> None:
    if is_built_in(cls):
        cls(*arguments)
        return
    with users_code(f"making a {cls.__name__}"):
        agent = cls(*arguments, **checked_parameters(cls, choice.parameters))
    if not hasattr(agent, "model"):
        raise AuctionError(
            f"{cls.__name__} did not join the model; call super().__init__ in its constructor"
        )


def _levels(seating: Seating) -> tuple[object, ...]:
    return seating.market.goals, [max(each, default=0) for each in seating.market.bounds]


def _drawn_from(generator: np.random.Generator, *shape: int) -> Floats:
    return generator.random(shape)
