"""Giving a model's `lookahead` bidders their bids."""

import warnings
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError
from auctionsim.plugins.parts import as_made
from auctionsim.plugins.registry import is_built_in
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.engine.market_state import MarketState
from auctionsim.simulation.population.slot import BidderSlot
from auctionsim.strategies import Strategy
from auctionsim.strategies.lookahead import Lookahead

from .lie_search import LieSearch
from .plans import Knowledge, Plan, truthful
from .solver import Role, Solution, solve
from .trials import Trials

MAX_ROUNDS = 50_000
#: Rounds times the firms that look ahead.
MAX_DECISIONS = 200_000

# The most recent solutions, so that a run's models and a sweep's replications solve only once.
_solved: OrderedDict[Any, tuple[Any, Any]] = OrderedDict()
_MOST_KEPT = 8


class Planner:
    """Solves for the plans when the first bid is asked for, and then applies them.

    The scenario's `lookahead` blocks are solved together, for the scenario as it is written.
    Bidders who were given the strategy by hand are then solved as a reply to those.
    """

    def __init__(self, state: MarketState, setup: Setup, make_model: Callable[..., Any]) -> None:
        self._state, self._setup, self._make_model = state, setup, make_model
        #: By block, its slots in the scenario.
        self._blocks: dict[int, list[int]] = {}
        for slot in state.pool.slots:
            is_founder = slot.index < len(setup.blocks)
            block = setup.blocks[slot.index] if is_founder else slot.pool
            if block is not None and issubclass(setup.traits[block].strategy_class, Lookahead):
                self._blocks.setdefault(block, []).append(slot.index)
        if self._blocks and not nothing_to_plan(setup):
            require_solvable(setup, sum(map(len, self._blocks.values())))
        self._solutions: dict[int, Solution] = {}
        self._given: tuple[Mapping[int, Plan], slice] | None = None
        self._checked_round = 0
        self._stated_rules: dict[int, str] = {}

    def follow(self, plans: Mapping[int, Plan], replications: slice) -> None:
        """Make this a training run, which follows given plans, by slot."""
        self._given = plans, replications

    def forget(self, index: int) -> None:
        """The bidder in this slot has been given a new `lookahead` strategy."""
        self._solutions.pop(index, None)

    def bids(self, index: int, values: Floats) -> Floats:
        """The bids from one slot. `values` has one entry for each replication of each round."""
        state, slot = self._state, self._state.pool.slots[index]
        size = state.chance.replications
        if self._given:
            plan, replications = self._given[0].get(index, truthful), self._given[1]
        else:
            plan, replications = self._solution(slot).plan, slice(0, size)
            self._warn_of_another_rule()
        if plan is truthful:
            return values
        if len(values) % size:
            raise AuctionError(
                f"strategy 'lookahead' bids by the state of each of {size} replications, but was "
                f"given {len(values)} values; give one for each replication"
            )
        fixed = slot.traits.max_value, slot.firm, state.rule.state(), replications
        rounds = enumerate(np.asarray(values, float).reshape(-1, size), state.calendar.round)
        return np.concatenate([plan(Knowledge(round, own, *fixed)) for round, own in rounds])

    def report(self, index: int) -> dict[str, Any]:
        return self._solutions[index].report if index in self._solutions else {}

    def simple_lies(self, index: int, top_value: float) -> dict[str, float]:
        """The best factor, cap and threshold for one founder, while all others bid as stated."""
        plans = {
            at: each.plan for at, each in self._solved_for(self._block_roles(), {}, {}).items()
        }
        trials = Trials(self._setup, self._make_model, {}, lambda: None)
        lies = LieSearch(trials, plans, index, 1.0, top_value).best_of_each_way()
        return {way: getattr(lie, way) for way, lie in lies.items()}

    def _solution(self, slot: BidderSlot) -> Solution:
        if slot.index not in self._solutions:
            self._solve()
        if slot.index not in self._solutions:
            raise AuctionError(
                f"bidder {slot.number} is not in the scenario, for which strategy 'lookahead' "
                "plans; add a [[bidders]] block for it, or give it another strategy"
            )
        return self._solutions[slot.index]

    def _block_roles(self) -> list[Role]:
        traits = self._setup.traits
        return [
            Role(tuple(slots), traits[block], _discount(traits[block].strategy()))
            for block, slots in self._blocks.items()
        ]

    def _solve(self) -> None:
        setup, state, roles = self._setup, self._state, self._block_roles()
        stated = self._solved_for(roles, {}, {})
        changed = {
            slot.index: slot.strategy
            for slot in state.founders
            if slot.agent and as_made(slot.strategy) != as_made(slot.traits.strategy())
        }
        by_hand = [
            Role((index,), state.founders[index].traits, _discount(strategy))
            for index, strategy in changed.items()
            if isinstance(strategy, Lookahead)
        ]
        if by_hand and not nothing_to_plan(setup):
            require_solvable(setup, len(by_hand))
        fixed = {index: each.plan for index, each in stated.items() if index not in changed}
        self._solutions = stated | self._solved_for(by_hand, fixed, changed)
        # A bidder who was added by hand, with the keys of a block, follows that block's plan.
        for slot in state.pool.slots:
            for role in roles:
                if slot.traits is role.traits:
                    self._solutions.setdefault(slot.index, stated[role.slots[0]])

    def _solved_for(
        self, roles: Sequence[Role], fixed: Mapping[int, Plan], strategies: Mapping[int, Strategy]
    ) -> dict[int, Solution]:
        setup = self._setup
        if not roles or (nothing_to_plan(setup) and not any(s.learns for s in strategies.values())):
            return {slot: Solution(truthful, {}) for role in roles for slot in role.slots}
        by_hand = tuple((index, type(each), as_made(each)) for index, each in strategies.items())
        key = _identity(setup), tuple((role.slots, role.discount) for role in roles), by_hand
        if key not in _solved:
            # The setup is kept too, because the key may hold its address.
            _solved[key] = solve(setup, self._make_model, roles, fixed, strategies), setup
            if len(_solved) > _MOST_KEPT:
                _solved.popitem(last=False)
        pairs = zip(roles, _solved[key][0], strict=True)
        return {slot: solution for role, solution in pairs for slot in role.slots}

    def _warn_of_another_rule(self) -> None:
        """Warn once if the rule or the goals were changed by hand, which no plan foresaw."""
        setup, state = self._setup, self._state
        if self._checked_round >= (round := state.calendar.round) or setup.own_agents():
            return
        self._checked_round = round
        period = [each for each in setup.periods if each.first_round <= round][-1]
        mechanism, columns = state.rule.mechanism, state.columns
        if period.number not in self._stated_rules:
            market = columns.market.like(columns.market.bounds, period.goals, columns.market.spare)
            self._stated_rules[period.number] = _described(period.mechanism(market, columns.priors))
        if (
            _described(mechanism) != self._stated_rules[period.number]
            or columns.market.goals != period.goals
        ):
            self._checked_round = np.iinfo(np.int64).max
            warnings.warn(
                f"the rule or the equity level is no longer the scenario's in round {round:,}, but "
                "strategy 'lookahead' keeps its plan for the scenario; to have it foresee the "
                "change, write that under [[changes]]",
                stacklevel=2,
            )


