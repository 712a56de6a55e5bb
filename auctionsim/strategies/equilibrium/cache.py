"""The equilibrium in each situation that a market's auctions can be in."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim._util.progress import task
from auctionsim.errors import AuctionError
from auctionsim.market.values.source import World
from auctionsim.mechanisms import Mechanism
from auctionsim.mechanisms.auction_info import SubAuction, per_auction_rule
from auctionsim.plugins.registry import is_built_in

from .game import Kind, Terms, kinds_in

if TYPE_CHECKING:  # SciPy's solvers are slow to import, and most runs need none
    from .entry import Decision
    from .exploitability import Incentive
    from .solver import Schedule

Solution = TypeVar("Solution")
#: A solution is refused if all bidders together could gain this fraction of the top value.
_MOST_GAIN = 2e-3


class Situation(NamedTuple):
    """All that bidders know of an auction that bears on their entry and their bids."""

    auction_class: int = 0
    #: The auction's terms, such as its cap, under the rules that entry and bids are planned for.
    entry_term: float = 0.0
    bid_term: float = 0.0


@dataclass(frozen=True)
class PlannedRule:
    """A mechanism with its current settings, as a cache key: equal ones have equal equilibria."""

    state: tuple[Any, ...]
    mechanism: Mechanism = field(compare=False)

    @classmethod
    def of(cls, mechanism: Mechanism) -> "PlannedRule":
        kind, plain = type(mechanism), (str, bool, int, float, dict, list, type(None))
        settings = [
            (key, value)
            for key, value in vars(mechanism).items()
            if key[0] != "_"
            and type(value) in plain
            and not isinstance(getattr(kind, key, None), cached_property)
        ]
        identity = kind if is_built_in(kind) else mechanism
        return cls((identity, mechanism.market, *mechanism.priors, repr(settings)), mechanism)

    def whole(self, rule_term: float) -> Mechanism:
        """The rule in auctions with this term, where all groups compete in one stage."""
        [(stage, _)] = self.stages(rule_term, ())
        return stage.mechanism

    def stages(
        self, rule_term: float, kinds: Sequence[Kind]
    ) -> Iterator[tuple[SubAuction, list[Kind]]]:
        """Each stage of the rule, with the kinds. A kind outside the stage has participation 0."""
        whole = [
            SubAuction(np.ones(len(self.mechanism.market.bounds), bool), copy.copy(self.mechanism))
        ]
        rule = per_auction_rule(self.mechanism)
        for stage in rule._sub_auctions(rule_term) if rule else whole:
            yield (
                stage,
                [k if stage.groups[k.group] else replace(k, participation=0) for k in kinds],
            )


@dataclass(eq=False)
class EquilibriumBids:
    """The equilibrium of one pay-as-bid stage. The lists have one entry per kind."""

    mechanism: Mechanism
    terms: Terms
    kinds: list[Kind]
    schedules: Sequence["Schedule"]
    incentives: list["Incentive"]
    #: The incentives by kind against the last lineup of other strategies that was asked about.
    against: dict[tuple[Any, ...], dict[Kind, "Incentive"]] = field(default_factory=dict)
    _responses: dict[int, Callable[[Floats], Floats]] = field(default_factory=dict)

    def response(self, kind: int) -> Callable[[Floats], Floats]:
        """The best reply to this equilibrium, for values that the solution does not cover."""
        from .exploitability import best_response

        if kind not in self._responses:
            parts = self.mechanism, self.kinds[kind], self.kinds, self.schedules
            self._responses[kind] = best_response(*parts)
        return self._responses[kind]


class EquilibriumCache:
    """The equilibria of one market under the rules that its firms plan for, solved on demand."""

    def __init__(self, world: World, for_entry: PlannedRule, for_bids: PlannedRule) -> None:
        self.world, self.for_entry, self.for_bids = world, for_entry, for_bids
        #: The kinds of bidder, and each column's index into them.
        self.kinds, self.kind_of_column = kinds, kind_of_column = kinds_in(world)
        traits = [(k.group, k.signature, k.entry, k.risk_aversion) for k in kinds]
        stated = {traits[at]: at for at, kind in enumerate(kinds) if kind.participation}
        #: The kind whose equilibrium each column plays. A newcomer plays as a like initial firm.
        self.roles = [
            at if kinds[at].participation else stated.get(traits[at], at) for at in kind_of_column
        ]
        # With many games, errors of a coarser grid average out, and time counts for more.
        per_auction = per_auction_rule(for_entry.mechanism) or per_auction_rule(for_bids.mechanism)
        self._fine = len(world.classes) <= (0 if per_auction else 1)
        self._entry: dict[Situation, list[Decision | None]] = {}
        self._bids: dict[Situation, list[EquilibriumBids]] = {}
        self._schedules: dict[int, tuple[Sequence[Situation], Schedule]] = {}

    def require_solvable(self) -> None:
        """Refuse rules for which entry or bids cannot be solved, without solving anything."""
        if any(kind.entry for kind in self.kinds):
            _require_steady(self.for_entry.mechanism)
        for rule in (self.for_entry, self.for_bids):
            for stage, _ in rule.stages(0.0, ()):
                Terms.of(stage.mechanism)

    def entry(self, situation: Situation) -> list["Decision | None"]:
        """Each kind's entry decision, or None if it has none to make."""
        if situation not in self._entry:
            kinds = self._kinds_in(situation)
            self._entry[situation] = _entry(self.for_entry, situation.entry_term, kinds, self._fine)
        return self._entry[situation]

    def bids(self, situation: Situation) -> list[EquilibriumBids]:
        """For each kind, the equilibrium of the stage in which it bids."""
        if situation not in self._bids:
            kinds = self._kinds_in(situation)
            if any(kind.entry for kind in kinds):
                from .selection import entrants

                chances = (each.chances if each else None for each in self.entry(situation))
                kinds = tuple(map(entrants, kinds, chances))
            self._bids[situation] = _bids(self.for_bids, situation.bid_term, kinds, self._fine)
        return self._bids[situation]

    def entries(self, situations: Sequence[Situation]) -> list[list["Decision | None"]]:
        """The `entry` in each situation."""
        return _each(self.entry, situations, "Solving for entry in each kind of auction")

    def entry_judged(self, solved: Situation, exact: Situation) -> list["Decision | None"]:
        """The `entry` in one situation, with what each kind could gain if it is really another."""
        decisions = self.entry(solved)
        if not any(decisions) or _same(solved.entry_term, exact.entry_term):
            return decisions
        from .entry import judged_under

        kinds = self._kinds_in(solved)
        planned, actual = (self.for_entry.whole(each.entry_term) for each in (solved, exact))
        return judged_under(actual, planned, kinds, decisions, self._fine)

    def bids_judged(self, solved: Situation, exact: Situation) -> list[EquilibriumBids]:
        """The `bids` in one situation, with what each kind could gain if it is really another."""
        if _same(solved.bid_term, exact.bid_term):
            return self.bids(solved)
        return [_judged(self.bids(solved)[0], self.for_bids, exact.bid_term)] * len(self.kinds)

    def schedule(self, kind: int, situations: Sequence[Situation]) -> "Schedule":
        """One table of a kind's bids in several situations, so that a batch needs one look-up.

        It is indexed by 2 × the situation's index + the value's rank among all the kind's firms.
        """
        if self._schedules.get(kind, (None,))[0] != situations:
            from .selection import Selected

            ranks, bids = [], []
            for at, by_kind in enumerate(_each(self.bids, situations, "Solving for bids")):
                stage = by_kind[kind]
                schedule, distribution = stage.schedules[kind], stage.kinds[kind].distribution
                own = schedule.ranks
                own = (
                    distribution.original_ranks(own) if isinstance(distribution, Selected) else own
                )
                ranks.append(2 * at + np.r_[-0.25, own, 1.25])
                bids.append(np.pad(schedule.bids, 1, "edge"))
            joined = replace(schedule, ranks=np.concatenate(ranks), bids=np.concatenate(bids))
            self._schedules[kind] = situations, joined
        return self._schedules[kind][1]

    def _kinds_in(self, situation: Situation) -> tuple[Kind, ...]:
        return tuple(kind.in_class(situation.auction_class) for kind in self.kinds)


