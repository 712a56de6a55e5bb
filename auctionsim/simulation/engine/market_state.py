"""The bidders, goals and rule of the next round, and the one way of changing them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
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
from .stage import Stage

MechanismMaker = Callable[[Market, Sequence[Distribution]], Mechanism]


class MarketState:
    """What the next round is played under.

    A change takes effect completely or not at all, and never during a sale: from `lock` until
    `unlock`, changes are only noted.
    """

    def __init__(self, setup: Setup, source: ValueSource) -> None:
        self._setup, self._source, self.chance = setup, source, source.chance
        self.calendar = Calendar(setup.scenario.rounds)
        self.pool = SlotPool(setup, self.chance.replications)
        self.founders = self.pool.founders
        #: The bidders who are in the market or about to join it, in the order of their numbers.
        self.slots: dict[Bidder, BidderSlot] = {}
        self.stages: tuple[Stage, ...] = ()
        self.beliefs = Beliefs(self._planned_rules if setup.scenario.planned_for else None)
        #: The model's `Planner`, which the `lookahead` strategy asks for its bids.
        self.planner: Any = None
        #: Whether changes have been noted that the column map does not show yet.
        self.changed = False
        #: Whether the rule, or a bound on which its guarantee rests, changed after round 1 began.
        self.rule_changed = False
        #: Called before the columns or the rule change, by whatever replays earlier rounds.
        self.before_change: list[Callable[[], None]] = []
        self._goals = setup.market.goals
        self._columns = columns = ColumnMap(self.pool.slots, self._goals, setup.world, 1)
        self._bidding: Bidding | None = None
        self._new_mechanism: MechanismMaker | None = None
        # Changes wait while this is above 0: during a sale, and inside `changing()` blocks.
        self._locks = 0
        self._begun = self._in_round = False
        self.put_in_force(setup.periods[0].mechanism(columns.market, columns.priors))

    @property
    def columns(self) -> ColumnMap:
        if self.changed and not self._locks:
            self._apply_changes()
        return self._columns

    @property
    def bidding(self) -> Bidding:
        columns = self.columns
        self._bidding = self._bidding or Bidding(columns, self.beliefs)
        return self._bidding

    def lock(self) -> tuple[ColumnMap, Bidding, ActiveRule]:
        """Begin a sale, and return what it is played under."""
        bidding = self._bidding if self._bidding and not self.changed else self.bidding
        self.rule.check()
        self._locks, self._begun, self._in_round = 1, True, True
        return self._columns, bidding, self.rule

    def unlock(self) -> None:
        """End a sale, and apply the changes that were noted during it."""
        self._locks, self._in_round = 0, False
        if self.changed:
            self._apply_changes()

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Apply the changes made in this block together: at its end, or after the current sale."""
        outermost = not self._locks
        if outermost and self.changed:
            self._apply_changes()
        self._locks += 1
        try:
            yield
        except BaseException:
            if outermost:
                self._undo_changes()
            raise
        finally:
            self._locks -= 1
        if outermost and self.changed:
            self._apply_changes()

    def begin_round(self) -> None:
        """Check that a round can begin, and note if firms need columns in which to graduate."""
        if self._locks:
            raise AuctionError("a round is started in the midst of another; wait until it is over")
        if self.calendar.round >= self._columns.expires_in:
            self.changed = True

    def set_goals(self, goals: Goals) -> None:
        """Change the equity goals. Call this only inside a `changing()` block."""
        self._goals, self.changed = goals, True

    def replace_mechanism(self, maker: MechanismMaker) -> None:
        """Have a new mechanism made for the changed market. Call this inside `changing()` too."""
        self._new_mechanism, self.changed = maker, True

    def put_in_force(self, mechanism: Mechanism) -> None:
        """Sell by this mechanism, which must have been made for the present columns."""
        self._require_fresh_start(mechanism)
        self._announce_change()
        chance, round = self.chance, self.calendar.round
        self._set_rule(ActiveRule(mechanism, chance.replications, chance, round))
        self.rule_changed |= self._begun

    def forget_bidding(self) -> None:
        """Call this when a bidder has taken another strategy."""
        self._bidding = None

    def require_one_market(self, cls: type, why: str = "") -> type:
        """Refuse a class that cannot play several replications at once."""
        if (count := self.chance.replications) > 1:
            raise AuctionError(
                f"{cls.__name__} {why}plays one market at a time, but replications is {count}; "
                "give this model replications=1, or name the class in the scenario and use "
                "simulate, which plays each replication as a market of its own"
            )
        return cls

    def require_between_rounds(self, what: str) -> None:
        if self._in_round:
            raise AuctionError(
                f"{what} is changed while a round's bids are placed or learned from; change it in "
                "a step method, or between rounds"
            )

    def _planned_rules(self, market: Market) -> list[Mechanism | None]:
        return self._setup.planned_rules(market, self._columns.priors)

    def _require_fresh_start(self, mechanism: Mechanism) -> None:
        """What a user's rule has learned about a firm must not pass to the next one in its slot."""
        has_arrivals = any(slot.pool is not None for slot in self.pool.slots)
        if has_arrivals and mechanism.learns and not is_built_in(type(mechanism)):
            self.require_one_market(type(mechanism), "learns, and so in a market with arrivals ")

    def _set_rule(self, rule: ActiveRule) -> None:
        self.rule = rule
        for slot in self._columns.present:
            vars(slot.seat).update(_rule=rule)

    def _announce_change(self) -> None:
        for callback in self.before_change:
            callback()

    def _apply_changes(self) -> None:
        self._announce_change()
        before, rule, maker = self._columns, self.rule, self._new_mechanism
        try:
            columns = ColumnMap(self.pool.slots, self._goals, before.world, self.calendar.round)
            if maker:
                self.put_in_force(maker(columns.market, columns.priors))
            with nullcontext() if maker else self._refitting(before, columns):
                self._seat_newcomers(columns)
        except BaseException:
            self._set_rule(rule)
            self._undo_changes()
            raise
        self._columns, self._bidding, self._new_mechanism, self.changed = columns, None, None, False
        self.rule_changed |= self._begun and _guarantee_basis(columns) != _guarantee_basis(before)
        for slot in columns.slots:
            self._source.describe(slot.index, slot.key, slot.traits.truth, slot.traits.max_value)
        for slot in columns.present:
            vars(slot.seat).update(self._seat_contents(slot, columns))

    def _refitting(self, before: ColumnMap, columns: ColumnMap) -> Any:
        """A context in which the rule fits the new columns. It changes back if the block fails."""
        origins, mechanism = columns.columns_in(before), self.rule.mechanism
        same_market = columns.market == before.market and columns.priors == before.priors
        # A user's learning rule may keep something about each bidder, so it hears of newcomers.
        knows_bidders = mechanism.learns and not is_built_in(type(mechanism))
        if same_market and not (knows_bidders and origins.min() < 0):
            return nullcontext()
        return self.rule.refitting(columns.market, columns.priors, origins)

    def _seat_newcomers(self, columns: ColumnMap) -> None:
        for slot in columns.present:
            if slot.seat is None:
                owner = (*slot.key, slot.number) if slot.arrived else slot.key
                slot.seat = Seat(
                    **self._seat_contents(slot, columns),
                    replications=self.chance.replications,
                    rng=self.chance.generator(Purpose.STRATEGY, *owner),
                    _planner=self.planner,
                    _slot=slot.index,
                    _may_mislead=partial(self._rule_differs_for, slot),
                )
                slot.follow(slot.started(slot.strategy))

    def _rule_differs_for(self, slot: BidderSlot) -> bool:
        """Whether a user's strategy plays replications in which the rule has learned apart."""
        several = self.chance.replications > 1 and self.calendar.round > 1
        return several and self.rule.mechanism.learns and not is_built_in(type(slot.strategy))

    def _seat_contents(self, slot: BidderSlot, columns: ColumnMap) -> dict[str, Any]:
        return {
            **columns.position(slot, slot.has_graduated_everywhere()),
            "max_value": slot.traits.max_value,
            "market": columns.market,
            "_rule": self.rule,
            "world": columns.world,
            "plans": self.beliefs,
            "lineup": columns.lineup,
            "histories": slot.traits.histories,
            "firm": slot.firm if slot.traits.histories else None,
        }

    def _undo_changes(self) -> None:
        self._goals, self._new_mechanism = self._columns.market.goals, None
        for slot in self.pool.restore(self._columns):
            if bidder := slot.agent:
                del self.slots[bidder]
                slot.agent = None
                if hasattr(bidder, "model"):
                    mesa.Agent.remove(bidder)


def make_agent(cls: type, choice: Any, *arguments: Any) -> None:
    """Make a bidder or a seller. `choice` has the scenario's parameters for a user's class."""
    if is_built_in(cls):
        cls(*arguments)
        return
    with users_code(f"making a {cls.__name__}"):
        agent = cls(*arguments, **checked_parameters(cls, choice.parameters))
    if not hasattr(agent, "model"):
        raise AuctionError(
            f"{cls.__name__} did not join the model; call super().__init__ in its constructor"
        )


def _guarantee_basis(columns: ColumnMap) -> tuple[object, ...]:
    """What a regret guarantee depends on: the goals, and the largest bound in each group."""
    return columns.market.goals, [max(each, default=0) for each in columns.market.bounds]
