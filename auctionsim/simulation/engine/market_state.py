"""Where changes to a model take effect: whole and from the next round on, or else not at all."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import mesa

from auctionsim.agents import Bidder
from auctionsim.errors import AuctionError, users_code
from auctionsim.histories.firms import Calendar
from auctionsim.market.goals import Goals
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Distribution
from auctionsim.market.values.source import ValueSource
from auctionsim.market.values.streams import Purpose
from auctionsim.mechanisms import Mechanism
from auctionsim.mechanisms.active_rule import ActiveRule
from auctionsim.plugins.registry import checked_parameters, is_built_in
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.population.column_map import ColumnMap
from auctionsim.simulation.population.slot import BidderSlot
from auctionsim.simulation.population.slot_pool import SlotPool
from auctionsim.strategies import Seat
from auctionsim.strategies.equilibrium.beliefs import Beliefs

from .bidding import Bidding

Maker = Callable[[Market, Sequence[Distribution]], Mechanism]


class MarketState:
    def __init__(self, setup: Setup, source: ValueSource) -> None:
        self._source, self.chance = source, source.chance
        self.calendar = Calendar(setup.scenario.rounds)
        self.roster = SlotPool(setup, self.chance.replications)
        self.founders = self.roster.founders
        #: The bidders in the market or about to be, by number.
        self.places: dict[Bidder, BidderSlot] = {}
        self._goals = setup.market.goals
        self._seating = seating = ColumnMap(self.roster.places, self._goals, setup.world, 1)
        #: The seating is behind the roster, or the goals.
        self.changed = False
        #: Since the first round began, the rule or the bounds on which its guarantee rests.
        self.rule_changed = False
        self._bidding: Bidding | None = None
        self._maker: Maker | None = None
        self._holds = 0
        self._begun = self.in_round = False
        self._setup = setup
        self.plans = Beliefs(self._planned_rules if setup.scenario.planned_for else None)
        self.put_in_force(setup.periods[0].mechanism(seating.market, seating.priors))

    def require_no_round(self) -> None:
        if self._holds:
            raise AuctionError("a round is started in the midst of another; wait until it is over")

    def open_round(self) -> tuple[ColumnMap, Bidding, ActiveRule]:
        """What the round is played under. Changes then wait for `close_round`."""
        if self._holds:
            self.require_no_round()
        bidding = self.plan() if self.changed or not self._bidding else self._bidding
        self.rule.check()
        self._holds, self._begun, self.in_round = 1, True, True
        return self._seating, bidding, self.rule

    def close_round(self) -> None:
        self._holds, self.in_round = 0, False
        if self.changed:
            self._commit()

    @property
    def seating(self) -> ColumnMap:
        if self.changed and not self._holds:
            self._commit()
        return self._seating

    def plan(self) -> Bidding:
        seating = self.seating
        self._bidding = self._bidding or Bidding(seating, self.plans)
        return self._bidding

    def replan(self) -> None:
        """A bidder has taken another strategy."""
        self._bidding = None

    def put_in_force(self, mechanism: Mechanism) -> None:
        """A mechanism made for the present seating."""
        self._require_fresh_start(mechanism)
        self.rule = ActiveRule(mechanism, self.chance.replications)
        self.rule_changed |= self._begun
        for place in self._seating.present:
            place.seat.mechanism = mechanism  # type: ignore[union-attr]

    def make_rule(self, maker: Maker) -> None:
        """While `changing`: the rule is to be made anew, once the seats and goals are settled."""
        self._maker, self.changed = maker, True

    def set_goals(self, goals: Goals) -> None:
        """While `changing`."""
        self._goals, self.changed = goals, True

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

    def require_one_market(self, cls: type, why: str = "") -> type:
        if (count := self.chance.replications) > 1:
            raise AuctionError(
                f"{cls.__name__} {why}plays one market at a time, but replications is {count}; "
                "give this model replications=1, or name the class in the scenario and use "
                "simulate, which plays each replication as a market of its own"
            )
        return cls

    def require_between_rounds(self, what: str) -> None:
        if self.in_round:
            raise AuctionError(
                f"{what} is changed while a round's bids are placed or learned from; change it in "
                "a step method, or between rounds"
            )

    def _planned_rules(self, market: Market) -> list[Mechanism | None]:
        return self._setup.planned_rules(market, self._seating.priors)

    def _require_fresh_start(self, mechanism: Mechanism) -> None:
        """What a plug-in has learned of a firm must not pass to the next one in that seat."""
        renewed = any(place.pool is not None for place in self.roster.places)
        if renewed and mechanism.learns and not is_built_in(type(mechanism)):
            self.require_one_market(type(mechanism), "learns, and so in a market with arrivals ")

    def _commit(self) -> None:
        before, rule = self._seating, self.rule
        try:
            seating = ColumnMap(self.roster.places, self._goals, before.world, self.calendar.round)
            if self._maker:
                self.put_in_force(self._maker(seating.market, seating.priors))
            with nullcontext() if self._maker else self._refitting(before, seating):
                self._start_newcomers(seating)
        except BaseException:
            self.rule = rule
            self._undo()
            raise
        self._seating, self._bidding, self._maker, self.changed = seating, None, None, False
        self.rule_changed |= self._begun and _levels(seating) != _levels(before)
        for place in seating.places:
            self._source.describe(
                place.index, place.key, place.traits.truth, place.traits.max_value
            )
        for place in seating.present:
            vars(place.seat).update(self._known_at(place, seating))

    def _refitting(self, before: ColumnMap, seating: ColumnMap) -> Any:
        columns, mechanism = seating.seats_in(before), self.rule.mechanism
        alike = seating.market == before.market and seating.priors == before.priors
        if alike and (is_built_in(type(mechanism)) or not mechanism.learns or columns.min() >= 0):
            return nullcontext()
        return self.rule.refitting(seating.market, seating.priors, columns)

    def _start_newcomers(self, seating: ColumnMap) -> None:
        for place in seating.present:
            if place.seat is None:
                owner = (*place.key, place.number) if place.handed_on else place.key
                rng, size = (
                    self.chance.generator(Purpose.STRATEGY, *owner),
                    self.chance.replications,
                )
                place.seat = Seat(**self._known_at(place, seating), replications=size, rng=rng)
                place.follow(place.started(place.strategy))

    def _known_at(self, place: BidderSlot, seating: ColumnMap) -> dict[str, Any]:
        return {
            **seating.position(place, place.graduates()),
            "max_value": place.traits.max_value,
            "market": seating.market,
            "mechanism": self.rule.mechanism,
            "world": seating.world,
            "plans": self.plans,
            "lineup": seating.lineup,
            "histories": place.traits.histories,
            "firm": place.firm if place.traits.histories else None,
        }

    def _undo(self) -> None:
        self._goals, self._maker = self._seating.market.goals, None
        for place in self.roster.restore(self._seating):
            if bidder := place.agent:
                del self.places[bidder]
                place.agent = None
                if hasattr(bidder, "model"):
                    mesa.Agent.remove(bidder)


def make_agent(cls: type, choice: Any, *arguments: Any) -> None:
    if is_built_in(cls):
        cls(*arguments)
        return
    with users_code(f"making a {cls.__name__}"):
        agent = cls(*arguments, **checked_parameters(cls, choice.parameters))
    if not hasattr(agent, "model"):
        raise AuctionError(
            f"{cls.__name__} did not join the model; call super().__init__ in its constructor"
        )


def _levels(seating: ColumnMap) -> tuple[object, ...]:
    return seating.market.goals, [max(each, default=0) for each in seating.market.bounds]