# Every bidder asks the same question in turn, so the last few answers are kept.
_recent: list[EquilibriumCache] = []


def equilibria_of(world: World, for_entry: Mechanism, for_bids: Mechanism) -> EquilibriumCache:
    bids = PlannedRule.of(for_bids)
    entry = bids if for_entry is for_bids else PlannedRule.of(for_entry)
    for known in _recent:
        if known.world is world and known.for_bids == bids and known.for_entry == entry:
            # The mechanism that it was made with may have been edited since.
            known.for_entry, known.for_bids = entry, bids
            return known
    _recent[:] = EquilibriumCache(world, entry, bids), *_recent[:7]
    return _recent[0]


def _each(
    solve: Callable[[Situation], Solution], situations: Sequence[Situation], label: str
) -> list[Solution]:
    solutions = []
    with task(label, len(situations)) as advance:
        for situation in situations:
            solutions.append(solve(situation))
            advance(len(solutions))
    return solutions


def _same(rounded: float, exact: float) -> bool:
    return math.isclose(rounded, exact, rel_tol=1e-12)


@lru_cache(maxsize=2048)
def _judged(solved: EquilibriumBids, rule: PlannedRule, rule_term: float) -> EquilibriumBids:
    from .exploitability import incentives

    mechanism = rule.whole(rule_term)
    terms, kinds, schedules = Terms.of(mechanism), solved.kinds, solved.schedules
    assert terms is not None
    checked = incentives(mechanism, kinds, schedules, fine=False)
    return EquilibriumBids(mechanism, terms, kinds, schedules, checked)