def carries_over(setup: Setup) -> bool:
    """Whether anything that happens in one round can affect a later one."""
    return (
        setup.has_histories
        or bool(setup.own_agents())
        or any(traits.strategy().learns for traits in setup.traits)
        or any(period.mechanism_class.learns for period in setup.periods)
    )


def nothing_to_plan(setup: Setup) -> bool:
    """Whether the truth is best over the whole run, because it is best in each round."""
    return not carries_over(setup) and all(
        rule.truthful and not rule.learns for rule in setup.mechanisms()
    )


def most_rounds(firms: int) -> int:
    """The longest run that is solved for so many firms that look ahead."""
    return min(MAX_ROUNDS, MAX_DECISIONS // firms)


def require_solvable(setup: Setup, firms: int) -> None:
    if (rounds := setup.scenario.rounds) > (most := most_rounds(firms)):
        raise AuctionError(
            f"rounds is {rounds:,}, but strategy 'lookahead' solves at most {MAX_ROUNDS:,} rounds, "
            f"and at most {MAX_DECISIONS:,} rounds × firms that look ahead; with {firms:,} such "
            f"firms give at most {most:,} rounds"
        )


def _discount(strategy: Any) -> float:
    return float(strategy.discount)


def _described(mechanism: Any) -> str:
    """A rule that learns may change its own parameters, so only its name counts."""
    return mechanism.name if mechanism.learns else as_made(mechanism)


def _identity(setup: Setup) -> object:
    """What a solution depends on. Users' code may change between runs, so it counts as new."""
    keys = setup.scenario.to_dict()
    for irrelevant in ("seed", "replications", "record_every", "description", "sweep"):
        keys.pop(irrelevant, None)
    classes = [
        *(period.mechanism_class for period in setup.periods),
        *(traits.strategy_class for traits in setup.traits),
        *(type(history) for traits in setup.traits for history in traits.histories),
        *setup.own_agents().values(),
    ]
    if all(map(is_built_in, classes)) and "'frozen'" not in repr(keys):
        return repr(keys)
    return id(setup.traits)  # which the setups of a run's replications share