def _require_steady(mechanism: Mechanism) -> None:
    if mechanism.learns:
        raise AuctionError(
            f"mechanism {mechanism.name!r} learns as it goes, so entry has no one equilibrium "
            "under it; remove the bidders' entry, or choose another mechanism"
        )


@lru_cache(maxsize=512)
def _entry(rule: PlannedRule, rule_term: float, kinds: tuple[Kind, ...], fine: bool) -> list[Any]:
    from .entry import solve_entry

    _require_steady(rule.mechanism)
    stages = [solve_entry(s.mechanism, own, fine) for s, own in rule.stages(rule_term, kinds)]
    return [next(filter(None, found), None) for found in zip(*stages, strict=True)]


@lru_cache(maxsize=512)
def _bids(
    rule: PlannedRule, rule_term: float, kinds: tuple[Kind, ...], fine: bool
) -> list[EquilibriumBids]:
    from .exploitability import incentives
    from .solver import solve

    by_kind: dict[int, EquilibriumBids] = {}
    for (groups, mechanism), own in rule.stages(rule_term, kinds):
        terms = Terms.of(mechanism)
        assert terms is not None
        schedules = solve(terms, tuple(own), fine)
        checked = incentives(mechanism, own, schedules, fine)
        gain = sum(c.gain * k.participation * k.count for c, k in zip(checked, own, strict=True))
        top_value = max(kind.distribution.quantile(np.array([0.999]))[0] for kind in own)
        if not gain <= _MOST_GAIN * top_value:
            if not fine:
                return _bids(rule, rule_term, kinds, True)
            raise AuctionError(
                f"strategy 'equilibrium' found no equilibrium of {rule.mechanism.name} for these "
                f"bidders: they could still gain {gain:.3g} per round; try smoother distributions, "
                "a participation just below 1, or another strategy"
            )
        stage = EquilibriumBids(mechanism, terms, own, schedules, checked)
        by_kind |= {at: stage for at, kind in enumerate(kinds) if groups[kind.group]}
    return [by_kind[at] for at in range(len(kinds))]
